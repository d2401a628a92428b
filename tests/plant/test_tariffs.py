"""Tariffs: rates, feed-in, billing periods, dated prices, and what starts and wear cost."""

import numpy as np
import pandas as pd
import pytest

from heatloop import InputError
from heatloop.controller.estimation.estimator import Estimator
from heatloop.core.signals import BUY, SELL
from heatloop.forecast.prices import PriceOutlook
from heatloop.plant.changes import changed
from heatloop.plant.file import load_plant, write_plant
from heatloop.plant.grid import Grid
from heatloop.results.kpi.peak import Peak
from heatloop.series.conditions import price_conditions
from heatloop.series.prices import Prices


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def network(**changes):
    return changed(load_plant("network"), {k.replace("__", "."): v for k, v in changes.items()}, "")


RATES = [
    {"start": "22:00", "end": "06:00", "buy_eur_kwh": 0.1, "spot_surcharge_eur_kwh": 0.01},
    {"days": ["mon"], "months": [1], "start": "05:00", "end": "07:00", "buy_eur_kwh": 0.5},
]


@pytest.mark.parametrize(
    ("time", "buy"),
    [
        ("2023-07-03 03:45", 0.1),
        ("2023-07-03 04:00", 0.24),
        ("2023-01-02 04:00", 0.5),
        ("2023-01-03 04:45", 0.1),
    ],
)
def test_rates_follow_the_sites_clock_and_the_later_one_counts(time, buy):
    assert price_conditions(network(grid__rates=RATES), utc(time), 1, None)[BUY] == [buy]


def test_a_feed_in_price_and_a_rated_surcharge_hold_beside_spot_prices():
    plant = network(grid__rates=RATES, grid__feed_in_eur_kwh=0.06)
    prices = price_conditions(plant, utc("2023-07-03 03:45"), 2, np.array([100.0, -20.0]))
    assert prices[BUY] == pytest.approx([0.11, 0.11])
    assert prices[SELL].tolist() == [0.06, 0.06]


def test_the_rules_know_the_rate_of_the_coming_step_without_a_reading():
    estimate = Estimator(network(grid__rates=RATES)).update(utc("2023-07-03 20:00"), {BUY: 0.24})
    assert estimate.readings[BUY] == 0.1


@pytest.mark.parametrize(
    ("period", "eur"),
    [
        ("month", 100 * 2 / 31 + 40 * 3 / 31),
        ("year", 100 * 2 / 365 + 40 * 3 / 366),
        ("30d", 100 * 5 / 30),
    ],
)
def test_a_peak_is_billed_by_the_sites_calendar(period, eur):
    plant = network(grid__peak_eur_kw=1, grid__peak_period=period)
    peak = Peak(plant.grid, billing=plant.billing(utc("2023-12-29 23:00")))
    peak.add(np.repeat([10.0, 100.0, 40.0, 0.0, 0.0], 1440))
    assert peak.eur == pytest.approx(eur)


def test_the_estimator_forgets_the_peak_when_a_month_begins():
    estimator = Estimator(network(grid__peak_eur_kw=1, grid__peak_period="month"))
    times = pd.date_range(utc("2023-02-28 22:30"), periods=3, freq="15min")
    states = [estimator.update(time, {"grid.import_kw": 100}).state for time in times]
    steps_of_march = 31 * 96 - 4
    assert [(s.peak_kw, s.billing_steps) for s in states] == [(0, 2), (97, 1), (0, steps_of_march)]


def test_quarter_hours_above_the_import_limit_are_counted():
    peak = Peak(Grid(max_import_kw=50))
    peak.add(np.repeat([50.0, 51.0, 0.0, 10.0], 15))
    assert peak.within_limit_share == 0.75


@pytest.mark.parametrize(
    ("now", "known_h"), [("2023-06-01 14:15", 13.75), ("2023-06-01 14:30", 37.5)]
)
def test_prices_appear_at_the_markets_own_hour(now, known_h):
    index = pd.date_range(utc("2023-05-30"), periods=96 * 6, freq="15min")
    prices = pd.Series(np.arange(len(index), dtype=float), index)
    grid = Grid(prices_published="10:30", market_timezone="America/New_York")
    ahead, _ = PriceOutlook(Prices(prices, ""), grid=grid).ahead(utc(now), 192)
    assert np.sum(ahead == prices[utc(now) :].to_numpy()[:192]) == 4 * known_h


@pytest.mark.parametrize(
    "text",
    [
        "Gas price [ct/kWh],Date\n12.5,2023-01-01\n8,2023-02-01\n",
        "Datum;Gaspreis [ct/kWh]\n01.01.2023;12,5\n01.02.2023;8,0\n",
        "date,Gas price (EUR/MWh),CO2 price (EUR/t)\n"
        "2023-02-01,80,1\n2023-01-01,125,1\n2023-01-15,125,1\n",
        "time,price_eur_kwh\n2022-12-31T23:00:00Z,0.125\n2023-01-31T23:00:00Z,0.08\n2023-03-01T00:00:00Z,\n",
    ],
)
def test_a_fuel_and_its_co2_are_priced_from_files_and_stored_with_the_plant(tmp_path, text):
    (tmp_path / "gas.csv").write_text(text)
    (tmp_path / "ets.csv").write_text("date,EUA price [EUR/t]\n2023-01-01,100\n")
    files = {
        "boiler__fuel_prices": str(tmp_path / "gas.csv"),
        "grid__co2_prices": str(tmp_path / "ets.csv"),
    }
    write_plant(tmp_path / "p.toml", network(**files))
    plant = load_plant(tmp_path / "p.toml")

    def prices(start):
        return price_conditions(plant, utc(start), 2, None)["boiler.fuel_eur_kwh"]

    assert prices("2022-12-31 22:45") == pytest.approx([0.11, 0.125 + 0.0201])
    assert prices("2023-01-31 22:45") == pytest.approx([0.125 + 0.0201, 0.08 + 0.0201])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,gas price\n2023-01-01,12\n", "names no unit"),
        ("date,gas price [EUR/kWh]\n2023-01-01,120\n", "check the unit"),
        ("date,gas price [ct/kWh]\n2023-01-01,-1\n", "negative price"),
        ("date,gas price [ct/kWh]\n2023-01-01,1\n2023-01-01,2\n", "one time has two prices"),
        ("date,volume\n2023-01-01,12\n", "no column of a fuel price"),
    ],
)
def test_a_doubtful_price_file_is_refused(tmp_path, text, cause):
    (tmp_path / "gas.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        network(boiler__fuel_prices=str(tmp_path / "gas.csv"))
