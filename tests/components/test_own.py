"""The firebrick example is outside the package, and appears wherever a shipped device does."""

import json
import os
import shutil
import subprocess
import sys

import fmpy
import pandas as pd
import pytest
import tomli_w

import heatloop as api
from heatloop.plant.file import load_recorded_plant
from tests.runtime.ranges import small_plant
from tests.test_docs import ROOT

pytestmark = pytest.mark.slow

NOON = ("--start", "2025-06-02T10:00", "--horizon", "2h", "--forecast", "persistence")


def command(*arguments, **variables):
    """In a new process, which has not imported the class."""
    program = [sys.executable, "-m", "heatloop", *map(str, arguments)]
    return subprocess.run(program, capture_output=True, text=True, env=os.environ | variables)


@pytest.fixture
def scenario(tmp_path):
    return shutil.copytree(ROOT / "examples" / "firebrick", tmp_path / "mine") / "scenario.toml"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    options = {"days": 1, "forecast": "persistence", "out": tmp_path_factory.mktemp("own") / "run"}
    return api.run(api.load_scenario(ROOT / "examples/firebrick/scenario.toml", **options))


def test_the_mpc_stores_the_surplus_and_the_heat_adds_up(run):
    rows, own = pd.read_csv(run.folder / "timeseries.csv"), run.summary["devices"]["bricks"]
    core_c = rows["bricks.core_temp_c"]
    assert core_c.max() > core_c.iloc[0] + 200
    assert run.summary["steps_by_source"] == {"plan": 96}
    assert run.summary["supply_in_band_share"] > 0.99
    assert run.summary["energy_balance_error_share"] < 1e-3
    lost_kwh, kept_kwh = 0.004 * (core_c - 15).sum() / 60, 1.5 * (core_c.iloc[-1] - 100)
    assert own["electricity_kwh"] == pytest.approx(own["heat_kwh"] + lost_kwh + kept_kwh, rel=2e-3)
    assert run.summary["rules"]["devices"]["bricks"]["heat_kwh"] > 100
    assert "bricks.core_temp_c" in pd.read_csv(run.folder / "plan.csv")


def test_its_run_folder_is_viewed_without_running_its_code(run, tmp_path):
    folder, trace = shutil.copytree(run.folder, tmp_path / "run"), tmp_path / "imported"
    (tmp_path / "trap.py").write_text(f"open({str(trace)!r}, 'w').close()")
    (folder / "scenario.toml").write_text(f"modules = [{str(tmp_path / 'trap.py')!r}]")
    (folder / "summary.json").unlink()  # so the KPIs are worked out again, as during a run
    script = (
        "import pathlib, sys; from heatloop.results.report.recorded import RunReader\n"
        "from heatloop.results.report.page import content\n"
        "run = RunReader(pathlib.Path(sys.argv[1])).read()\n"
        "print(run.summary['cost_net_of_storage_eur']); print(ascii(content(run)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, folder], text=True)
    cost_eur, page = printed.split("\n", 1)
    assert float(cost_eur) == pytest.approx(run.summary["cost_net_of_storage_eur"], rel=1e-4)
    assert all(text in page for text in ("Firebrick store", "Brick temperature", "#b5339a"))
    assert not trace.exists()


def test_it_is_in_the_signal_table_and_on_the_dashboards(heatloop, scenario, tmp_path):
    assert "bricks.power_set_kw" in heatloop("signals", scenario)[1]
    assert heatloop("dashboards", scenario)[0] == 0
    boards = "".join(path.read_text("utf-8") for path in tmp_path.glob("grafana/**/*.json"))
    assert all(
        f"bricks.{quantity}" in boards for quantity in ("core_temp_c", "heat_kw", "power_kw")
    )


def test_it_is_in_the_exported_fmu(heatloop, scenario, program, tmp_path):
    program("cc")
    assert heatloop("fmu", "export", scenario, "--out", "twin.fmu")[0] == 0
    options = {"stop_time": 3600, "output_interval": 900, "output": ["bricks.core_temp_c"]}
    rows = fmpy.simulate_fmu("twin.fmu", start_values={"bricks.power_set_kw": 150}, **options)
    assert rows["bricks.core_temp_c"][-1] == pytest.approx(100 + 150 / 1.5, abs=1.5)


def test_it_reaches_a_controller_behind_a_bridge(scenario, tmp_path):
    options = "--days", 0.03, "--bridge", "mqtt", "--out", tmp_path / "run"
    done = command("run", scenario, *NOON, *options)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "run" / "summary.json").read_text("utf-8"))
    assert summary["steps_by_source"] == {"plan": 3}


def test_it_reaches_the_workers_of_a_study(scenario, tmp_path):
    study = scenario.with_name("study.toml")
    study.write_text(f"[scenario]\n{scenario.read_text()}\n[grid]\nbricks.max_kw = [10, 20]\n")
    options = "--days", 0.05, "--controller", "rules", "--cores", 1, "--out", tmp_path / "study"
    done = command("study", study, *NOON, *options)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "study" / "results.csv")["cost_eur"].nunique() == 2


def test_an_installed_package_offers_it_by_an_entry_point(scenario):
    plant, package = scenario.with_name("plant.toml"), scenario.with_name("bricks-1.dist-info")
    path = os.pathsep.join(filter(None, [str(scenario.parent), os.getenv("PYTHONPATH")]))
    assert "unknown type 'firebrick'" in command("signals", "--plant", plant).stderr
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: bricks\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[heatloop.components]\nfirebrick = firebrick:Firebrick"
    )
    assert "bricks.core_temp_c" in command("signals", "--plant", plant, PYTHONPATH=path).stdout


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("gone.py", "gone.py"),
        ("no_such_module", "No module named"),
        ("bad.py", "ZeroDivisionError"),
        ("unnamed.py", "the class Part lacks its name"),
    ],
)
def test_a_module_that_fails_gets_one_message(heatloop, module, message, tmp_path):
    (tmp_path / "bad.py").write_text("1 / 0")
    (tmp_path / "unnamed.py").write_text("import heatloop\nclass Part(heatloop.Component): ...")
    status, _, error = heatloop("run", "--modules", module)
    assert (status, message in error, error.count("\n")) == (2, True, 1)


def test_a_users_class_keeps_the_name_of_a_type_that_was_shipped_later(tmp_path):
    script = (
        "import heatloop, sys, typing\n"
        "class Old(heatloop.Heater):\n    type: typing.Literal['electric_load']\n"
        "print(type(heatloop.load_plant(sys.argv[1]).devices['unit']).__name__)"
    )
    (plant := tmp_path / "plant.toml").write_text(tomli_w.dumps(small_plant("electric_load")))
    assert subprocess.check_output([sys.executable, "-c", script, plant], text=True) == "Old\n"
    assert load_recorded_plant(plant).devices["unit"].max_heat_kw == 100
