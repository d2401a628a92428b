"""Exported and imported FMUs in PLC mode, and at short ticks."""

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from heatloop import InputError, start_twin
from heatloop.components.protocol.terminals import Cause
from tests.fmu import samples
from tests.fmu.samples import driven, plant_with, pumping, replayed
from tests.fmu.test_export import instance

pytestmark = pytest.mark.slow

PLC = {"mode": "plc", "bridge": "modbus"}
HEATING = pumping(sink3=0.8, source_hot_water=1) | {"hp.enable": 1, "hp.outlet_set_c": 90}
SCRIPT = [
    (60, HEATING | pumping(solar1=0.5) | {"process.valve_set_share": 0.8}),
    (20, pumping(source_hot_water=0)),
    (10, {"hp.enable": 0, "hp.reset": 1}),
]
FAULTS = [{"type": "pump_failure", "loop": "solar1", "at": "30s", "lasts": "10s"}]
PARTS = {"tanks.tes3.fmu": "tes3", "devices.hp.fmu": "hp", "devices.collector.fmu": "collector"}


@pytest.fixture(scope="module")
def native():
    rows, _ = driven(SCRIPT, tick=0.25, faults=FAULTS, **PLC)
    assert rows["hp.fault_code"][[60, 80, 90]].tolist() == [0, Cause.LOW_FLOW, 0]
    assert rows["solar1.fault_code"][[30, 35, 45]].tolist() == [0, Cause.INJECTED, 0]
    assert rows["hp.heat_kw"][60] > 10
    return rows


@pytest.mark.parametrize(("fmi", "whole"), [(2, "Integer"), (3, "Int32")])
def test_the_export_has_typed_terminals_and_the_twins_trajectory(exported, native, fmi, whole):
    path = exported(None, fmi, "plc")
    assert validate_fmu(str(path)) == []
    found = {
        v.name: (v.causality, v.type) for v in fmpy.read_model_description(path).modelVariables
    }
    for name in ("hp.enable", "hp.reset", "hp.tripped", "sink3.enable", "sink3.tripped"):
        assert found[name] == ("input", "Boolean")
    assert (found["hp.ready"], found["hp.fault_code"]) == (("output", "Boolean"), ("output", whole))

    tripped = {"solar1.tripped": native["solar1.fault"]}
    theirs = replayed(path, native.assign(**tripped), 0.25).iloc[1:]
    shared = theirs.columns.intersection(native.columns)
    assert {"hp.running", "hp.fault_code", "process.valve_share"} < set(shared)
    assert (theirs[shared].astype(float) - native[shared]).abs().max(axis=None, skipna=False) < 1e-9


def test_a_variable_is_reached_only_by_its_own_type(exported, tmp_path):
    with instance(exported(None, 2, "plc"), tmp_path) as (fmu, references):
        for call in (
            lambda: fmu.setReal(references["hp.enable"], [1.0]),
            lambda: fmu.getBoolean(references["hp.fault_code"]),
            lambda: fmu.setBoolean(references["hp.enable"] + references["hp.ready"], [1, 1]),
        ):
            with pytest.raises(FMICallException):
                call()
        assert not fmu.getBoolean(references["hp.enable"])[0]


@pytest.mark.parametrize("fmi", [2, 3])
def test_the_export_comes_back_as_the_whole_plant(exported, native, fmi, tmp_path):
    plant = plant_with(tmp_path, {"fmu": exported(None, fmi, "plc")})
    rows, _ = driven(SCRIPT, plant=plant, tick=0.25, faults=FAULTS, **PLC)
    assert (rows - native).abs().max(axis=None, skipna=False) < 1e-9


def test_a_bit_or_a_code_that_the_fmu_has_as_a_real_is_not_averaged(exported, tmp_path):
    more = """step_s = 0.25
    variables.'hp.running' = { name = 'sink1.speed_share', offset = 0.15 }
    variables.'hp.fault_code' = { name = 'sink2.speed_share', scale = 4 }"""
    plant = plant_with(tmp_path, {"fmu": exported(None, 2, "plc")}, more)
    rows, _ = driven([(2, pumping(sink1=1, sink2=1, sink3=1))], plant=plant, tick=1, **PLC)
    assert rows["sink3.speed_share"].tolist() == pytest.approx([0.125, 0.325])  # 0.2, 0.4 at ends
    assert rows["hp.running"].tolist() == [0, 1]
    assert rows["hp.fault_code"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("made_for", "mode", "told"),
    [("supervisory", "plc", "export it with --mode plc"), ("plc", "supervisory", "run it with")],
)
def test_a_whole_plant_of_the_other_mode_is_refused(exported, made_for, mode, told, tmp_path):
    plant = plant_with(tmp_path, {"fmu": exported(None, 2, made_for)})
    with pytest.raises(InputError, match=f"^fmu: herzberg.fmu .*{told}"):
        driven([], plant=plant, mode=mode, bridge="modbus")


