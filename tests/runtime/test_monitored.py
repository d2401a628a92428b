"""Whole runs into the real InfluxDB, and the dashboards' queries on what they wrote."""

import re
import signal
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

import heatloop
from heatloop import InputError, Scenario
from heatloop.bridge.url import free_port
from heatloop.results.influx.shipper import upload
from heatloop.results.influx.target import Target
from tests.grafana import assert_every_panel_has_rows, firing
from tests.runtime.samples import herzberg_with
from tests.servers import until

pytestmark = pytest.mark.slow

HEATLOOP = (sys.executable, "-m", "heatloop")


def table(path):
    rows = pd.read_csv(path)
    return rows.set_index(pd.to_datetime(rows.pop("time")))


def assert_holds_every_row(influx, folder):
    rows, found = table(folder / "timeseries.csv"), influx.query("SELECT * FROM signals")
    assert found.index.tolist() == rows.index.tolist()
    assert found[rows.columns].to_numpy(float) == pytest.approx(rows.to_numpy(), rel=1e-12)
    assert len(influx.query("SELECT * FROM steps")) == len(table(folder / "steps.csv"))


def test_the_server_restarts_mid_run_and_every_point_arrives_once(influx, tmp_path):
    def spooled():
        return list(tmp_path.glob("spool/*/*.lp.gz"))

    def on_step(done):
        if done == 20:
            until(lambda: len(influx.query("SELECT * FROM steps")) == 20)
            influx.stop()
        if done == 60:
            until(lambda: len(spooled()) >= 2)
            influx.start()

    options = {"influx": influx.url, "spool": tmp_path / "spool", "out": tmp_path / "run"}
    run = heatloop.run(Scenario(controller="rules", **options), on_step=on_step)
    assert_holds_every_row(influx, run.folder)
    assert len(influx.query("SELECT * FROM signals")) == 1440
    assert max(Counter(line for line in influx.taken if line.startswith(b"s")).values()) == 1
    assert spooled() == []
    totals = influx.query("SELECT * FROM totals")
    assert len(totals) == 96
    for key in ("cost_eur", "co2_kg", "grid_import_kwh"):
        assert totals[key].iloc[-1] == pytest.approx(run.summary[key], rel=1e-4)
    assert influx.query("SELECT sum(decisions) FROM status")["sum"].item() == 96
    assert "influx" not in (run.folder / "scenario.toml").read_text()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_all_points_arrive_when_the_run_is_ended(influx, spawn, tmp_path, number):
    out = tmp_path / "run"
    arguments = ("--controller=rules", "--days=300", f"--influx={influx.url}", f"--out={out}")
    process = spawn(*HEATLOOP, "run", *arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    until(lambda: (out / "steps.csv").exists() and (out / "steps.csv").stat().st_size > 3000)
    process.send_signal(number)
    process.communicate()  # until the last process that shares its stderr has ended
    assert_holds_every_row(influx, out)


def test_what_a_run_left_in_the_spool_is_delivered_by_upload(influx, spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "s3cret")
    influx.stop()
    where, out = f"--influx={influx.url}", tmp_path / "run"
    process = spawn(*HEATLOOP, "run", "--controller=rules", where, f"--out={out}", stderr=-1)
    said = process.communicate()[1]
    influx.start()
    assert process.returncode == 0
    assert "points wait in" in said
    assert not any(b"s3cret" in path.read_bytes() for path in tmp_path.rglob("*.*"))
    subprocess.run([*HEATLOOP, "upload", where], check=True)
    assert_holds_every_row(influx, out)


def test_a_finished_folder_can_be_uploaded_and_twice_changes_nothing(influx, tmp_path):
    folder = heatloop.run(Scenario(controller="rules", out=tmp_path / "a b,c='d'")).folder
    for _ in range(2):
        assert upload([folder], Target(influx.url)) == (1440 + 96 + 96 + 1, True)
    assert_holds_every_row(influx, folder)
    assert re.fullmatch("a_b_c__d_-[0-9a-f]+", influx.query("SELECT * FROM runs")["run"].item())


def test_a_wrong_token_is_refused_before_anything_is_written(influx, tmp_path, monkeypatch):
    influx.token = "right"
    monkeypatch.setenv("INFLUX_TOKEN", "wrong")
    with pytest.raises(InputError, match="the token is refused"):
        heatloop.run(Scenario(influx=influx.url, out=tmp_path / "run"))
    assert list(tmp_path.iterdir()) == []


def test_a_users_own_plant_gets_dashboards_whose_every_query_has_rows(influx, tmp_path):
    renamed = [
        ("tes3", "hot-1"),
        ("devices.hp", "devices.wp"),
        ("hp.", "wp."),
        ('"herzberg"', '"own"'),
    ]
    plant = herzberg_with(tmp_path, *renamed, ('"TES 1"', "\"$run [[run]] 'x'\""))
    options = {"plant": plant, "start": "2031-06-02", "days": 0.3}
    given = [f"--{key}={value}" for key, value in options.items()]
    subprocess.run([*HEATLOOP, "dashboards", *given, f"--out={tmp_path}"], check=True)
    overview = (tmp_path / "dashboards/heatloop/own-overview.json").read_text("utf-8")
    assert "$run" not in overview
    assert "[[run]]" not in overview
    assert firing(influx, tmp_path) == ["controller is silent"]
    control = {"controller": "ipopt", "horizon": "2h", "bridge": "mqtt"}
    heatloop.run(Scenario(influx=influx.url, out=tmp_path / "run", **options, **control))
    assert_every_panel_has_rows(influx, tmp_path)
    assert firing(influx, tmp_path) == []

    ahead = influx.query("SELECT ghi_forecast_1h_w_m2 FROM forecast").iloc[:, 0]
    made = table(tmp_path / "run/steps.csv")["ghi_forecast_1h_w_m2"]
    assert ahead.to_dict() == made.shift(45, "min").to_dict()


def test_a_cold_supply_under_a_silent_controller_raises_both_alerts(influx, spawn, tmp_path):
    cold = herzberg_with(tmp_path, ("initial_c = [90, 82]", "initial_c = 60"))
    common = (f"--plant={cold}", "--speed=6000", "--days=0.05", f"--influx={influx.url}")
    subprocess.run([*HEATLOOP, "dashboards", *common, f"--out={tmp_path}"], check=True)
    twin = spawn(
        *HEATLOOP, "twin", *common, f"--bridge=modbus://127.0.0.1:{free_port()}", cwd=tmp_path
    )
    assert twin.wait() == 0
    assert firing(influx, tmp_path) == ["controller is silent", "supply is out of band"]
