"""The example's files, and a way to run its acceptance suite."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "plc"
PROGRAM = EXAMPLE / "program"
SUITE = sorted(EXAMPLE.glob("acceptance/*.toml"))
NODE_RED = ROOT / "tests/bridge/peers/node_modules/.bin/node-red"


def require_awlsim():
    """It is under the GPL, so it is only looked for, and never imported beside heatloop."""
    if not find_spec("awlsim"):
        pytest.skip("awlsim is not installed")


def start_plc(spawn, port, program=PROGRAM, *options):
    require_awlsim()
    command = sys.executable, EXAMPLE / "soft_plc.py", program, "--port", port, *options
    return spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def edited(folder, old, new):
    """A copy of the program, in which the only occurrence of a text is replaced."""
    source = shutil.copytree(PROGRAM, folder / "edited") / "main.awl"
    text = source.read_text("ascii")
    assert text.count(old) == 1
    source.write_text(text.replace(old, new), "ascii")
    return source.parent


def failures(out):
    """The titles of the failed checks, by the name of each run folder in `out` that has any."""
    found = {}
    for file in out.glob("*/verdicts.json"):
        verdicts = json.loads(file.read_text("utf-8"))["verdicts"]
        if failed := {verdict["title"] for verdict in verdicts if not verdict["passed"]}:
            found[file.parent.name] = failed
    return found
