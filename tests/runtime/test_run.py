import gc
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import heatloop
from heatloop import InputError, Scenario
from heatloop.core.signals import GHI
from heatloop.runtime.scenario.inputs import read_inputs
from tests.runtime.samples import herzberg_with, simulate
from tests.series.published import dwd_try, fair_hours
from tests.series.samples import clear_sky_w_m2, write_dwd_metadata, write_dwd_solar, write_smard

pytestmark = pytest.mark.slow


def table(run, name="timeseries.csv"):
    return pd.read_csv(run.folder / name, index_col="time", parse_dates=True)


def test_a_run_repeats_from_its_folder(tmp_path):
    plant = herzberg_with(tmp_path, ("duty_kw = 33", "duty_kw = 28"))
    first = heatloop.run(Scenario(plant=plant, days=0.05, horizon="2h", seed=7, out=tmp_path / "a"))
    plant.unlink()

    again = heatloop.run(heatloop.load_scenario(first.folder / "scenario.toml", out=tmp_path / "b"))

    for name in ("timeseries.csv", "readings.csv", "scenario.toml", "plant.toml"):
        assert (again.folder / name).read_bytes() == (first.folder / name).read_bytes()
    assert json.loads((first.folder / "summary.json").read_text()) == first.summary


def test_the_baseline_is_a_run_under_the_rules(tmp_path):
    planned, ruled = (
        heatloop.run(
            Scenario(controller=name, days=0.05, horizon="2h", out=tmp_path / name)
        ).summary
        for name in ("ipopt", "rules")
    )
    assert planned["rules"] == {key: ruled[key] for key in planned["rules"]}
    net = "cost_net_of_storage_eur"
    assert planned["saving_eur"] == pytest.approx(ruled[net] - planned[net])
    assert (ruled["saving_eur"], ruled["fallback_steps"]) == (None, 0)


@pytest.mark.parametrize("night", ["2023-03-25T23:00", "2023-10-28T23:00"])
def test_a_clock_change_loses_and_doubles_nothing(tmp_path, night):
    first = pd.Timestamp(night, tz="UTC")
    prices = write_smard(tmp_path / "p.csv", first - pd.Timedelta(hours=24), np.arange(96.0))
    scenario = Scenario(start=first, days=4 / 24, prices=prices, controller="ipopt", horizon="3h")

    run = heatloop.run(scenario.model_copy(update={"out": tmp_path / "run"}))

    rows = table(run)
    assert rows.index.tolist() == pd.date_range(first, periods=240, freq="min").tolist()
    assert rows["price.spot_eur_mwh"].tolist() == np.repeat([24, 25, 26, 27], 60).tolist()
    assert table(run, "steps.csv").index.tolist() == rows.index[::15].tolist()
    assert run.summary["fallback_steps"] == 0


def test_a_shortfall_is_reported(tmp_path):
    plant = herzberg_with(tmp_path, ("duty_kw = 33", "duty_kw = 75"))
    run = heatloop.run(Scenario(plant=plant, controller="rules", start="2025-01-15", out=tmp_path))
    assert run.summary["supply_in_band_share"] < 0.5
    assert run.summary["supply_deficit_k_h"] > 50
    assert "the supply was in its band only" in (run.folder / "report.html").read_text()


def test_the_controller_is_told_nothing_of_the_future(tmp_path):
    """Two files that differ from noon on give the same setpoints up to and including noon."""
    setpoints = []
    for name, afternoon in (("fair", 1.0), ("dull", 0.1)):
        ghi = np.array(clear_sky_w_m2("2023-06-01", 12))
        ghi[10 * 144 + 72 :] *= afternoon
        weather = write_dwd_solar(tmp_path / f"{name}.txt", "2023-06-01", ghi)
        for forecast in ("direct", "mlr", "persistence", "perfect"):
            options = {"weather": weather, "location": "53.05,8.8", "forecast": forecast}
            _, steps = simulate(2, controller="ipopt", start="2023-06-11T11:45", **options)
            setpoints.append([step.decision.setpoints for step in steps])
    assert setpoints[:3] == setpoints[4:7]
    assert setpoints[3] != setpoints[7]


