"""`heatloop study`."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from heatloop import InputError, load_scenario, run
from heatloop.study.grid.file import load_study
from heatloop.study.grid.run import jobs_of
from tests.series.samples import write_smard
from tests.servers import until
from tests.study.samples import results, study_file

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_grid_varies_scenario_plant_twin_and_bundles(tmp_path):
    grid = """
[grid]
Controller = ["rules", "ipopt"]
tes3.volume_m3 = [2, 4]
"twin.set.hp.cop_factor" = 0.9
season = [{ name = "winter", start = 2025-01-06, twin.noise = 0 }, { name = "summer" }]
"""
    cases = load_study(study_file(tmp_path, grid, "repeats = 2"), seed=5, set=["hp.lag_s=9"]).cases
    assert len(cases) == 16
    first, last = cases[0].scenario, cases[-1].scenario
    assert (first.controller, first.start.month, first.twin.noise, first.seed) == ("rules", 1, 0, 5)
    assert (last.controller, last.start.month, last.twin.noise, last.seed) == ("ipopt", 6, 1, 6)
    assert last.set == {"tes3.volume_m3": 4, "hp.lag_s": 9}
    assert (last.twin.set, last.horizon, last.workers) == ({"hp.cop_factor": 0.9}, "1h", 1)
    assert cases[-1].labels["season"] == "summer"


def test_paths_count_from_the_file_that_names_them(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "b.toml").write_text('demand = "d.csv"\nout = "x"\nset.hp.lag_s = 9')
    path = study_file(tmp_path, '[grid]\nprices = ["p.csv"]', scenario='scenario = "base/b.toml"')
    scenario = load_study(path).cases[0].scenario
    assert (scenario.demand, scenario.prices) == (tmp_path / "base" / "d.csv", tmp_path / "p.csv")
    assert (scenario.out, scenario.set) == (None, {"hp.lag_s": 9})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "the key 'grid' is missing"),
        ('[grid]\nhorizn = ["2h"]', {}, "did you mean 'horizon'"),
        ('[grid]\nhorizon = ["2h", "soon"]', {}, "s.toml: horizon: .*soon"),
        ("[grid]\ntes9.volume_m3 = [1]", {}, "the plant has no 'tes9'"),
        ("[grid]\ntes3.volume_m3 = [1, -1]", {}, "volume_m3: should be greater"),
        ("[grid]\nstarts = []", {}, "at least one value"),
        ("[grid]\nseason = [{ days = 2 }]", {}, "needs a name"),
        ('[grid]\nprices = ["gone.csv"]', {}, "gone.csv: cannot be read"),
        ('[grid]\nbridge = ["mqtt"]', {}, "cannot have 'bridge'"),
        ('[grid]\nweather_forecast = "http://127.0.0.1:9/f"', {}, "give a file"),
        ("[grid]\nstarts = [1, 2]", {"starts": 3}, "--starts: the grid of .* sets 'starts' too"),
        ("[grid]\nhp.lag_s = [1, 2]", {"set": ["hp.lag_s=3"]}, "--set: the grid"),
        (f"[grid]\nseed = {[*range(200)]}\nstarts = {[*range(1, 200)]}", {}, "limit of 10,000"),
    ],
    ids=range(13),
)
def test_a_bad_study_is_refused_before_any_run(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        jobs_of(load_study(study_file(tmp_path, text), **options))


def test_runs_that_the_paper_s_experiments_share_are_done_once():
    jobs = jobs_of(load_study(EXAMPLES / "herzberg_paper.toml"))
    assert (len(jobs), len({job.id for job in jobs})) == (96, 78)


def test_the_example_gives_rows_that_repeat_and_a_page(heatloop, tmp_path, browser):
    status, out, _ = heatloop("study", EXAMPLES / "compare.toml", "--days", 0.03)
    folder = tmp_path / "runs" / "compare"
    table = results(folder)
    assert (status, len(table), set(table["status"])) == (0, 8, {"done"})
    assert "bo-ipopt" in out
    last = table.iloc[-1]
    assert (last["controller"], last["horizon"], last["seed"]) == ("bo-ipopt", "12h", 1)
    scenario = load_scenario(
        folder / "runs" / last["run"] / "scenario.toml", out=tmp_path / "again"
    )
    summary = run(scenario).summary
    assert last["cost_eur"] == pytest.approx(summary["cost_eur"], rel=1e-12)
    assert last["rules.co2_kg"] == pytest.approx(summary["rules"]["co2_kg"], rel=1e-12)

    page = browser.new_page()
    page.goto((folder / "report.html").as_uri())
    assert page.locator(".chart").count() == 5
    assert page.locator(".chart").first.locator("path.box").count() == 4


def test_a_failed_run_is_recorded_and_tried_again_while_the_rest_are_kept(
    heatloop, tmp_path, browser
):
    write_smard(tmp_path / "good.csv", "2025-06-01", np.full(96, 80.0))
    (tmp_path / "bad.csv").write_text("no prices")
    grid = """
[grid]
controller = "rules"
tariff = [{ name = "=A1<b>", prices = "good.csv" }, { name = "b", prices = "bad.csv" }]
"""
    path, folder = study_file(tmp_path, grid, "keep_runs = true"), tmp_path / "runs" / "s"
    status, _, err = heatloop("study", path)
    good, bad = csv.DictReader((folder / "results.csv").read_text().splitlines())
    assert (status, good["status"], bad["status"]) == (1, "done", "failed")
    assert bad["error"].startswith(str(tmp_path / "bad.csv"))
    assert bad["error"] in err
    assert good["tariff"] == "'=A1<b>"
    page = browser.new_page()
    page.goto((folder / "report.html").as_uri())
    assert page.locator(".xtick").first.text_content() == "=A1<b>"
    assert page.locator("td").first.text_content() == "=A1<b>"

    kept = folder / "runs" / good["run"] / "timeseries.csv"
    written = kept.stat().st_mtime_ns
    write_smard(tmp_path / "bad.csv", "2025-06-01", np.full(96, 90.0))
    status, _, err = heatloop("study", path)
    assert (status, kept.stat().st_mtime_ns) == (0, written)
    assert "1 runs are there from before" in err
    assert results(folder)["cost_eur"].nunique() == 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_leaves_no_process_and_resumes(heatloop, tmp_path, spawn, how):
    grid = '[grid]\ncontroller = "rules"\nhp.lag_s = [1, 2, 3, 4]'
    path, folder = study_file(tmp_path, grid), tmp_path / "runs" / "s"
    command = sys.executable, "-m", "heatloop", "study", path, "--cores", 1
    study = spawn(
        *command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert "1 of 4 done" in study.stderr.readline()
    workers = psutil.Process(study.pid).children(recursive=True)
    study.send_signal(how)
    assert study.wait() == (1 if how == signal.SIGINT else -how)
    until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    if how == signal.SIGINT:
        assert "waiting" in set(results(folder)["status"])
    earlier = {file: json.loads(file.read_text()) for file in folder.glob("runs/*/summary.json")}

    assert heatloop("study", path)[0] == 0
    assert list(results(folder)["status"]) == ["done"] * 4
    assert 0 < len(earlier) < 4
    assert all(json.loads(file.read_text()) == summary for file, summary in earlier.items())


def test_a_folder_of_something_else_is_left_alone(heatloop, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    status, _, err = heatloop("study", study_file(tmp_path, "[grid]\nstarts = 1"), "--out", ".")
    assert (status, (tmp_path / "results.csv").read_text()) == (2, "mine")
    assert "already holds results.csv" in err
