import io
import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

pytestmark = pytest.mark.slow

QUICK = ("run", "--controller", "rules", "--days", "0.05")


def test_a_run_prints_its_figures_and_gets_a_new_folder_each_time(heatloop, tmp_path):
    status, out, _ = heatloop("run", "--days", "0.03", "--horizon", "2h")
    assert status == 0
    for words in ("synthetic", "Cost", "CO2", "Supply in band", "Saving against rules", "Fallback"):
        assert words in out
    assert heatloop(*QUICK)[0] == heatloop(*QUICK)[0] == 0
    assert len(list(tmp_path.glob("runs/herzberg-*/report.html"))) == 3


def test_a_run_folder_is_overwritten_only_on_request(heatloop, tmp_path):
    heatloop(*QUICK, "--out", "a")
    (tmp_path / "a/notes.txt").write_text("mine")
    before = (tmp_path / "a/timeseries.csv").read_bytes()

    status, _, err = heatloop(*QUICK, "--seed", "1", "--out", "a")

    assert (status, "--overwrite" in err) == (2, True)
    assert (tmp_path / "a/timeseries.csv").read_bytes() == before
    assert heatloop(*QUICK, "--seed", "1", "--out", "a", "--overwrite")[0] == 0
    assert (tmp_path / "a/timeseries.csv").read_bytes() != before
    assert (tmp_path / "a/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--days 0", "--days: should be greater than 0"),
        ("--days 1e9", "--days: should be less than or equal to 3660"),
        ("--days week", "--days: should be a valid number"),
        ("--controller boipopt", "did you mean 'bo-ipopt'"),
        ("--forecast oracle", "--forecast: unknown forecast 'oracle'"),
        ("--horizon 20min", "--horizon: give whole quarter hours"),
        ("--start 01/16/23", "--start: write it like 2023-01-16"),
        ("--start 2023-01-16T00:07", "--start: a run starts on a quarter hour"),
        ("--location 53,05,8,80", "--location: give latitude and longitude"),
        ("--co2-weight 2", "--co2-weight: should be less than or equal to 1"),
        ("--deadline nan", "--deadline: should be a finite number"),
        ("--starts 0", "--starts: should be greater than or equal to 1"),
        ("--plant herzburg", "did you mean 'herzberg'"),
        ("--weather none.zip", "none.zip: cannot be read"),
        ("--weather junk.txt", "junk.txt: not a weather file"),
        ("--prices junk.txt", "junk.txt: not a price file"),
        ("--prices a.csv --prices b.csv", "--prices: give one file, or a folder"),
        ("--out junk.txt/run", "junk.txt is not a folder"),
        ("junk.txt", "junk.txt: not valid TOML"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(heatloop, tmp_path, arguments, message):
    (tmp_path / "junk.txt").write_text("nothing to see")
    status, out, err = heatloop("run", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["junk.txt"]


def test_the_signal_table_names_the_columns_of_the_time_series(heatloop, tmp_path):
    _, out, _ = heatloop("signals")
    heatloop(*QUICK, "--out", "a")
    table = pd.read_csv(io.StringIO(out))
    assert ["time", *table["name"]] == list(pd.read_csv(tmp_path / "a/timeseries.csv"))
    assert set(table["direction"]) == {"measurement", "setpoint", "state"}


def test_help_loads_no_heavy_library():
    code = "import sys, heatloop.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pydantic", "casadi", "pyomo"} & set(loaded)


def test_the_rules_and_the_twin_s_side_load_no_solver(tmp_path):
    code = "import sys, heatloop as h; h.run(h.Scenario(controller='rules', days=0.02))"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, cwd=tmp_path, text=True).split())
    assert "heatloop.runtime.realtime.twin_run" in loaded
    assert not {"pyomo", "sklearn"} & loaded


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_a_valid_folder_and_no_process(tmp_path, number):
    command = [sys.executable, "-m", "heatloop", "run", "--days", "30", "--horizon", "2h"]
    with subprocess.Popen(
        [*command, "--out", tmp_path], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        steps = tmp_path / "steps.csv"
        while process.poll() is None and not (steps.exists() and steps.read_text().count("\n") > 2):
            time.sleep(0.05)
        workers = psutil.Process(process.pid).children()
        os.killpg(process.pid, number)  # as a terminal does
        err = process.communicate()[1]

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert process.returncode == 1
    assert err.splitlines() == [
        f"heatloop: running; `heatloop view {tmp_path}` follows it",
        f"note: stopped after {summary['steps']} of 2880 steps: it was asked to stop, as by Ctrl-C",
    ]
    assert len(pd.read_csv(tmp_path / "timeseries.csv")) == 15 * summary["steps"]
    assert summary["fallback_steps"] == 0
    assert (tmp_path / "report.html").exists()
    assert len(workers) == 2
    assert not any(worker.is_running() for worker in workers)
