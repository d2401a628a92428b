"""A year on the exported twin, and what an FMU's own process costs beside FMPy in ours.

Takes about a minute and needs a C compiler; run nothing else meanwhile.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import fmpy
import numpy as np

import heatloop
from heatloop.components.protocol.fmu_keys import Fmu
from heatloop.core.timebase import STEP_S, STEPS_PER_DAY
from heatloop.fmu.export.package import build_fmu, find_compiler
from heatloop.fmu.importer.model import FmuModel
from heatloop.fmu.ports import ports_of
from heatloop.twin.twin import DEFAULT_STEP_S

PLANT = heatloop.load_plant("herzberg")
YEAR_TARGET_S = 15
BLOCKS, STEPS_A_BLOCK = 15, 1000
RUNNING = ("solar1", "source1", "source_hot_water", "sink3")


def export(folder: Path, component: str | None) -> Path:
    path = folder / f"{component}.fmu"
    path.write_bytes(build_fmu(PLANT, component, 2, DEFAULT_STEP_S, find_compiler()))
    return path


def year_s(path: Path) -> float:
    """Through FMPy, with sun and pumps as inputs and all outputs recorded each quarter hour."""
    steps = np.arange(365 * STEPS_PER_DAY + 1)
    sun_w_m2 = 800 * np.maximum(-np.cos(2 * np.pi * steps / STEPS_PER_DAY), 0)
    columns = {"time": STEP_S * steps.astype(float)}
    columns |= dict.fromkeys(("collector.irradiance_w_m2", "pv.irradiance_w_m2"), sun_w_m2)
    inputs = np.rec.fromarrays(list(columns.values()), [(name, float) for name in columns])
    flows = {f"{loop}.flow_set_kg_s": 0.8 for loop in RUNNING}
    began = time.perf_counter()
    result = fmpy.simulate_fmu(
        path,
        stop_time=columns["time"][-1],
        output_interval=STEP_S,
        input=inputs,
        start_values=flows,
    )
    if not (len(result) == len(steps) and result["hp.heat_kw"].mean() > 10):
        sys.exit("the plant has not run")
    return time.perf_counter() - began


def step_costs_s(path: Path, component: str | None) -> list[float]:
    """Set all inputs, step, get all outputs: in the FMU's own process, and directly. In turns."""
    ports, description = ports_of(PLANT, component), fmpy.read_model_description(path)
    variables = description.modelVariables
    inputs, outputs = (
        [v.valueReference for v in variables if v.causality == kind] for kind in ("input", "output")
    )
    starts = [float(v.start) for v in variables if v.causality == "input"]
    direct = fmpy.instantiate_fmu(fmpy.extract(path, path.with_suffix("")), description)
    direct.enterInitializationMode()
    direct.exitInitializationMode()

    with closing(FmuModel(PLANT, component, Fmu(file=path))) as model:
        ours = np.array([ports.inputs[name].start for name in model.inputs])
        model.start(ours, DEFAULT_STEP_S, BLOCKS * STEPS_A_BLOCK)

        def apart(step: int) -> None:
            model.advance(ours + 1e-9 * step)  # inputs that stand still are not set again

        def here(step: int) -> None:
            direct.setReal(inputs, starts)
            direct.doStep(step * DEFAULT_STEP_S, DEFAULT_STEP_S)
            direct.getReal(outputs)

        blocks = [[_mean_s(way, block) for way in (apart, here)] for block in range(BLOCKS)]
    direct.freeInstance()
    return list(map(statistics.median, zip(*blocks, strict=True)))


def _mean_s(step: Callable[[int], None], block: int) -> float:
    began = time.perf_counter()
    for i in range(STEPS_A_BLOCK):
        step(block * STEPS_A_BLOCK + i)
    return (time.perf_counter() - began) / STEPS_A_BLOCK


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {component: export(Path(folder), component) for component in (None, "tes3")}
        seconds = year_s(paths[None])
        print(f"A year: {seconds:.1f} s, target {YEAR_TARGET_S} s\n")
        print("| One step | Own process | FMPy directly | Ratio |\n|---|--:|--:|--:|")
        for component, path in paths.items():
            apart, here = (1e6 * cost for cost in step_costs_s(path, component))
            print(
                f"| {component or 'plant'} | {apart:.0f} µs | {here:.0f} µs | {apart / here:.1f} |"
            )
    sys.exit(0 if seconds <= YEAR_TARGET_S else "a target is missed")


if __name__ == "__main__":
    main()