def test_files_decide_the_start_and_the_place_unless_told(tmp_path):
    solar = write_dwd_solar(
        tmp_path / "s.txt", "2023-06-01T07:00", clear_sky_w_m2("2023-06-01T07:00", 3)
    )
    metadata = write_dwd_metadata(tmp_path / "m.txt", 53.05, 8.8)

    located = read_inputs(Scenario(weather=[solar, metadata]))
    unlocated = read_inputs(Scenario(weather=[solar]))

    assert located.start == pd.Timestamp("2023-06-02", tz="UTC")
    assert located.scenario.location == (53.05, 8.8)
    assert any("--location" in remark for remark in unlocated.remarks)


def test_a_demand_file_reaches_the_twin_and_the_plan_and_the_run_repeats(tmp_path):
    rows = (f"02.06.2025 {hour}:00;{10 + hour},5\n" for hour in range(8))
    (tmp_path / "load.csv").write_text("Zeit;Wärmebedarf (kW)\n" + "".join(rows), "utf-8")
    options = {"demand": tmp_path / "load.csv", "timezone": "Europe/Berlin", "start": "2025-06-02"}
    options |= {"controller": "ipopt", "horizon": "2h"}

    run = heatloop.run(heatloop.load_scenario(**options, days=8 / 96, out=tmp_path / "a"))
    again = heatloop.run(heatloop.load_scenario(run.folder / "scenario.toml", out=tmp_path / "b"))

    assert table(run)["process.demand_kw"].tolist() == [12.5] * 60 + [13.5] * 60
    assert table(again).equals(table(run))
    planned_kw = simulate(1, **options)[1][0].decision.forecast["process.demand_kw"]
    assert list(planned_kw[3:5]) == [12.5, 13.5]


def test_a_typical_year_goes_where_the_prices_are(tmp_path):
    (tmp_path / "try").write_text(dwd_try(fair_hours("2023-05-25", 14)))
    prices = write_smard(tmp_path / "p.csv", "2021-06-01", np.full(48, 50.0))
    inputs = read_inputs(Scenario(weather=tmp_path / "try", prices=prices))
    assert inputs.start == pd.Timestamp("2021-06-01", tz="UTC")
    assert inputs.conditions[GHI].max() > 500


def test_a_perfect_forecast_knows_the_filled_gaps_too(tmp_path):
    ghi = np.array(clear_sky_w_m2("2023-06-01", 4))
    ghi[144 + 30 : 144 + 110] = np.nan
    options = {
        "weather": write_dwd_solar(tmp_path / "s.txt", "2023-06-01", ghi),
        "forecast": "perfect",
    }
    options |= {"location": "53.05,8.8", "start": "2023-06-02T10:00", "controller": "ipopt"}
    with pytest.raises(InputError, match="--fill-gaps"):
        simulate(2, **options)

    rows, steps = simulate(2, fill_gaps=True, **options)

    assert steps[0].decision.forecast[GHI][:2] == pytest.approx(rows[GHI].iloc[::15].tolist())


def test_a_failure_mid_run_leaves_a_valid_folder(tmp_path):
    def fail(done):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        heatloop.run(Scenario(controller="rules", out=tmp_path), on_step=fail)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["steps"], summary["complete"]) == (3, False)
    assert len(pd.read_csv(tmp_path / "timeseries.csv")) == 45


def test_a_run_stopped_before_its_first_step_has_a_report(tmp_path):
    run = heatloop.run(Scenario(controller="rules", out=tmp_path), stop=lambda: True)
    assert (run.summary["steps"], run.summary["solve_s_max"]) == (0, None)
    assert "stopped after 0 of 96 steps" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("controller", "early", "late"), [("rules", 96, 1056), ("ipopt", 24, 120)])
def test_memory_does_not_grow_with_the_run(tmp_path, controller, early, late):
    used = {}

    def watch(done):
        if done == 0:
            tracemalloc.start()
        if done in (early, late):
            gc.collect()
            used[done] = tracemalloc.get_traced_memory()[0]
        if done == late:
            tracemalloc.stop()

    scenario = Scenario(controller=controller, horizon="1h", days=late / 96, out=tmp_path)
    heatloop.run(scenario, on_step=watch)
    # A step's rows alone are 12 kB.
    assert (used[late] - used[early]) / (late - early) < 1000
