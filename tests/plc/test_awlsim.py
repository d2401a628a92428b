"""The example's S7 program, in a soft PLC that we did not write, against its acceptance suite."""

import hashlib
import json
import subprocess
import sys

import pytest

from heatloop.bridge.url import free_port
from tests.plc.peers import EXAMPLE, PROGRAM, SUITE, edited, failures, require_awlsim, start_plc

pytestmark = pytest.mark.slow

PLANTED = {
    "short pre-run": (
        "S5T#20S",
        "S5T#2S",
        "the pumps run 20 s before the compressor",
        ["cycling", "link", "pump"],
    ),
    "narrow hysteresis": (
        "L     640;",
        "L     660;",
        "charging begins only when the top of the buffer is below 64 °C",
        ["cycling"],
    ),
    "no anti-windup": (
        "T     #Candidate;",
        'T     #Candidate;\n      T     "Integral";',
        "the integrator does not wind up: the supply stays below 59 °C",
        ["demand"],
    ),
    "one reset too many": (
        ">=I   ;",
        ">I    ;",
        "there are three automatic resets, and no more",
        ["trip"],
    ),
    "lost sensor is believed": (
        'O     "SupplyLost";               //',
        "//",
        "the valve holds its position while the supply sensor is lost",
        ["sensors"],
    ),
}
"""For each error: a text, its replacement, the check that names it, and where that check stands."""


@pytest.fixture
def accept(heatloop, spawn):
    """Runs the whole suite in lock-step, with one soft PLC for all of its scenarios."""

    def run(program, *options):
        start_plc(spawn, port := free_port(), program)
        bridge = f"--bridge=modbus://127.0.0.1:{port}"
        return heatloop("test", *SUITE, bridge, "--out=out", *options)

    return run


def test_the_program_passes_the_suite(accept, tmp_path):
    status, out, err = accept(PROGRAM)
    assert (status, failures(tmp_path / "out")) == (0, {}), out + err
    assert len(list(tmp_path.glob("out/*/verdicts.json"))) == len(SUITE) == 6

    inputs = json.loads((tmp_path / "out/trip/manifest.json").read_text("utf-8"))["inputs"]
    assert {entry["sha256"] for entry in inputs if entry["role"] == "program"} == {
        hashlib.sha256(file.read_bytes()).hexdigest() for file in PROGRAM.iterdir()
    }


@pytest.mark.parametrize(("old", "new", "check", "scenarios"), PLANTED.values(), ids=PLANTED)
def test_a_planted_error_fails_its_check_and_no_other(accept, tmp_path, old, new, check, scenarios):
    program = edited(tmp_path, old, new)
    status, out, err = accept(program, "--program", program)
    assert status == 1, out + err
    assert failures(tmp_path / "out") == {name: {check} for name in scenarios}


def test_the_example_of_tests_with_the_fixture_passes(tmp_path):
    require_awlsim()
    options = "-p", "no:cacheprovider", f"--basetemp={tmp_path / 'example'}"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, EXAMPLE], capture_output=True, text=True
    )
    assert (done.returncode, "3 passed" in done.stdout) == (0, True), done.stdout


def test_the_soft_plc_names_a_wrong_symbol_and_never_loads_heatloop(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    plc = start_plc(spawn, free_port(), edited(tmp_path, 'A     "HpReady"', 'A     "HpRaedy"'))
    lines = plc.communicate()[1].splitlines()
    imported = {line.split()[-1] for line in lines if line.startswith("import time:")}
    assert (plc.returncode, "awlsim" in imported, "heatloop" in imported) == (1, True, False)
    assert any("HpRaedy" in line for line in lines)
    assert not any("Traceback" in line for line in lines)
