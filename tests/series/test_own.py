"""A user's own tables."""

import numpy as np
import pandas as pd
import pytest

from heatloop import load_plant
from heatloop.core.errors import InputError
from heatloop.core.tables.hints import Hints
from heatloop.series.demand import read_demands
from heatloop.series.prices import read_prices
from heatloop.series.weather.files import read_weather
from tests.series.published import PLACE, fair_hours
from tests.series.samples import utc

HOURS = fair_hours(days=10)


def table(tmp_path, columns, stamps="%Y-%m-%dT%H:%MZ", time="time", hours=HOURS, sep=","):
    frame = pd.DataFrame({time: hours.index.strftime(stamps)} | columns, hours.index)
    frame.to_csv(tmp_path / "own.csv", index=False, sep=sep)
    return tmp_path / "own.csv"


def hourly(path, quantity="ghi_w_m2", **hints):
    return read_weather([path], Hints(**hints)).frame[quantity].resample("h").mean()


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("GHI", 1),
        ("ghi_w_m2", 1),
        ("Globalstrahlung [W/m²]", 1),
        ("Global horizontal irradiance (kW/m^2)", 1e-3),
        ("Einstrahlung in Wh/qm", 1),
        ("Globalstrahlung (J/cm2)", 0.36),
    ],
)
def test_irradiance_is_known_by_its_name_and_unit(tmp_path, name, factor):
    path = table(tmp_path, {"Bemerkung": "ok", name: factor * HOURS.ghi})
    np.testing.assert_allclose(hourly(path), HOURS.ghi)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Außentemperatur °C", HOURS.air),
        ("temp_air", HOURS.air),
        ("T (K)", HOURS.air + 273.15),
        ("Outdoor temperature [°F]", 1.8 * HOURS.air + 32),
    ],
)
def test_so_is_temperature(tmp_path, name, values):
    path = table(tmp_path, {name: values})
    np.testing.assert_allclose(hourly(path, "air_temp_c"), HOURS.air, atol=1e-9)


UNCLEAR = {
    "has no time zone; give --timezone": (
        {"columns": {"ghi": HOURS.ghi}, "stamps": "%Y-%m-%d %H:%M"},
        {"timezone": "utc"},
    ),
    "day or the month first; give --date-order": (
        {"columns": {"ghi": HOURS.ghi}, "stamps": "%m/%d/%Y %H:%MZ"},
        {"date_order": "MDY"},
    ),
    "never exceeds .* give --unit ghi=UNIT": (
        {"columns": {"ghi [W/m2]": HOURS.ghi / 1000}},
        {"unit": ["ghi=kW/m2"]},
    ),
    "has values like .* give --unit ghi=UNIT": (
        {"columns": {"ghi": HOURS.ghi * 3600}},
        {"unit": {"ghi": "J/m²"}},
    ),
    "unknown unit 'lux'; give --unit": (
        {"columns": {"ghi (lux)": HOURS.ghi}},
        {"unit": ["ghi=W/m2"]},
    ),
    "both 'ghi east' and 'ghi west' could be the irradiance; give --column": (
        {"columns": {"GHI east": 0 * HOURS.ghi, "GHI west": HOURS.ghi}},
        {"column": ["ghi=GHI west"]},
    ),
    "--column \"ghi=NAME\", as none of 'time', 'ch7' is known": (
        {"columns": {"CH7": HOURS.ghi}},
        {"column": ["ghi=CH7"]},
    ),
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_what_is_unclear_is_refused_and_the_named_option_settles_it(tmp_path, message):
    written, hints = UNCLEAR[message]
    path = table(tmp_path, **written)
    with pytest.raises(InputError, match=message):
        hourly(path)
    read = hourly(path, **hints)
    assert read.index.equals(HOURS.index)
    np.testing.assert_allclose(read, HOURS.ghi)


@pytest.mark.parametrize(
    ("time", "hints", "first"),
    [
        ("time", {}, "00:00"),
        ("time", {"stamps": "end"}, "-01:00"),
        ("Period end", {}, "-01:00"),
        ("time", {"stamps": "middle"}, "-00:30"),
    ],
)
def test_a_stamp_starts_its_interval_unless_told(tmp_path, time, hints, first):
    weather = read_weather([table(tmp_path, {"ghi": HOURS.ghi}, time=time)], Hints(**hints))
    assert weather.frame.index[0] == HOURS.index[0] + pd.Timedelta(f"{first}:00")
    assert any("see --stamps" in r for r in weather.remarks) == (time == "time" and not hints)


@pytest.mark.parametrize(
    ("zone", "warning"), [("UTC", None), ("Europe/Berlin", "2.0 h before"), ("UTC-6", "h after")]
)
def test_light_that_peaks_far_from_noon_points_to_the_time_zone(tmp_path, zone, warning):
    path = table(tmp_path, {"ghi": HOURS.ghi}, "%Y-%m-%d %H:%M")
    remarks = read_weather([path], Hints(timezone=zone), location=PLACE).remarks
    warned = [warning in r and "--timezone" in r for r in remarks if r.startswith("warning")]
    assert warned == ([True] if warning else [])


def test_a_logger_with_uneven_rows_keeps_its_energy_and_its_gaps(tmp_path):
    seconds = np.cumsum(np.random.default_rng(0).integers(50, 71, 600))
    seconds = seconds[(seconds < 10_000) | (seconds > 20_000)]
    rows = pd.DataFrame(index=utc("2023-06-01 08:00") + pd.to_timedelta(seconds, "s"))
    path = table(tmp_path, {"ghi": 500}, "%Y-%m-%d %H:%M:%SZ", hours=rows)
    ghi_w_m2 = read_weather([path]).frame["ghi_w_m2"]
    np.testing.assert_allclose(ghi_w_m2["2023-06-01 08:15":"2023-06-01 10:30"], 500)
    assert ghi_w_m2["2023-06-01 11:00":"2023-06-01 13:15"].isna().all()


@pytest.mark.parametrize(
    ("name", "factor"), [("price", 1), ("Preis ct/kWh", 0.1), ("Spot price (€/kWh)", 1e-3)]
)
def test_prices_are_converted(tmp_path, name, factor):
    given = 5 * HOURS.air + 40
    spot = read_prices(table(tmp_path, {name: factor * given})).spot_eur_mwh
    np.testing.assert_allclose(spot, np.repeat(given, 4))


@pytest.mark.parametrize(
    ("name", "value"), [("price", 9.5), ("price EUR/MWh", 0.095), ("price EUR/kWh", 95)]
)
def test_prices_that_contradict_their_unit_are_refused(tmp_path, name, value):
    with pytest.raises(InputError, match="give --unit price=UNIT"):
        read_prices(table(tmp_path, {name: value}))


def test_demand_is_power_or_energy_by_the_row(tmp_path):
    rows = pd.DataFrame(index=pd.date_range(utc("2023-06-01"), periods=8, freq="15min"))
    for name, value in (("Wärmebedarf [kW]", 20), ("demand_kwh", 5), ("Load (MW)", 0.02)):
        path = table(tmp_path, {name: value}, hours=rows)
        demand_kw = read_demands(path, load_plant("herzberg"), Hints()).demand_kw["process"]
        np.testing.assert_allclose(demand_kw, np.full(8, 20))


@pytest.mark.parametrize(("value", "message"), [(20_000, "--unit demand"), (-1, "negative")])
def test_a_demand_that_the_plant_cannot_have_is_refused(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        read_demands(table(tmp_path, {"demand": value}), load_plant("herzberg"), Hints())
