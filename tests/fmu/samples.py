"""FMUs that other tools build, and plant files that use them."""

import subprocess
import sys
import zipfile
from contextlib import chdir, closing
from pathlib import Path

import casadi as ca
import fmpy
import numpy as np
import pandas as pd

from heatloop import load_scenario
from heatloop.results.kpi.plant import PlantKpis
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.simulation import Simulation, resolution_ms
from tests.runtime.samples import herzberg_with

MODELS, HEADERS = Path(__file__).with_name("models"), Path(fmpy.__file__).with_name("c-code")

UNUSED = """GetTypesPlatform GetVersion SetDebugLogging Reset GetString SetString SetInteger
GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize SerializeFMUstate
DeSerializeFMUstate GetDirectionalDerivative"""
"""Functions that every FMI 2 library must have."""

HEAT_PUMP = """
[devices.hp.fmu.variables]
enabled = "on"
sink_flow_set_kg_s = { name = "m_flow", unit = "kg/s" }
sink_inlet_temp_c = { name = "T_in", unit = "K" }
outlet_set_c = { name = "T_set", unit = "K" }
source_inlet_temp_c = { name = "T_source", unit = "K" }
heat_kw = { name = "Q_out", unit = "W", negate = true }
power_kw = { name = "P", unit = "W" }
"""
COMPRESSOR = """
[devices.hp.fmu.variables]
load_set_share = { name = "n", scale = 3.333333333334e-4 }
sink_flow_set_kg_s = { name = "m_flow", unit = "kg/s" }
sink_inlet_temp_c = { name = "T_in", offset = -273.15 }
source_inlet_temp_c = { name = "T_source", unit = "K" }
heat_kw = { name = "Q", unit = "W" }
power_kw = { name = "P", scale = 0.001 }
"""
TANK = """
[tanks.tes3.fmu.variables]
top_in_kg_s = "m_top"
top_in_temp_c = "T_top"
bottom_in_kg_s = "m_bottom"
bottom_in_temp_c = "T_bottom"
top_out_kg_s = "m_drawn"
layers_temp_c = { name = "T", bottom_first = true }
[tanks.tes3.fmu.parameters]
T_start = [355.15, 356, 357, 358, 360, 361, 362, 363.15]
"""
COLLECTOR = """
[devices.collector.fmu.variables]
flow_kg_s = "m"
inlet_temp_c = "T_in"
irradiance_w_m2 = "G"
air_temp_c = "T_air"
outlet_temp_c = "T_out"
"""


def plant_with(folder, fmus, more="", *replacements):
    """Herzberg with an FMU for each of these tables; `fmu` is the whole plant's."""
    path = herzberg_with(folder, *replacements)
    tables = "".join(f"\n[{table}]\nfile = '{file}'\n" for table, file in fmus.items())
    path.write_text(path.read_text() + tables + more)
    return path


def driven(script, **options):
    """Run a twin by its ticks through (seconds, changed setpoints); return its rows and KPIs."""
    inputs = read_inputs(load_scenario(**{"start": "2025-06-02T10:00", "days": 0.25} | options))
    row_ms, setpoints, rows = resolution_ms(inputs), inputs.plant.idle_setpoints(), []
    with closing(Simulation(inputs, row_ms)) as plant:
        for seconds, changes in script:
            assert changes.keys() <= setpoints.keys()
            setpoints |= changes
            rows.append(plant.advance(setpoints, round(1000 * seconds / row_ms)))
    rows, kpis = np.concatenate(rows), PlantKpis(inputs.real, plant.signals, row_ms / 1000)
    kpis.add(rows)
    ends_s = np.arange(1, len(rows) + 1) * row_ms / 1000
    return pd.DataFrame(rows, ends_s, [s.name for s in plant.signals]), kpis.result()


def pumping(**speeds):
    """The PLC's outputs that run these loops' pumps."""
    return {
        f"{loop}.{key}": value
        for loop, speed in speeds.items()
        for key, value in (("enable", float(speed > 0)), ("speed_set_share", speed))
    }


def replayed(path, rows, step_s, **start_values):
    """Give an FMU the columns of `rows` that are its inputs, and return its outputs after each."""
    description = fmpy.read_model_description(path)
    inputs = [v for v in description.modelVariables if v.causality == "input" and v.name in rows]
    kinds = [(v.name, bool if v.type == "Boolean" else float) for v in inputs]
    table = np.zeros(len(rows), [("time", float), *kinds])
    table["time"] = np.arange(len(rows)) * step_s
    for name, _ in kinds:
        table[name] = rows[name]
    options = {"output_interval": step_s, "start_values": start_values, "input": table}
    result = fmpy.simulate_fmu(path, stop_time=len(rows) * step_s, **options)
    return pd.DataFrame(result).set_index("time")


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def compiled(cc, folder, *arguments, name="library.so"):
    command = [cc, "-shared", "-fPIC", f"-I{HEADERS}", *arguments, "-o", folder / name, "-lm"]
    subprocess.run(command, check=True)
    return (folder / name).read_bytes()


def from_python(tool, script, folder):
    command = [sys.executable, "-m", tool, "build", "-f", MODELS / script, "-d", folder]
    subprocess.run(command, check=True)
    return next(folder.glob("*.fmu"))


def from_c(cc, folder, name, *flags, unused=UNUSED):
    (folder / "unused.c").write_text(
        "".join(f"int fmi2{n}() {{ return 3; }}\n" for n in unused.split())
    )
    flags = (folder / "unused.c", *flags)
    files = {
        "modelDescription.xml": (MODELS / f"{name}.xml").read_bytes(),
        f"binaries/linux64/{name}.so": compiled(cc, folder, MODELS / f"{name}.c", *flags),
    }
    return zipped(folder / f"{name}.fmu", files)


def sawtooth(cc, folder, *flags):
    return from_c(cc, folder, "sawtooth", *flags)


def decay(cc, folder):
    unused = UNUSED.replace("SetInteger", "SetReal GetBoolean SetBoolean")
    unused += """ SetRealInputDerivatives GetRealOutputDerivatives CancelStep GetStatus
    GetRealStatus GetIntegerStatus GetBooleanStatus GetStringStatus"""
    return from_c(cc, folder, "decay", unused=unused)


def casadi_collector(cc, folder):
    """FMI 3 model exchange: a field of one heat capacity, with linear losses."""
    dae = ca.DaeBuilder("field")
    dae.add("t", "independent")
    units = {"m": "kg/s", "T_in": "K", "G": "W/m2", "T_air": "K"}
    flow, inlet, light, air = (dae.add(name, "input") for name in units)
    warmed = dae.add("warmed", "local", {"start": 0.0})
    outlet = 290 + warmed
    dae.eq(dae.add("T_out", "output"), outlet)
    gain_w = 135 * (0.7 * light - 3 * (outlet - air)) - 4200 * flow * (outlet - inlet)
    dae.eq(dae.der(warmed), gain_w / 1.2e6)
    for name, unit in (units | {"T_out": "K"}).items():
        dae.set_unit(name, unit)
    with chdir(folder):
        dae.export_fmu({"no_warning": True})
    files = {
        "modelDescription.xml": (folder / "modelDescription.xml").read_bytes(),
        "binaries/x86_64-linux/field.so": compiled(
            cc, folder, "-DDISABLE_PREFIX", *folder.glob("*.c")
        ),
    }
    return zipped(folder / "field.fmu", files)
