"""Two commands that want the same output folder."""

import errno
import subprocess
import sys
from datetime import datetime
from unittest.mock import Mock

import pytest
from filelock import FileLock

from heatloop import InputError, Scenario, run
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.folder import Destination
from heatloop.results.run_folder.lock import locked
from heatloop.study.result_cache import ResultCache

pytestmark = pytest.mark.slow

BUSY = "another heatloop command is writing in"
SHORT = Scenario(controller="rules", days=2 / 96)
HOLDER = """
import sys
from heatloop import Scenario, run

def wait(done):
    print("running", flush=True)
    sys.stdin.read()

run(Scenario(controller="rules", out=sys.argv[1]), on_step=wait)
"""


def test_a_live_run_is_never_overwritten_and_a_killed_one_leaves_no_lock(heatloop, spawn, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    holder = spawn(sys.executable, "-c", HOLDER, tmp_path / "out", **pipes)
    assert holder.stdout.readline() == "running\n"
    label = (tmp_path / "out/run.json").read_bytes()
    (tmp_path / "study.toml").write_text("grid = { starts = 1 }")
    (tmp_path / "test.toml").write_text('checks = [{ figure = "cost_eur", max = 1 }]')

    for command in (
        "run",
        "run --overwrite",
        "run --overwrite --bridge mqtt",
        "twin --overwrite --bridge mqtt",
        "control --overwrite --bridge mqtt",
        "test test.toml --overwrite",
        "study study.toml --overwrite",
        "size study.toml --overwrite",
    ):
        status, _, err = heatloop(*command.split(), "--out", "out")
        assert (status, BUSY in err) == (2, True), (command, err)
    assert (tmp_path / "out/run.json").read_bytes() == label

    holder.kill()
    holder.wait()
    assert run(SHORT.model_copy(update={"out": tmp_path / "out"}), overwrite=True).summary["steps"]


def test_of_two_runs_that_both_found_the_folder_free_the_second_is_refused(tmp_path):
    second = Destination(tmp_path, "second", overwrite=False)
    second.check()

    def start_second(_):
        with pytest.raises(InputError, match=BUSY), second.claim():
            pass

    assert run(SHORT.model_copy(update={"out": tmp_path}), on_step=start_second).summary["complete"]
    with pytest.raises(InputError, match="already holds run"), second.claim():
        pass


def test_runs_of_the_same_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        folder, "datetime", Mock(now=Mock(return_value=datetime.now().astimezone()))
    )
    destination = Destination(None, "plant", overwrite=False)
    with destination.claim() as first, destination.claim() as second:
        assert second.name == f"{first.name}-2"


def test_a_study_keeps_others_out_until_it_ends(tmp_path):
    study, same, sizing = (
        ResultCache(tmp_path, name, False) for name in ("study", "study", "size")
    )
    with study.open(), pytest.raises(InputError, match=BUSY), same.open():
        pass
    with pytest.raises(InputError, match="the results of `heatloop study`"), sizing.open():
        pass


def test_a_file_system_without_locks_is_used_with_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(FileLock, "acquire", Mock(side_effect=OSError(errno.ENOLCK, "no locks")))
    with locked(tmp_path / "out"):
        assert (tmp_path / "out").is_dir()
    assert "cannot be locked" in caplog.text
