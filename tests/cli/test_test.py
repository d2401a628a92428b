"""`heatloop test`, and the suite in the examples."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
SUITE = sorted(EXAMPLES.glob("hil/*.toml"))
TRIP = """days = 0.125
start = 2025-01-15
controller = "rules"
[[faults]]
type = "demand_step"
device = "process"
duty_kw = 50
at = "30min"
lasts = "20min"
[[checks]]
"""


def failures(path):
    """The failed checks of each scenario in a JUnit file."""
    return {
        suite.get("name"): [case.get("name") for case in suite if case.find("failure") is not None]
        for suite in ElementTree.parse(path).getroot()
    }


@pytest.mark.parametrize("controller", ["bo-ipopt", "rules"])
def test_our_controllers_pass_the_suite(heatloop, controller):
    status, out, _ = heatloop("test", *SUITE, "--controller", controller, "--junit", "all.xml")
    assert status == 0, out
    assert failures("all.xml") == {path.stem: [] for path in SUITE}
    assert len(SUITE) == 4


def test_a_bad_outside_controller_fails_every_scenario(heatloop, mosquitto, spawn):
    spawn(sys.executable, EXAMPLES / "bad_controller.py", "127.0.0.1", mosquitto.port)
    status, out, _ = heatloop(
        "test", *SUITE, "--outside", "--bridge", mosquitto.url, "--junit", "all.xml"
    )
    assert (status, out.splitlines()[-1][:6]) == (1, "FAILED")
    for failed in failures("all.xml").values():
        assert any("supply" in name for name in failed)
        assert "the controller is mostly in charge" not in failed


def test_a_silent_outside_controller_fails(heatloop, mosquitto):
    status, out, _ = heatloop(
        "test", SUITE[0], "--outside", "--bridge", mosquitto.url, "--wait", 0.5
    )
    assert status == 1
    assert "no controller answered" in out


@pytest.mark.parametrize(
    ("check", "status", "evidence"),
    [
        (
            'max = 40\ngrace = "20min"',
            0,
            "outside for 20 min from 2025-01-15T00:30:00Z, reaching 50",
        ),
        ('max = 40\ngrace = "19min"', 1, "never above 40 for more than 19min: outside for 20 min"),
        ('max = 40\nafter = "50min"', 0, "it stayed from 33 to 33"),
        ('max = 40\nbefore = "31min"', 1, "outside for 1 min"),
        ('min = 0\nonly_while = "pv.power_kw"', 1, "there was no minute to judge"),
        ('max = 0\nname = "<b>[red]&\\u0007"', 1, "<b>[red]&"),
    ],
)
def test_a_check_on_a_signal(heatloop, tmp_path, check, status, evidence):
    (tmp_path / "s.toml").write_text(f'{TRIP}signal = "process.demand_kw"\n{check}')
    got, out, _ = heatloop("test", "s.toml", "--out", "run")
    assert (got, evidence in out) == (status, True), out
    assert len(failures("run/junit.xml")["s"]) == status


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ('signal = "process.supply_temp"\nmin = 87', "did you mean 'process.supply_temp_c'"),
        ('figure = "link.takeovers"\nmax = 0', "this run has no 'link.takeovers'"),
        ('signal = "hp.heat_kw"', "give min, max or both"),
        ('signal = "hp.heat_kw"\nmax = 1\ngrace = "3h"', "judges no more than its grace"),
    ],
)
def test_a_check_that_could_not_fail_is_refused_before_any_run(heatloop, tmp_path, check, message):
    (tmp_path / "s.toml").write_text(TRIP + check)
    status, _, err = heatloop("test", SUITE[0], "s.toml")
    assert (status, message in err) == (2, True), err
    assert not (tmp_path / "runs").exists()
