import subprocess
import sys

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def test_a_short_soak_meets_every_mishap_and_loses_nothing(program):
    program("mosquitto", "/usr/sbin/mosquitto")
    program("influxd")
    command = [sys.executable, "-m", "benchmarks.soak", "--days=0.75", "--speed=900"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    once = "broker down", "database down", "controller killed", "disk full", "clock glitch"
    for words in ("solver killed: 2", *(f"{kind}: 1" for kind in once), "1,080 of 1,080"):
        assert words in done.stdout
