"""An FMU that is no heat plant: paced, served over every bridge, and logged."""

import csv
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest

from heatloop import Scenario
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.transports import describe_end, open_controller_link
from heatloop.bridge.url import parse_url
from heatloop.loop.inputs import read_plant
from heatloop.loop.twin_side import Partner, run_twin
from heatloop.record.report.live import Follower
from tests.bridge.samples import answer, local
from tests.grafana import assert_every_panel_has_rows


def serve(scenario):
    return run_twin(scenario, Partner.ANYONE, False, lambda _: None, lambda: False, patience_s=60)


def test_its_inputs_and_outputs_are_the_signal_table(command, sawtooth):
    rows = list(csv.DictReader(command("signals", f"--plant={sawtooth}")[1].splitlines()))
    told = {row["name"]: (row["direction"], row["min"], row["max"]) for row in rows}
    assert len(told) == 6
    assert told["fmu.rate_1_1"] == ("setpoint", "0", "5")
    assert told["fmu.time"] == ("measurement", "0", "1")
    assert rows[0]["meaning"].startswith("'=1+1")


def test_our_controller_refuses_it(command, sawtooth):
    status, _, said = command("run", f"--plant={sawtooth}")
    assert status == 2
    assert "serve it with `heatloop twin`" in said


@pytest.mark.parametrize("scheme", ["mqtt", "opc.tcp", "modbus"])
def test_a_client_commands_it_over_each_bridge(sawtooth, scheme, mosquitto, tmp_path):
    url = mosquitto.url if scheme == "mqtt" else local(scheme)
    scenario = Scenario(plant=sawtooth, bridge=url, days=3 / 96, out=tmp_path / "run")
    end = describe_end(parse_url(url), LinkSettings(poll_s=0.1), read_plant(scenario))
    sets = [{"fmu.rate_1_1": 0.105}, {"fmu.paused": 1}, {"fmu.rate_1_1": 1, "fmu.paused": 0}]
    heard = {}
    with ThreadPoolExecutor() as pool, closing(open_controller_link(end)) as link:
        running = pool.submit(serve, scenario)
        while not running.done():
            for measurement, _ in link.receive(0.2):
                heard[measurement.seq] = measurement.values
                link.send(answer(measurement, sets[measurement.seq]))
    assert running.result().summary["complete"]
    assert [heard[seq]["fmu.emptied"] for seq in range(3)] == [0, 9, 9]
    assert heard[2]["fmu.vessel.level"] == pytest.approx(4.5, abs=1e-3)
    rows = pd.read_csv(tmp_path / "run/timeseries.csv")
    assert rows["fmu.emptied"].iloc[-1] == 99
    assert rows["fmu.time"].tolist()[:3] == [0, 1, 1]


def test_it_is_paced_and_logged_and_its_folder_opens_without_it(
    command, sawtooth, influx, tmp_path
):
    shutil.copy(sawtooth, tmp_path)
    (tmp_path / "p.toml").write_text(
        'name = "saw"\n[fmu]\nfile = "sawtooth.fmu"\ntime_scale = 0.01\n'
    )
    options = {"plant": tmp_path / "p.toml", "speed": 6000, "days": 1 / 96, "influx": influx.url}
    summary = serve(Scenario(bridge=local("modbus"), out=tmp_path / "run", **options)).summary
    assert summary["link"]["minutes_in_charge"]["watchdog"] == 15
    assert (summary["cost_eur"], summary["synthetic_weather"]) == (None, False)
    level = influx.query('SELECT "fmu.vessel.level" FROM signals').iloc[:, 0]
    assert level.tolist() == pytest.approx([0.06 * minute for minute in range(1, 16)], rel=1e-4)
    assert command("dashboards", "--plant=p.toml", "--out=grafana")[0] == 0
    assert_every_panel_has_rows(influx, tmp_path / "grafana", dashboards=1)

    (tmp_path / "sawtooth.fmu").unlink()
    content = Follower(tmp_path / "run").snapshot().content
    assert "&lt;b&gt;m" in content
    assert "<b>m" not in content
    assert json.loads((tmp_path / "run/summary.json").read_text())["complete"]
