"""Demand that is learnt from its history, and the margins that follow from uncertainty."""

import numpy as np
import pandas as pd
import pytest

from heatloop import load_plant
from heatloop.controller.disturbances import margins
from heatloop.core.signals import GHI
from heatloop.core.timebase import STEP, step_index
from heatloop.forecast.demand import KEPT_DAYS, DemandOutlook
from heatloop.runtime.controllers import build_forecaster
from tests.runtime.samples import inputs_for

ZONE, PAST = "Europe/Berlin", KEPT_DAYS * 96
NO_AIR = np.full(PAST, np.nan), np.full(96, 20.0)


def shifts_kw(times):
    local = times.tz_convert(ZONE)
    return 20.0 + 80 * ((local.day_of_week < 5) & (local.hour >= 6) & (local.hour < 14))


def around(day):
    now = pd.Timestamp(day, tz="UTC")
    return now, step_index(now - PAST * STEP, PAST + 96)


@pytest.mark.parametrize("day", ["2025-02-17", "2025-02-22", "2025-03-31"])
def test_it_learns_shifts_weekends_and_the_change_of_the_clocks(day):
    now, times = around(day)
    true_kw = pd.Series(shifts_kw(times), times)
    found = DemandOutlook(ZONE, true_kw.iloc[:PAST]).ahead(now, *NO_AIR)
    assert found.mean_kw == pytest.approx(true_kw.iloc[PAST:].to_numpy(), abs=1.5)


def test_it_follows_the_cold_into_weather_that_it_has_not_seen():
    now, times = around("2025-02-17")
    air_c = np.repeat([*np.random.default_rng(0).uniform(0, 12, KEPT_DAYS), -8], 96)
    true_kw = pd.Series(shifts_kw(times) + 5 * (15 - air_c), times)
    found = DemandOutlook(ZONE, true_kw.iloc[:PAST]).ahead(now, air_c[:PAST], air_c[PAST:])
    assert found.mean_kw == pytest.approx(true_kw.iloc[PAST:].to_numpy(), rel=0.03)


def test_the_margin_covers_the_noise_and_the_last_error_fades():
    now, times = around("2025-02-17")
    noise_kw = np.zeros(PAST)
    for k, draw in enumerate(np.random.default_rng(0).normal(0, 3, PAST)):
        noise_kw[k] = 0.8 * noise_kw[k - 1] + draw
    noise_kw[-1] = 30
    found = DemandOutlook(ZONE, pd.Series(100 + noise_kw, times[:PAST])).ahead(now, *NO_AIR)
    assert found.mean_kw[[0, 40]] == pytest.approx([124, 100], abs=4)
    assert found.margin_kw[[0, 40]] == pytest.approx([2.33 * 3, 2.33 * 5], rel=0.2)


def test_without_a_history_it_says_nothing():
    found = DemandOutlook(ZONE).ahead(pd.Timestamp("2025-02-17", tz="UTC"), *NO_AIR)
    assert np.isnan(found.mean_kw).all()


@pytest.fixture
def load(tmp_path):
    """40 kW for two weeks, and 90 kW from the run's start on."""
    now = pd.Timestamp("2025-06-02", tz="UTC")
    times = step_index(now - 14 * 96 * STEP, 17 * 96)
    table = pd.DataFrame({"time": times, "load [kW]": np.where(times < now, 40, 90)})
    table.to_csv(tmp_path / "load.csv", index=False)
    return {"load": tmp_path / "load.csv", "start": now, "forecast": "persistence"}


@pytest.mark.parametrize(
    ("mode", "expected_kw"), [(None, 90), ("known", 90), ("unscheduled", 90), ("learnt", 40)]
)
def test_only_a_learnt_load_hides_the_future_of_its_file(load, mode, expected_kw):
    forecaster = build_forecaster(inputs_for(8, demand_forecast=mode, **load).for_controller)
    conditions, _ = forecaster.ahead(load["start"], 96)
    assert conditions["site_load.power_kw"] == pytest.approx(np.full(96, expected_kw))


def test_a_demand_without_a_schedule_is_learnt_from_a_week_of_readings_and_survives_a_restart():
    known = inputs_for(8, demand_forecast="unscheduled", forecast="persistence").for_controller
    forecaster, restarted = build_forecaster(known), build_forecaster(known)
    times = step_index(pd.Timestamp("2025-06-02", tz="UTC"), 9 * 96)
    true_kw = shifts_kw(times) / 2
    for k in range(8 * 96):
        readings = {"process.heat_kw": true_kw[k], "process.supply_temp_c": 89.0}
        forecaster.observe(times[k + 1], readings)
        if k == 96:
            assert set(forecaster.ahead(times[k + 1], 96)[0]["process.demand_kw"]) == {33}
    restarted.recall(forecaster.memory())
    learnt_kw = restarted.ahead(times[8 * 96], 96)[0]["process.demand_kw"]
    assert learnt_kw == pytest.approx(true_kw[8 * 96 :], abs=1)


def test_less_of_the_sun_is_sure_the_wider_its_band():
    ghi_w_m2 = np.full(3, 500.0)
    shares = margins.sure_sun_share({GHI: ghi_w_m2, margins.LOW_GHI: np.array([500, 300, 0.0])})
    assert shares == pytest.approx([1, 0.29, 0], abs=0.01)
    assert set(margins.sure_sun_share({GHI: ghi_w_m2})) == {margins.SURE_SHARE}


def test_margins_go_to_the_import_and_to_the_first_steps_of_a_demand():
    plant, ones = load_plant("dairy"), np.ones(4)
    conditions = {GHI: ones, "site_load.margin_kw": 7 * ones, "pasteuriser.margin_kw": 5 * ones}
    conditions |= {"pasteuriser.demand_kw": 100 * ones, "pasteuriser.circuit_kg_s": ones}
    assert margins.load_margin_kw(plant, conditions).tolist() == [7] * 4
    assert margins.reserves(plant, conditions)["pasteuriser.demand_kw"].tolist() == [
        105,
        105,
        100,
        100,
    ]
