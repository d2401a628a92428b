"""Closed loops with FMUs in them."""

import json

import pandas as pd
import psutil
import pytest

import heatloop
from heatloop import RunError, Scenario, load_scenario
from tests.fmu import samples
from tests.fmu.samples import plant_with

pytestmark = pytest.mark.slow

PLANNED = {"controller": "ipopt", "horizon": "2h"}
MORNING = {"controller": "rules", "start": "2025-06-02T07:00", "days": 0.25}
TRIP = [{"type": "heat_pump_trip", "device": "hp", "at": "2h", "lasts": "20min"}]


def run(out, **options):
    result = heatloop.run(load_scenario(out=out, **options))
    return pd.read_csv(out / "timeseries.csv", index_col=0), result.summary


def assert_same_day(ours, theirs, kelvin, share):
    (rows, summary), (fmu_rows, fmu_summary) = ours, theirs
    assert len(rows) == len(fmu_rows) == 1440
    assert (rows - fmu_rows).filter(like="temp_c").abs().max(axis=None) <= kelvin
    assert fmu_rows.notna().all(axis=None)
    assert fmu_summary["cost_eur"] == pytest.approx(summary["cost_eur"], rel=share)
    assert any("the twin runs" in remark for remark in fmu_summary["remarks"])


@pytest.mark.parametrize(
    ("fmi", "options"), [(2, PLANNED), (3, {"controller": "rules", "faults": TRIP})]
)
def test_a_day_on_the_exported_plant_is_the_python_twins(exported, fmi, options, tmp_path):
    plant = plant_with(tmp_path, {"fmu": exported(None, fmi)})
    theirs = run(tmp_path / "fmu", plant=plant, **options)
    assert_same_day(run(tmp_path / "python", **options), theirs, 0.01, 0.001)


@pytest.mark.parametrize("start", ["2025-06-02", "2025-01-13"])
def test_so_is_a_day_with_every_part_swapped_for_its_export(exported, start, tmp_path):
    tables = [f"tanks.{name}" for name in ("tes1", "tes2", "tes3", "hot_water")]
    tables += ["devices.hp", "devices.collector"]
    plant = plant_with(tmp_path, {f"{t}.fmu": exported(t.partition(".")[2]) for t in tables})
    options = {"controller": "rules", "start": start, "faults": TRIP}
    theirs = run(tmp_path / "fmu", plant=plant, **options)
    assert_same_day(run(tmp_path / "python", **options), theirs, 0.01, 0.001)
    assert theirs[1]["energy_balance_error_share"] < 0.001


def test_a_heat_pump_from_pythonfmu_closes_the_loop_over_mqtt(carnot, mosquitto, tmp_path):
    more = "parameters.eta = 0.4\n" + samples.HEAT_PUMP
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, more)
    rows, summary = run(tmp_path / "run", plant=plant, bridge=mosquitto.url, days=0.125, **PLANNED)
    assert summary["link"]["accepted"] == summary["steps_by_source"]["plan"] == 12
    assert summary["supply_in_band_share"] > 0.9
    assert summary["energy_balance_error_share"] < 0.001
    assert 0.4 * 360 / 70 < summary["heat_pump_cop"] < 0.4 * 366 / 40
    assert summary["rules"]["heat_pump_heat_kwh"] > 50
    full = rows[(rows["hp.running_share"] == 1) & rows["hp.heat_kw"].between(5, 59)]
    assert (full["hp.outlet_temp_c"] - full["hp.outlet_set_c"]).abs().median() < 0.1


def test_a_tank_from_pythonfmu3_has_its_array_spread_over_our_layers(column, tmp_path):
    plant = plant_with(tmp_path, {"tanks.tes3.fmu": column}, samples.TANK, ("[90, 82]", "70"))
    rows, summary = run(tmp_path / "run", plant=plant, **MORNING)
    first = pd.read_csv(tmp_path / "run/readings.csv").iloc[0]
    assert first[["tes3.layer1_temp_c", "tes3.layer12_temp_c"]].tolist() == pytest.approx(
        [90, 82], abs=0.2
    )
    assert summary["supply_in_band_share"] > 0.9
    assert rows["tes3.loss_kw"].isna().all()
    assert summary["energy_balance_error_share"] is None


