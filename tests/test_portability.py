"""As much of another platform, or a smaller install, as can be had on this one."""

import os
import subprocess
import sys
import tomllib

import pytest

from heatloop.core import extras
from heatloop.plant.file import PRESETS
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def test_nothing_relies_on_the_locale_or_on_a_plain_path(tmp_path):
    (folder := tmp_path / "Wärme & co (2)").mkdir()
    plant = PRESETS["herzberg"].read_text("utf-8").replace('"TES 1"', '"Kühler €"')
    (folder / "plant.toml").write_bytes(plant.replace("\n", "\r\n").encode("utf-8-sig"))
    # The filters reach each child too, so a file that any of them opens without an encoding shows.
    strict = {"PYTHONWARNDEFAULTENCODING": "1", "PYTHONWARNINGS": "default::EncodingWarning"}
    options = ["--plant=plant.toml", "--days=0.02", "--horizon=1h", "--bridge=mqtt", "--out=läuft"]
    done = subprocess.run(
        [sys.executable, "-m", "heatloop", "run", *options],
        cwd=folder,
        env=os.environ | strict | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=False,
    )
    said = done.stderr.decode("cp1252")
    assert done.returncode == 0, said
    assert str(ROOT / "heatloop") not in said
    assert "Kühler €" in (folder / "läuft/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("extra", "command"),
    [
        ("modbus", "twin --bridge modbus"),
        ("cluster", "study s.toml --cluster 127.0.0.1:1"),
        ("arima", "run --forecast arima"),
        ("deep", "run --forecast cnn-lstm"),
    ],
    ids=list(extras.LIBRARIES),
)
def test_a_missing_extra_names_its_command(heatloop, monkeypatch, tmp_path, extra, command):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    (tmp_path / "s.toml").write_text("grid = { starts = 1 }")
    status, _, err = heatloop(*command.split())
    assert (status, err.endswith(f'pip install "heatloop[{extra}]"\n')) == (2, True), err
    assert not (tmp_path / "runs").exists()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert extras.LIBRARIES[extra] in project["optional-dependencies"][extra][0]
