"""What an exported plant offers a test rig: plain weather, and totals of cost and energy."""

from typing import Literal

import casadi as ca
import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu
from pvlib import irradiance, solarposition

import heatloop
from heatloop import load_plant
from heatloop.components.electric_load import ElectricLoad
from heatloop.core.signals import AIR_TEMP, BUY, CO2, GHI, IMPORT
from heatloop.fmu.export import clock, sun
from heatloop.fmu.export.blocks import block_of
from heatloop.fmu.export.package import build_fmu
from heatloop.fmu.export.weather import TIME, PlainWeather, with_weather
from heatloop.plant.changes import changed
from heatloop.plant.site import Site
from heatloop.series.weather.sun import SunPath, on_plane
from heatloop.twin.dynamics import Dynamics
from tests.fmu.samples import driven, plant_with, replayed
from tests.fmu.test_export import simulate

START = pd.Timestamp("2025-03-29T12:00Z")
"""The clocks in Berlin go forward in the night that follows."""
PEAK = {"grid.peak_eur_kw": 12, "grid.paid_peak_kw": 20}


def evaluated(function, *columns):
    """Trace a function of scalars, and return its results for arrays."""
    symbols = [ca.SX.sym("x") for _ in columns]
    traced = ca.Function("f", symbols, [ca.vcat(function(*symbols))])
    return np.array(traced(*(np.atleast_2d(column) for column in columns)))


def unix_s(times):
    return ((times - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1)).to_numpy()


@pytest.fixture(scope="module")
def network_day(tmp_path_factory):
    out, changes = tmp_path_factory.mktemp("network") / "run", PEAK | {"devices.hp.max_heat_kw": 80}
    options = {"plant": "network", "controller": "rules", "start": START, "set": changes}
    summary = heatloop.run(heatloop.load_scenario(out=out, **options)).summary
    rows = pd.read_csv(out / "timeseries.csv", index_col=0)
    return changed(load_plant("network"), changes, "test"), rows, summary


