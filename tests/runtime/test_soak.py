import subprocess
import sys

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def test_a_short_soak_meets_every_mishap_and_loses_nothing(program):
    program("mosquitto", "/usr/sbin/mosquitto")
    program("influxd")
    command = [sys.executable, "-m", "benchmarks.soak", "--days=0.25", "--speed=900"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    for words in ("solver killed: 1", "broker down: 1", "database down: 1", "360 of 360"):
        assert words in done.stdout
