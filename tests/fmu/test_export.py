import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from heatloop import load_plant
from heatloop.core.signals import BUY, CO2, GHI, SELL, Direction
from heatloop.fmu.export.package import build_fmu
from tests.fmu.samples import HEADERS, MODELS, unzipped
from tests.runtime.samples import herzberg_with
from tests.twin.rig import Rig

pytestmark = pytest.mark.slow

TOP = "tes3.layer1_temp_c"


def simulate(path, seconds, step_s, **start_values):
    options = {"stop_time": seconds, "output_interval": step_s, "start_values": start_values}
    return fmpy.simulate_fmu(path, **options)


@contextmanager
def instance(path, folder):
    description = fmpy.read_model_description(path)
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), description)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    yield fmu, {v.name: [v.valueReference] for v in description.modelVariables}
    fmu.terminate()
    fmu.freeInstance()


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("component", [None, "hot_water", "hp", "collector"])
def test_it_validates_and_runs_from_its_start_values(exported, component, fmi):
    path = exported(component, fmi)
    assert validate_fmu(str(path)) == []
    result = simulate(path, 3600, 600)
    assert np.isfinite(result.tolist()).all()
    assert all(10 < result[name][-1] < 95 for name in result.dtype.names if name.endswith("_c"))


def test_variables_have_the_signals_names_and_units(exported):
    variables = {v.name: v for v in fmpy.read_model_description(exported()).modelVariables}
    for signal in load_plant("herzberg").signals():
        if signal.name not in (GHI, BUY, SELL, CO2):
            variable = variables[signal.name]
            assert variable.unit == signal.unit.replace("°", "deg").replace("²", "2")
            assert signal.direction is not Direction.SETPOINT or variable.causality == "input"
            assert variable.start is None or signal.min <= float(variable.start) <= signal.max


def test_any_communication_step_gives_the_same_plant(exported):
    heating = {"sink3.flow_set_kg_s": 1.0, "source_hot_water.flow_set_kg_s": 1.0}
    ends = {step_s: simulate(exported(), 3600, step_s, **heating)[-1] for step_s in (0.9, 30, 3600)}
    assert ends[30] == ends[3600]
    assert ends[30]["hp.heat_kw"] > 20
    assert ends[0.9][TOP] == pytest.approx(ends[30][TOP], abs=0.05)


def test_the_heat_network_as_an_fmu_is_its_twin(tmp_path, program):
    plant, path = load_plant("network"), tmp_path / "network.fmu"
    path.write_bytes(build_fmu(plant, None, 2, 30.0, [program("cc")]))
    given = {"battery.power_set_kw": -20, "hp.outlet_set_c": 70, "boiler.outlet_set_c": 80}
    given |= {f"{name}_charge.flow_set_kg_s": 0.8 for name in ("hp", "boiler")}
    rig = Rig(plant, air_c=0.0)
    ours = rig.run(60, given).iloc[-1]
    inputs = {name: v for name, v in rig.inputs.items() if name not in (GHI, BUY, SELL, CO2)}
    theirs = simulate(path, 3600, 60, **inputs)[-1]
    assert validate_fmu(str(path)) == []
    for name in ("hp.power_kw", "boiler.fuel_kw", "battery.stored_kwh", "store.layer5_temp_c"):
        assert theirs[name] == pytest.approx(ours[name], rel=0.01)
        assert ours[name] > 10


@pytest.mark.parametrize(
    ("preset", "flows", "given", "compared"),
    [
        (
            "building",
            {"heat": 0.4},
            {"hp.outlet_set_c": 60},
            ["hp.power_kw", "buffer.layer6_temp_c"],
        ),
        (
            "dairy",
            {"evaporator": 6, "condenser": 6, "reject": 4, "source": 6, "lift": 2},
            {"chiller.outlet_set_c": 36, "hp.outlet_set_c": 74, "boiler.outlet_set_c": 84},
            ["chiller.power_kw", "hp.heat_kw", "boiler.fuel_kw", "milk.heat_kw"],
        ),
        (
            "district",
            {"chp_charge": 2, "solar": 3, "solar_charge": 3},
            {"chp.outlet_set_c": 80},
            ["chp.heat_kw", "hx.heat_kw"],
        ),
    ],
)
def test_a_preset_as_an_fmu_is_its_twin(preset, flows, given, compared, tmp_path, cc):
    plant, path = load_plant(preset), tmp_path / "plant.fmu"
    path.write_bytes(build_fmu(plant, None, 2, 10.0, [cc]))
    rig = Rig(plant, air_c=5.0, sun_w_m2=700.0)
    ours = rig.run(60, given | {f"{n}.flow_set_kg_s": kg_s for n, kg_s in flows.items()}).iloc[-1]
    known = {variable.name for variable in fmpy.read_model_description(path).modelVariables}
    theirs = simulate(path, 3600, 60, **{n: v for n, v in rig.inputs.items() if n in known})[-1]
    for name in compared:
        assert theirs[name] == pytest.approx(ours[name], rel=0.02)
        assert ours[name] > 5
    if preset == "district":
        assert theirs["start_eur"] == plant.devices["chp"].start_eur