@pytest.fixture(scope="module")
def network_fmus(network_day, cc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("network_fmus")
    for name, weather in (("planes", None), ("weather", PlainWeather(START))):
        (folder / f"{name}.fmu").write_bytes(build_fmu(network_day[0], None, 2, 30, [cc], weather))
    return folder / "planes.fmu", folder / "weather.fmu"


@pytest.mark.parametrize(
    ("latitude", "longitude", "tilt_deg", "azimuth_deg"),
    [(51.7, 13.2, 32, 180), (-33.9, 151.2, 90, 70), (69.6, -19, 60, 260), (1.3, -78, 0, 180)],
)
@pytest.mark.filterwarnings("ignore:.*dayofyear is deprecated")
def test_sun_and_planes_are_pvlibs(latitude, longitude, tilt_deg, azimuth_deg):
    site = Site(latitude=latitude, longitude=longitude)
    times = pd.date_range("2020-01-01", "2040-01-01", periods=4001, tz="UTC")
    position = solarposition.spa_python(times, latitude, longitude)
    zenith_deg, bearing_deg = (position[key].to_numpy() for key in ("apparent_zenith", "azimuth"))
    extra_w_m2 = irradiance.get_extra_radiation(times).to_numpy()
    zenith, bearing = np.radians([zenith_deg, bearing_deg])
    towards = np.sin(zenith) * np.sin(bearing), np.sin(zenith) * np.cos(bearing), np.cos(zenith)
    ours = evaluated(lambda t: sun.sun_position(site, t), unix_s(times))
    assert np.degrees(np.linalg.norm(ours[:3] - towards, axis=0))[zenith_deg < 90].max() < 0.02
    assert ours[3] == pytest.approx(extra_w_m2, rel=0.002)

    def transposed(ghi, *position):
        return sun.on_plane(sun.SunPosition(*position), ghi, tilt_deg, azimuth_deg)

    ghi_w_m2 = np.random.default_rng(0).uniform(-0.1, 1.2, len(times)) * (
        20 + extra_w_m2 * np.maximum(towards[2], 0)
    )
    path = SunPath(zenith_deg, bearing_deg, extra_w_m2, ghi_w_m2)
    light = on_plane(path, ghi_w_m2, None, tilt_deg, azimuth_deg)
    expected = np.array([light.beam_w_m2, light.diffuse_w_m2, light.cos_incidence])
    assert evaluated(transposed, ghi_w_m2, *towards, extra_w_m2) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"])
def test_the_clock_is_the_sites(zone):
    times = pd.date_range("1965-01-01", "2037-01-01", periods=2001, tz="UTC").floor("s")
    times = times.append(pd.date_range("2025-10-26T00:59:58Z", periods=4, freq="s"))
    local = times.tz_convert(zone)
    (minutes,) = evaluated(lambda t: [clock.week_minute(zone, t)], unix_s(times))
    assert minutes.tolist() == (local.day_of_week * 1440 + local.hour * 60 + local.minute).tolist()


@pytest.mark.slow
def test_plain_weather_gives_the_twins_day(network_day, network_fmus):
    _, rows, summary = network_day
    assert validate_fmu(str(network_fmus[1])) == []
    theirs = replayed(network_fmus[1], rows, 60).iloc[1:].set_axis(rows.index)
    for name in ("process.demand_kw", "process.circuit_kg_s"):
        assert theirs[name].to_numpy() == pytest.approx(rows[name].to_numpy(), rel=1e-3)
    light = "pv.irradiance_w_m2"
    assert theirs[light].sum() == pytest.approx(rows[light].sum(), rel=0.005)
    assert theirs["cost_eur"].iloc[-1] == pytest.approx(summary["cost_eur"], rel=0.005)


@pytest.mark.slow
def test_the_time_may_be_set_once_driven_or_made_to_jump(network_fmus):
    weather = pd.DataFrame({GHI: [400.0] * 12, AIR_TEMP: 5.0})
    driven_s = START.timestamp() + 900 * np.arange(12)
    jumping_s = np.where(np.arange(12) < 6, START.timestamp() - 86400 * 100, driven_s[6])
    once, followed, jumped = (
        replayed(network_fmus[1], rows, 900)["pv.irradiance_w_m2"].to_numpy()[1:]
        for rows in (
            weather,
            weather.assign(**{TIME: driven_s}),
            weather.assign(**{TIME: jumping_s}),
        )
    )
    assert np.ptp(once) > 20
    assert followed == pytest.approx(once)
    assert jumped[6:] == pytest.approx(once[6:])
    assert jumped[0] > once[0] + 100


@pytest.mark.slow
def test_it_comes_back_as_the_whole_plant_with_its_start_as_a_parameter(cc, tmp_path):
    content = build_fmu(load_plant("herzberg"), None, 3, 30, [cc], PlainWeather())
    (tmp_path / "a.fmu").write_bytes(content)
    start = pd.Timestamp("2025-06-02T07:00Z")
    more = f"parameters = {{ '{TIME}' = {start.timestamp()} }}"
    plant = plant_with(tmp_path, {"fmu": tmp_path / "a.fmu"}, more)
    script = [(900, {"solar1.flow_set_kg_s": 0.5, "pv.limit_set_kw": 55})] * 4
    _, ours = driven(script, start=start)
    _, theirs = driven(script, start=start, plant=plant)
    for key in ("solar_heat_kwh", "pv_kwh"):
        assert theirs[key] == pytest.approx(ours[key], rel=0.005)
        assert ours[key] > 1


def test_what_a_component_cannot_give_for_a_moment_stays_an_input():
    class NightLoad(ElectricLoad):
        type: Literal["electric_load"]

        def disturbances(self, name, surroundings):
            return {"power_kw": 5.0 * (surroundings.local_times.hour < 6)}

    plant = load_plant("network")
    loads = {"plain": ElectricLoad(type="electric_load"), "own": NightLoad(type="electric_load")}
    plant = plant.model_copy(update={"devices": plant.devices | loads})
    ports = with_weather(block_of(Dynamics(plant), None), plant, PlainWeather()).ports
    assert "own.power_kw" in ports.inputs
    assert "plain.power_kw" in ports.outputs.keys() - ports.inputs.keys()


def test_the_options_choose_the_inputs_and_the_start(command, tmp_path):
    (tmp_path / "s.toml").write_text('start = "2025-03-29T12:00"\nplant = "network"\n')
    export = ("fmu", "export", "s.toml", "--out=a.fmu", "--source-only", "--overwrite")
    assert command(*export, "--plain-weather", "--demand-inputs", "--mode=plc", "--fmi=3")[0] == 0
    found = {v.name: v for v in fmpy.read_model_description("a.fmu").modelVariables}
    assert float(found[TIME].start) == START.timestamp()
    assert {found[name].causality for name in (GHI, "process.demand_kw", "hp.enable")} == {"input"}
    assert found["pv.irradiance_w_m2"].causality == "output"
    for options in (["--demand-inputs"], ["--plain-weather", "--component=store"]):
        status, _, said = command(*export, *options)
        assert status == 2
        assert f"{options[0]}: " in said


@pytest.mark.slow
def test_the_totals_are_the_runs_kpis(network_day, network_fmus):
    _, rows, summary = network_day
    theirs = replayed(network_fmus[0], rows, 60)
    expected = {key: value for key, value in summary.items() if key in theirs}
    for device, kpis in summary["devices"].items():
        names = {f"devices.{device}.{key}": value for key, value in kpis.items()}
        expected |= {name: value for name, value in names.items() if name in theirs}
    assert all(expected[key] > 0 for key in ("fuel_eur", "peak_eur", "devices.hp.heat_kwh"))
    assert len(expected) == 21
    assert theirs.iloc[-1][list(expected)].to_dict() == pytest.approx(expected, rel=1e-4, abs=1e-3)
    assert not theirs.iloc[0][list(expected)].any()


@pytest.mark.slow
def test_prices_are_inputs_and_that_of_a_fuel_a_parameter(network_fmus):
    burning = {"boiler_charge.flow_set_kg_s": 1, "boiler.fuel_eur_kwh": 0.5, BUY: -2, CO2: 0}
    end = simulate(network_fmus[0], 900, 900, **burning)[-1]
    assert end["fuel_eur"] == pytest.approx(0.5 * end["fuel_kwh"])
    assert end["bought_eur"] == pytest.approx(-2 * end["grid_import_kwh"])
    assert min(end["fuel_kwh"], end["grid_import_kwh"]) > 0


@pytest.mark.slow
def test_the_peak_charge_spans_billing_periods_and_steps_that_straddle(network_day, network_fmus):
    step_s, count = 20 * 3600 + 7, 40  # its internal steps do not divide a quarter hour
    rows = pd.DataFrame({"heater_charge.flow_set_kg_s": np.where(np.arange(count) < 3, 1.0, 0.0)})
    theirs = replayed(network_fmus[0], rows, step_s)
    first_kw = theirs["peak_import_kw"].iloc[-1]
    later_share = (count * step_s // 900) / (30 * 96) - 1
    assert first_kw == pytest.approx(theirs[IMPORT].max(), rel=0.02)
    assert first_kw > 100
    assert theirs[IMPORT].iloc[5:].max() < 20
    assert theirs["peak_eur"].iloc[-1] == pytest.approx(12 * (first_kw + 20 * later_share))


def test_the_released_variables_keep_their_value_references(tmp_path):
    (tmp_path / "a.fmu").write_bytes(build_fmu(load_plant("network"), None, 2, 30, None))
    variables = fmpy.read_model_description(tmp_path / "a.fmu").modelVariables
    released = {"hp.tripped": 25, "store.layer1_temp_c": 28, "grid.export_kw": 69}
    assert released.items() < {v.name: v.valueReference for v in variables}.items()
