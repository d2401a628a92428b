"""An FMU that is no heat plant: paced, served over every bridge, and logged."""

import csv
import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import psutil
import pytest

from heatloop import InputError, RunError, Scenario
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.transports import describe_end, open_controller_link
from heatloop.bridge.url import parse_url
from heatloop.results.report.live import Follower
from heatloop.runtime.realtime.twin_run import Partner, run_twin
from heatloop.runtime.scenario.inputs import read_inputs, read_plant
from heatloop.runtime.simulation import Simulation
from tests.bridge.samples import answer, local
from tests.fmu.samples import unzipped, zipped
from tests.grafana import assert_every_panel_has_rows
from tests.servers import until

pytestmark = pytest.mark.slow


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
    sets = [{"fmu.rate_1_1": 0.105}, {"fmu.paused": 0.7}, {"fmu.rate_1_1": 1, "fmu.paused": 0}]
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
    assert set(rows["fmu.paused"]) == {0, 1}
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
    means = [0.06 * (minute + 0.5) for minute in range(15)]
    assert level.tolist() == pytest.approx(means, rel=1e-4)
    assert command("dashboards", "--plant=p.toml", "--out=grafana")[0] == 0
    assert_every_panel_has_rows(influx, tmp_path / "grafana", dashboards=1)

    (tmp_path / "sawtooth.fmu").unlink()
    content = Follower(tmp_path / "run").snapshot().content
    assert "&lt;b&gt;m" in content
    assert "<b>m" not in content
    assert json.loads((tmp_path / "run/summary.json").read_text())["complete"]


def edited(path, folder, *replacements):
    files = unzipped(path)
    for old, new in replacements:
        assert old in files["modelDescription.xml"]
        files["modelDescription.xml"] = files["modelDescription.xml"].replace(old, new, 1)
    return zipped(folder / "edited.fmu", files)


def simulation(folder, fmu, more=""):
    (folder / "p.toml").write_text(f"name = 'p'\n[fmu]\nfile = '{fmu}'\n{more}")
    return closing(Simulation(read_inputs(Scenario(plant=folder / "p.toml"))))


def test_an_alias_is_no_second_setpoint(exported, tmp_path):
    alias = (b'start="92.0"/>', b'start="92.0"><Alias name="other"/></Float64>')
    with simulation(tmp_path, edited(exported("hp", 3), tmp_path, alias)) as plant:
        names = [signal.name for signal in plant.signals]
    assert "fmu.hp.outlet_set_c" in names
    assert "fmu.other" not in names


def test_a_signal_of_ones_own_is_converted_to_its_unit(exported, tmp_path):
    signal = "{ variable = 'collector.outlet_temp_c', direction = 'measurement'"
    more = f"signals = {{ 'a.k' = {signal}, unit = 'K' }}, 'a.c' = {signal} }} }}"
    with simulation(tmp_path, exported("collector"), more) as plant:
        assert [signal.unit for signal in plant.signals] == ["K", "degC"]
        assert plant.measure().values == pytest.approx({"a.k": 288.15, "a.c": 15}, abs=0.01)


def test_parameters_give_an_arrays_inputs_their_start(sawtooth, tmp_path):
    renamed = [(f"rate[1,{i}]".encode(), f"u[{i}]".encode()) for i in (1, 2)]
    with simulation(tmp_path, edited(sawtooth, tmp_path, *renamed), "parameters.u = [3, 4]"):
        starts = read_plant(Scenario(plant=tmp_path / "p.toml")).idle_setpoints()
    assert (starts["fmu.u_1"], starts["fmu.u_2"]) == (3, 4)


def test_a_fixed_step_that_does_not_fit_is_refused(exported, tmp_path):
    fixed = (b"<CoSimulation ", b'<CoSimulation fixedInternalStepSize="8" ')
    with pytest.raises(InputError, match="takes only multiples of 8 s"):
        simulation(tmp_path, edited(exported("hp", 3), tmp_path, fixed))


def test_an_error_within_the_solvers_step_ends_the_run(sawtooth, tmp_path):
    falling = {"fmu.rate_1_1": 0, "fmu.rate_1_2": -1, "fmu.paused": 0}
    with simulation(tmp_path, sawtooth) as plant, pytest.raises(RunError) as error:
        plant.advance(falling)
    assert str(error.value).endswith("fmi2GetDerivatives failed with status 3 (error)")


def test_a_killed_run_leaves_no_process_and_no_unpacked_fmu(sawtooth, spawn, tmp_path):
    command = (sys.executable, "-m", "heatloop", "twin", f"--plant={sawtooth}", "--out=run")
    scratch = os.environ | {"TMPDIR": str(tmp_path)}
    twin = spawn(*command, f"--bridge={local('modbus')}", cwd=tmp_path, env=scratch)
    until((tmp_path / "run/run.json").exists)
    (host,) = psutil.Process(twin.pid).children()
    assert list(tmp_path.glob("heatloop-fmu-*"))
    twin.kill()
    until(lambda: not list(tmp_path.glob("heatloop-fmu-*")))
    until(lambda: not host.is_running() or host.status() == psutil.STATUS_ZOMBIE)