def test_a_collector_from_casadi_is_integrated_by_us(cc, tmp_path):
    fmus = {"devices.collector.fmu": samples.casadi_collector(cc, tmp_path)}
    rows, _ = run(tmp_path / "run", plant=plant_with(tmp_path, fmus, samples.COLLECTOR), **MORNING)
    outlet_c = rows["collector.outlet_temp_c"]
    gain_w_m2 = 0.7 * rows["collector.irradiance_w_m2"] - 3 * (
        outlet_c - rows["weather.air_temp_c"]
    )
    kept_kj = 1200 * (outlet_c.iloc[-1] - outlet_c.iloc[0])
    delivered_kj = 60 * rows["collector.heat_kw"].sum()
    assert delivered_kj > 100 * 3600
    assert delivered_kj == pytest.approx(60 * 0.135 * gain_w_m2.sum() - kept_kj, rel=0.02)


def test_a_whole_plant_that_gives_few_signals_still_runs(exported, tmp_path):
    files = samples.unzipped(exported())
    for name in (
        "grid.import_kw",
        "hp.running_share",
        *(f"tes1.layer{i}_temp_c" for i in range(2, 12)),
    ):
        files["modelDescription.xml"] = files["modelDescription.xml"].replace(
            f'"{name}"'.encode(), f'"x{name}"'.encode()
        )
    plant = plant_with(tmp_path, {"fmu": samples.zipped(tmp_path / "few.fmu", files)})
    rows, summary = run(tmp_path / "run", plant=plant, **MORNING)
    assert (summary["cost_eur"], summary["heat_pump_starts"]) == (None, None)
    assert summary["supply_in_band_share"] == 1
    assert "fmu: it does not give hp.running_share, grid.import_kw" in summary["remarks"]
    assert rows.filter(like="tes1.layer").diff(axis=1).std(axis=1).max() < 1e-3


@pytest.mark.parametrize(
    ("failure", "told"),
    [
        ("crash", r"crashed \(Aborted\); it last said: .*refrigerant table"),
        ("hang", "hung: no answer within timeout_s, 3 s"),
        ("error", "fmi2DoStep failed"),
        ("nan", "'P' is not a finite number"),
    ],
)
def test_a_failure_gives_a_clear_error_and_a_valid_folder(carnot, failure, told, tmp_path):
    more = f"timeout_s = 3\nparameters = {{ fails = '{failure}', fails_at = 2000 }}\n"
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, more + samples.HEAT_PUMP)
    before, out = set(psutil.Process().children()), tmp_path / "run"
    with pytest.raises(
        RunError, match=f"^devices.hp.fmu: Carnot.fmu, 2,010 s into its run: .*{told}"
    ) as error:
        heatloop.run(Scenario(plant=plant, controller="rules", out=out))
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["steps"], summary["complete"]) == (2, False)
    assert summary["remarks"][-1] == str(error.value)
    assert len(pd.read_csv(out / "timeseries.csv")) == 30
    assert "into its run" in (out / "report.html").read_text("utf-8")
    assert set(psutil.Process().children()) == before


def test_watts_that_are_taken_for_kilowatts_end_the_run(carnot, tmp_path):
    mapping = samples.HEAT_PUMP.replace('"Q_out", unit = "W"', '"Q_out", unit = "kW"')
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, mapping)
    with pytest.raises(RunError, match=r"heat_kw at [\d,]+ kW, and max_heat_kw is 60; check its"):
        heatloop.run(Scenario(plant=plant, controller="rules", out=tmp_path / "run"))
