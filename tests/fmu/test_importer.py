"""What the FMI standard asks of an importer, checked by a strict FMU with a known solution."""

import math
import os
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from heatloop import InputError, RunError, Scenario, load_plant
from heatloop.components.protocol.fmu_keys import Fmu
from heatloop.fmu.importer.model import FmuModel
from heatloop.runtime.scenario.inputs import read_inputs, read_plant
from heatloop.runtime.simulation import Simulation
from tests.fmu import samples
from tests.fmu.test_foreign import edited

pytestmark = pytest.mark.slow

EXCHANGE = "interface = 'model-exchange'\n"
BOTH = pytest.mark.parametrize("interface", ["", EXCHANGE], ids=["co-simulation", "exchange"])


@pytest.fixture(scope="module")
def decay(cc, tmp_path_factory):
    return samples.decay(cc, tmp_path_factory.mktemp("decay"))


@pytest.fixture
def run(decay, tmp_path):
    """A whole run, with a quarter hour in each of the modes."""

    def run(keys="", modes=(1,), fmu=decay, mode="fmu.mode"):
        (tmp_path / "p.toml").write_text(f"name = 'p'\n[fmu]\nfile = '{fmu}'\n{keys}")
        scenario = Scenario(plant=tmp_path / "p.toml", days=len(modes) / 96)
        with closing(Simulation(read_inputs(scenario))) as plant:
            rows = np.concatenate([plant.advance({mode: value}) for value in modes])
        return pd.DataFrame(rows, columns=[s.name.partition(".")[2] for s in plant.signals])

    return run


def test_only_model_exchange_needs_cvode(run, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import fmpy; fmpy.platform_tuple = 'aarch64-linux'")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert len(run()) == 15
    with pytest.raises(InputError, match=r"needs CVode.*use the FMU as co-simulation"):
        run(EXCHANGE)


@BOTH
@pytest.mark.parametrize("scale", [1, 0.007, 0.11])
def test_the_stop_time_is_the_runs_end_and_is_never_passed(run, interface, scale):
    rows = run(f"{interface}time_scale = {scale}", modes=[1, 2, 1])
    assert rows["stop"].tolist() == pytest.approx([2700 * scale] * 45, rel=1e-12)


def test_a_components_fmu_gets_the_stop_time_too(decay, tmp_path):
    ports = "heat_kw = { name = 'stop', unit = 'W' }\npower_kw = { name = 'x', unit = 'W' }"
    file = samples.plant_with(
        tmp_path, {"devices.hp.fmu": decay}, f"{EXCHANGE}[devices.hp.fmu.variables]\n{ports}"
    )
    inputs = read_inputs(Scenario(plant=file, days=1 / 96))
    flows = {name: 0.5 for name in inputs.plant.idle_setpoints() if name.endswith("_kg_s")}
    with closing(Simulation(inputs)) as plant:
        rows = plant.advance(inputs.plant.idle_setpoints() | flows)
    names = [signal.name for signal in plant.signals]
    assert rows[-1, names.index("hp.heat_kw")] == pytest.approx(0.9)


def test_each_integrator_step_is_completed(run):
    rows = run(f"{EXCHANGE}step_s = 60")
    assert rows["completed"][0] > 10
    assert 0 < rows["noticed"][1] - 20 * math.log(2) < 5


def test_but_not_if_the_fmu_does_not_ask(run, decay, tmp_path):
    flag = (b"<ModelExchange ", b'<ModelExchange completedIntegratorStepNotNeeded="true" ')
    assert set(run(EXCHANGE, fmu=edited(decay, tmp_path, flag))["completed"]) == {0}


@BOTH
def test_a_row_holds_the_minutes_mean(run, interface):
    rows = run(interface, modes=[1, 5])
    assert rows["x"][0] == pytest.approx((1 - math.exp(-3)) / 3, rel=0.01)
    assert rows["clock"][:15].tolist() == pytest.approx(range(30, 900, 60))
    assert rows["power"].tolist() == pytest.approx([10] * 15 + [50] * 15)


def test_an_fmu_that_cannot_vary_its_step_keeps_the_whole_minute(run, decay, tmp_path):
    rows = run(fmu=edited(decay, tmp_path, (b'StepSize="true"', b'StepSize="false"')))
    assert rows["steps"].tolist() == list(range(1, 16))
    assert rows["clock"].tolist() == pytest.approx(range(30, 900, 60))


def test_an_enumeration_has_the_range_of_its_items(decay, tmp_path):
    def mode(fmu):
        signal = read_plant(Scenario(plant=fmu)).fmu.signals["fmu.mode"]
        return signal.min, signal.max, signal.meaning

    assert mode(decay) == (1, 5, "1 = off, 2 = low, 5 = high")
    narrowed = edited(decay, tmp_path, (b'declaredType="Mode"', b'declaredType="Mode" max="4"'))
    assert mode(narrowed) == (1, 2, "1 = off, 2 = low")


def test_a_command_becomes_the_nearest_item(run):
    rows = run(modes=[0, 3.4, 3.6, 99])[::15]
    assert rows["mode"].tolist() == [1, 2, 5, 5]
    assert rows["power"].tolist() == pytest.approx([10, 20, 50, 50])


def test_so_it_does_in_a_stored_signal_table_without_limits(run):
    keys = "signals.'a.mode' = { variable = 'mode', direction = 'setpoint' }\n"
    keys += "signals.'a.power' = { variable = 'power', direction = 'measurement' }"
    assert run(keys, [-7, 4], mode="a.mode")["power"][::15].tolist() == pytest.approx([10, 50])


def test_a_parameter_must_be_an_item_or_fit_its_type(run, decay, tmp_path):
    with pytest.raises(InputError, match="3 is none of its items, 1 = off, 2 = low, 5 = high"):
        run("parameters.mode = 3")
    plain = edited(decay, tmp_path, (b'<Enumeration declaredType="Mode"', b"<Integer"))
    with pytest.raises(InputError, match="does not fit its type Integer"):
        run(f"parameters.mode = {2**32 + 1}", fmu=plain)


def test_a_port_never_gives_an_enumeration_anything_else(decay):
    power = {"name": "x", "unit": "kW"}
    ports = {"enabled": "mode", "heat_kw": power, "power_kw": power}
    with closing(FmuModel(load_plant("herzberg"), "hp", Fmu(file=decay, variables=ports))) as model:
        model.start(np.ones(1), 30, 2)
        with pytest.raises(RunError, match="enabled is 0, but 'mode' takes 1 = off, 2 = low"):
            model.advance(np.zeros(1))