def test_inspect_lists_the_terminals_of_the_mode(command, exported):
    status, printed, _ = command("fmu", "inspect", exported(None, 2, "plc"), "--mode=plc")
    assert status == 0
    assert '\n"sink3.enable" = "sink3.enable"\n' in printed


def test_exported_parts_follow_the_twin(exported, native, tmp_path):
    plant = plant_with(tmp_path, {t: exported(part, 2, "plc") for t, part in PARTS.items()})
    rows, _ = driven(SCRIPT, plant=plant, tick=0.25, faults=FAULTS, **PLC)
    assert (rows - native).abs().max(axis=None, skipna=False) < 0.01


def test_parts_follow_the_supervised_twin_at_the_shortest_tick(exported, tmp_path):
    flows = {"sink3": 1.0, "source_hot_water": 1.0, "solar1": 0.5}
    script = [(30, {f"{n}.flow_set_kg_s": f for n, f in flows.items()} | {"hp.outlet_set_c": 90})]
    plant = plant_with(tmp_path, {table: exported(part) for table, part in PARTS.items()})
    ours, _ = driven(script, tick=0.05, bridge="modbus")
    theirs, _ = driven(script, plant=plant, tick=0.05, bridge="modbus")
    assert len(theirs) == 600
    assert theirs["hp.heat_kw"][30] > 5
    assert (theirs - ours).abs().max(axis=None, skipna=False) < 0.01


def test_a_heat_pump_that_would_run_on_obeys_its_enable_and_the_pumps(exported, tmp_path):
    plant = plant_with(tmp_path, {"devices.hp.fmu": exported("hp")})  # with a minimum run
    script = [(300, HEATING), (100, {"hp.enable": 0})]
    rows, kpis = driven(script, plant=plant, tick=1, **PLC)
    assert rows["hp.heat_kw"][300] > 20
    assert not rows.loc[301:, ["hp.heat_kw", "hp.power_kw", "hp.running"]].any(axis=None)
    assert rows.loc[5:, "sink3.flow_kg_s"].to_numpy() == pytest.approx(1.2)
    assert kpis["energy_balance_error_share"] < 0.001


def test_another_tools_heat_pump_runs_only_while_it_is_released(carnot, tmp_path):
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, samples.HEAT_PUMP)
    script = [(20, pumping(sink3=0.8, source_hot_water=1)), (100, HEATING), (20, pumping(sink3=0))]
    rows, kpis = driven(script, plant=plant, tick=0.5, **PLC)
    assert not rows.loc[:20, "hp.heat_kw"].any()
    assert rows.loc[21:120, "hp.outlet_temp_c"].to_numpy() == pytest.approx(90, abs=0.05)
    assert rows.loc[140, ["hp.heat_kw", "hp.fault_code"]].tolist() == [0, Cause.LOW_FLOW]
    assert kpis["energy_balance_error_share"] < 0.001


def test_a_live_twin_trips_and_resets_an_imported_heat_pump(carnot, tmp_path):
    plant = plant_with(tmp_path, {"devices.hp.fmu": carnot}, samples.HEAT_PUMP)
    with start_twin(plant=plant, mode="plc", tick=0.1, speed=100, out=tmp_path / "run") as twin:
        for name, value in HEATING.items():
            twin.force(name, value)
        assert twin.wait_until("hp.running", within="5s") < 2
        twin.inject("heat_pump_trip", device="hp", lasts="1s")
        twin.step("2s")
        assert (twin.read("hp.running"), twin.read("hp.fault_code")) == (0, Cause.INJECTED)
        twin.force("hp.reset", 1)
        twin.step()
        assert twin.read("hp.fault_code") == 0