def test_parameters_set_the_first_temperatures(exported):
    assert simulate(exported(), 60, 60, **{"tes3.layer1_initial_c": 94})[TOP][0] == pytest.approx(
        94, abs=1e-3
    )


@pytest.mark.parametrize("fmi", [2, 3])
def test_its_state_can_be_saved_and_restored_and_bad_calls_are_errors(exported, fmi, tmp_path):
    with instance(exported(None, fmi), tmp_path) as (fmu, references):
        state, kind = ("FMUstate", "Real") if fmi == 2 else ("FMUState", "Float64")
        get, put = getattr(fmu, f"get{kind}"), getattr(fmu, f"set{kind}")
        saved, first = getattr(fmu, f"get{state}")(), get(references[TOP])
        serialised = getattr(fmu, f"serialize{state}")(saved)
        fmu.doStep(0, 7200)
        later = get(references[TOP])
        assert later != first
        deserialise = fmu.deSerializeFMUstate if fmi == 2 else fmu.deserializeFMUState
        for copy in (saved, deserialise(serialised)):
            getattr(fmu, f"set{state}")(copy)
            assert get(references[TOP]) == first
            fmu.doStep(0, 7200)
            assert get(references[TOP]) == later
            getattr(fmu, f"free{state}")(copy)
        for call in (
            lambda: put(references["hp.outlet_set_c"], [np.nan]),
            lambda: put(references[TOP], [1.0]),
            lambda: get([10**6]),
            lambda: fmu.doStep(7200, -1),
            lambda: deserialise(serialised[:-1]),
        ):
            with pytest.raises(FMICallException):
                call()
        assert get(references[TOP]) == later


def test_a_c_host_runs_two_instances_without_python_and_exits_cleanly(exported, cc, tmp_path):
    description, light = fmpy.read_model_description(exported()), "pv.irradiance_w_m2"
    references = {v.name: str(v.valueReference) for v in description.modelVariables}
    (library,) = fmpy.extract(exported(), tmp_path).glob("binaries/*/*")
    subprocess.run(
        [cc, f"-I{HEADERS}", MODELS / "host.c", "-o", tmp_path / "host", "-ldl"], check=True
    )
    arguments = [library, description.guid, references[light], "800", references["pv.power_kw"]]
    dark, lit = map(float, subprocess.check_output([tmp_path / "host", *arguments], env={}).split())
    assert dark == 0
    assert lit == simulate(exported(), 86400, 60, **{light: 800})["pv.power_kw"][-1] > 30
    assert b"python" not in subprocess.check_output(["ldd", library]).lower()


@pytest.mark.parametrize("fmi", [2, 3])
def test_without_a_compiler_it_says_so_and_its_sources_build_elsewhere(
    command, cc, fmi, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch:
        patch.setenv("CC", "no-such-compiler")
        status, _, said = command(
            "fmu", "export", "--out=a.fmu", "--component=tes3", f"--fmi={fmi}"
        )
    assert status == 0
    assert "no C compiler" in said
    assert fmpy.supported_platforms("a.fmu") == ["c-code"]
    assert validate_fmu("a.fmu") == []
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    subprocess.run(["fmpy", "compile", "a.fmu"], check=True)
    (library,) = fmpy.extract("a.fmu", tmp_path / "unpacked").glob("binaries/*/*.so")
    names = subprocess.check_output(["nm", "-Dj", "--defined-only", library], text=True).split()
    assert all(name.startswith(f"fmi{fmi}") for name in names)
    assert 88 < simulate("a.fmu", 3600, 600)[TOP][-1] < 90


def test_a_file_is_never_replaced_silently_and_a_wrong_component_gets_a_hint(command, tmp_path):
    (tmp_path / "a.fmu").write_text("mine")
    assert command("fmu", "export", "--out=a.fmu")[0] == 2
    assert (tmp_path / "a.fmu").read_text() == "mine"
    status, _, said = command("fmu", "export", "--out=b.fmu", "--component=colector")
    assert status == 2
    assert "did you mean 'collector'" in said


def test_any_plant_file_exports_and_its_label_stays_text(cc, tmp_path):
    label = ('"Herzberg"', '"<a> & \\"b\\" */"')
    plant = load_plant(
        herzberg_with(tmp_path, label, ("tes3", "hot-1"), ('"herzberg"', '"my-plant"'))
    )
    (tmp_path / "a.fmu").write_bytes(build_fmu(plant, "hot-1", 2, 30.0, [cc]))
    assert validate_fmu(str(tmp_path / "a.fmu")) == []
    assert fmpy.read_model_description(tmp_path / "a.fmu").description.endswith('<a> & "b" */')
    assert "binaries/linux64/my_plant_hot_1.so" in unzipped(tmp_path / "a.fmu")
