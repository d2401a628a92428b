"""A run that is split into segments gives the folder and the figures of the whole run."""

import json

import pandas as pd
import pytest

import heatloop as package
from heatloop.core.timebase import STEP
from heatloop.results.summary import paid_for_energy_eur
from heatloop.runtime.controllers import build_baseline
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.series import recognise
from heatloop.study.segments import work
from tests.runtime.ranges import scenario_of, small_plant

COST = "cost_net_of_storage_eur"


def table(run, name):
    return pd.read_csv(run.folder / name, index_col="time")


@pytest.mark.slow
def test_the_joined_folder_is_that_of_the_whole_run(tmp_path):
    plant = small_plant("heat_pump") | {"grid": {"peak_eur_kw": 10}}
    fault = {"type": "sensor_biased", "signal": "buffer.layer1_temp_c", "by": 0.3, "at": "4d"}
    options = {"days": 6, "controller": "ipopt", "horizon": "1h", "faults": [fault]}
    whole = package.run(scenario_of(plant, tmp_path, out=tmp_path / "whole", **options))
    split = package.run_split(scenario_of(plant, tmp_path, out=tmp_path / "split", **options), 4)

    assert {f.name for f in split.folder.iterdir()} == {f.name for f in whole.folder.iterdir()}
    for name in ("timeseries.csv", "readings.csv", "steps.csv"):
        assert table(split, name).index.equals(table(whole, name).index)
    first = slice(4 * 1440)
    assert table(split, "timeseries.csv")[first].equals(table(whole, "timeseries.csv")[first])
    assert table(split, "events.csv").equals(table(whole, "events.csv"))
    assert split.summary["complete"]
    assert split.summary["rules"][COST] == whole.summary["rules"][COST]
    paid_eur = paid_for_energy_eur(whole.summary["rules"])
    assert split.summary[COST] == pytest.approx(whole.summary[COST], abs=0.005 * paid_eur)
    assert split.summary["split"]["seams"] == 1
    assert 0 < split.summary["split"]["seam_error_eur"] < 0.005 * paid_eur
    assert "--split 4" in (split.folder / "report.html").read_text()


def test_the_controller_learns_the_billing_period_and_its_peak_so_far(tmp_path):
    inputs = read_inputs(scenario_of(small_plant("heat_pump"), tmp_path))
    controller = build_baseline(inputs.for_controller)
    work._tell_peak(controller, inputs, 33 * 96, [90.0] * 30 + [10, 30, 20, 80])
    billing = controller.memory()["rules"]["estimator"]
    assert billing["peak_kw"] == 30
    assert pd.Timestamp(billing["billed_from"]) == inputs.start + 30 * 96 * STEP


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--days=20", "--split=10", "--set=tes1.volume_m3=300"], "needs a warm-up of"),
        (["--days=7", "--split=30"], "no longer than one segment"),
        (["--days=20", "--split=10", "--speed=100"], "cannot be split"),
        (["--cores=2"], "--cores: it needs --split"),
    ],
)
def test_what_cannot_be_split_is_refused_before_anything_is_written(
    heatloop, tmp_path, options, message
):
    status, _, err = heatloop("run", *options, "--out=out")
    assert status == 2
    assert message in " ".join(err.split())
    assert not (tmp_path / "out").exists()


def test_a_coarser_recording_has_the_means_and_changes_no_figure(heatloop, tmp_path):
    for name, more in (("fine", []), ("coarse", ["--record=15min"])):
        assert heatloop("run", "--controller=rules", *more, f"--out={name}")[0] == 0
    fine, coarse = (
        pd.read_csv(tmp_path / name / "timeseries.csv", index_col="time", parse_dates=True)
        for name in ("fine", "coarse")
    )
    assert coarse.to_numpy() == pytest.approx(fine.resample(STEP).mean().to_numpy(), 1e-4, 1e-3)
    first, second = (
        json.loads((tmp_path / n / "summary.json").read_text()) for n in ("fine", "coarse")
    )
    assert first[COST] == second[COST]


def test_a_worker_parses_a_file_once(tmp_path, monkeypatch):
    monkeypatch.setattr(recognise, "_parsed", None)
    times = pd.date_range("2025-01-27", periods=24, freq="h", tz="UTC", name="time")
    pd.Series(range(50, 74), times, name="price_eur_mwh").to_csv(path := tmp_path / "prices.csv")
    scenario = scenario_of(small_plant("heat_pump"), tmp_path, prices=path)
    recognise.keep_parsed_files()
    first = read_inputs(scenario).prices.spot_eur_mwh
    monkeypatch.delattr(recognise, "_in_file")
    assert read_inputs(scenario).prices.spot_eur_mwh.equals(first)
