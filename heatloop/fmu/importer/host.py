"""The program that runs in an FMU's child process, driven by `process.FmuProcess`.

It holds one FMU instance, which is only stepped forward and never rolled back.
"""

import os
import pickle
import shutil
import sys
import time
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from threading import Thread
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from heatloop.core.processes.children import become_child, kill_group, reply
from heatloop.fmu.importer.stepping import CoSimulation, Stepper, TimeAverage

FLOATS = ("Real", "Float32", "Float64")


class Slot(NamedTuple):
    """An FMU variable's type, value reference and element count (over 1 for an FMI 3 array)."""

    type: str
    reference: int
    size: int


class Setup(NamedTuple):
    """The parent's first request, with everything needed to instantiate the FMU."""

    folder: str
    library: str
    interface: str
    tolerance: float
    stop_time_s: float
    start_values: list[tuple[str, Slot, list[Any]]]
    """The causality, variable and values of everything to set before initialisation."""
    inputs: list[Slot]
    outputs: list[Slot]
    discrete: list[int]
    """The places of the outputs that are never averaged, even if the FMU has them as floats."""


class Access:
    """A reader and writer of several variables as one vector, with one FMI call per type."""

    def __init__(self, fmu: Any, slots: Sequence[Slot], version: int) -> None:
        firsts = [0, *accumulate(slot.size for slot in slots)]
        self._fmu, self._version, self._size = fmu, version, firsts[-1]
        self._groups: dict[str, tuple[list[int], list[int]]] = {}
        for slot, first in zip(slots, firsts, strict=False):
            kind = slot.type.replace("Enumeration", "Integer" if version == 2 else "Int64")
            references, places = self._groups.setdefault(kind, ([], []))
            references.append(slot.reference)
            places += range(first, first + slot.size)
        self.is_float = np.repeat([s.type in FLOATS for s in slots], [s.size for s in slots])

    def get(self) -> np.ndarray:
        values = np.empty(self._size)
        for kind, (references, places) in self._groups.items():
            count = [len(places)] if self._version == 3 else []
            values[places] = getattr(self._fmu, f"get{kind}")(references, *count)
        return values

    def set(self, values: Sequence[Any]) -> None:
        """Write the vector, rounding the values of integer and Boolean variables."""
        for kind, (references, places) in self._groups.items():
            own = [values[place] for place in places]
            if kind == "Boolean":
                own = [abs(value) >= 0.5 for value in own]
            elif kind not in (*FLOATS, "String"):
                own = list(map(round, own))
            getattr(self._fmu, f"set{kind}")(references, own)


def _model_exchange() -> Callable[[Any, Any, float], Stepper]:
    """Load CVode, which only model exchange needs."""
    try:
        from heatloop.fmu.importer.model_exchange import ModelExchange
    except (ImportError, OSError):
        raise RuntimeError(
            "model exchange needs CVode, which FMPy cannot load on this platform; "
            "use the FMU as co-simulation, or export it as such"
        ) from None
    return ModelExchange


class FmuInstance:
    """An initialised FMU, run as co-simulation or model exchange.

    `first` holds its outputs at time 0.
    """

    def __init__(self, setup: Setup, inputs: list[float]) -> None:
        import fmpy

        description = fmpy.read_model_description(setup.folder, validate=False)
        version = int(description.fmiVersion[0])
        integrator = _model_exchange() if setup.interface == "model-exchange" else None
        fmu = self._fmu = fmpy.instantiate_fmu(
            setup.folder,
            description,
            "ModelExchange" if integrator else "CoSimulation",
            library_path=str(Path(setup.folder, setup.library)),
        )

        def set_start_values(structural: bool) -> None:
            for causality, slot, values in setup.start_values:
                if (causality == "structuralParameter") == structural:
                    Access(fmu, [slot], version).set(values)

        if resized := any(kind == "structuralParameter" for kind, _, _ in setup.start_values):
            fmu.enterConfigurationMode()
            set_start_values(structural=True)
            fmu.exitConfigurationMode()
        set_start_values(structural=False)
        self._inputs, self._outputs = (
            Access(fmu, s, version) for s in (setup.inputs, setup.outputs)
        )
        if version == 2:
            fmu.setupExperiment(startTime=0.0, stopTime=setup.stop_time_s)
            fmu.enterInitializationMode()
        else:
            fmu.enterInitializationMode(startTime=0.0, stopTime=setup.stop_time_s)
        self._inputs.set(inputs)
        fmu.exitInitializationMode()
        if resized and integrator:
            description.numberOfContinuousStates = fmu.getNumberOfContinuousStates()
            description.numberOfEventIndicators = fmu.getNumberOfEventIndicators()
        self._stepper: Stepper = (
            integrator(fmu, description, setup.tolerance)
            if integrator
            else CoSimulation(fmu, description)
        )
        self._steps, self._held, self.first = 0, inputs, self._outputs.get()
        self._average, self._is_averaged = TimeAverage(self.first), self._outputs.is_float.copy()
        self._is_averaged[setup.discrete] = False
        # The outputs of our own exports stand for the whole step that has led to them.
        self._is_stepwise = (description.generationTool or "").startswith("heatloop ")

    def advance(self, inputs: list[float], step_s: float, count: int, mean: bool) -> np.ndarray:
        """Take `count` communication steps of `step_s`, and return the outputs at their end.

        With `mean`, which must be the same in all calls, floats are averaged over the steps.
        """
        if inputs != self._held:
            with self._stepper.new_inputs():
                self._inputs.set(inputs)
            self._held = inputs
            self._average.allow_jump()
        for _ in range(count):
            self._stepper.step(self._steps * step_s, step_s, self._sample if mean else None)
            self._steps += 1
        if not mean:
            return self._outputs.get()
        return np.where(self._is_averaged, self._average.take(), self._average.last)

    def _sample(self, time_s: float) -> None:
        if self._is_stepwise:
            self._average.allow_jump()
        self._average.add(time_s, self._outputs.get())

    def close(self) -> None:
        self._fmu.terminate()
        self._fmu.freeInstance()


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    """Answer the parent's pickled requests until an empty one arrives.

    The first request instantiates the FMU, and each later one advances it. A reply is a list of
    outputs, or an error message.
    """
    try:
        instance = FmuInstance(*pickle.load(requests))
        reply(replies, instance.first.tolist())
        while request := pickle.load(requests):
            reply(replies, instance.advance(*request).tolist())
        instance.close()
    except (EOFError, BrokenPipeError):
        time.sleep(1)  # the parent is dying, and its pipes close before it is gone
    except Exception as error:  # FMPy raises plain ones
        reply(replies, str(error) or type(error).__name__)


def main() -> None:
    """Serve the parent process, and exit when it is finished or has died."""
    parent, folder = os.getppid(), sys.argv[1]

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        leave()  # even if the FMU hangs

    def leave() -> None:
        """Exit without unloading the FMU, as many crash on that. An orphan cleans up first."""
        if os.getppid() != parent:
            shutil.rmtree(folder, ignore_errors=True)
            kill_group(os.getpid())
        os._exit(0)

    Thread(target=end_with_parent, daemon=True).start()
    serve(*become_child())
    leave()
