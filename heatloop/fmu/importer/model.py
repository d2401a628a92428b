"""An imported FMU behind heatloop's ports and units, with plausibility checks on its outputs."""

import math
import tempfile
from collections.abc import Collection, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from heatloop.components.generator.base import WaterSourceGenerator
from heatloop.components.protocol.fmu import PortType
from heatloop.components.protocol.fmu_keys import Fmu, OwnSignal, Variable
from heatloop.core.errors import InputError, RunError
from heatloop.core.signals import Direction, flow_set
from heatloop.fmu.importer.archive import Archive, Element
from heatloop.fmu.importer.binding import (
    Binding,
    Tie,
    first_value,
    same_names,
    slot_of,
    start_values,
)
from heatloop.fmu.importer.host import Setup, Slot
from heatloop.fmu.importer.process import FmuProcess
from heatloop.fmu.importer.ranges import enumeration_items, listed
from heatloop.fmu.ports import ports_of
from heatloop.plant.plant import Plant
from heatloop.plant.pump import Pump

COLDEST_C, HOTTEST_C, HOTTEST_AT_START_C = -60.0, 350.0, 250.0
"""The limits of a plausible temperature output. The one at the start is low enough to catch any
value in kelvin that is taken for °C."""
MAX_TIMES_RATED = 20.0
"""The multiple of its rating beyond which a heat pump's power is refused, as it is if watts are
taken for kilowatts."""
MANY_STEPS, MAX_STEPS = 1000, 1_000_000
"""The numbers of FMU steps per twin step above which there is a remark, and an error."""
SAMPLES_A_MINUTE = 10
"""The samples in each minute's mean, for a stand-alone FMU that names no step size."""
_VARIABLE_STEP = "canHandleVariableCommunicationStepSize"
_TO_FIT = "choose a tick, a twin.step_s or a time_scale that they divide"


class FmuModel:
    """An FMU that replaces `component`, or the whole plant if that is None.

    Construction only reads and checks its description. No code of the FMU runs before `start`.
    """

    def __init__(self, plant: Plant, component: str | None, fmu: Fmu) -> None:
        section = "tanks" if component in plant.tanks else "devices"
        self._place = f"{section}.{component}.fmu" if component else "fmu"
        self._fmu, self._stack, self._time_s = fmu, ExitStack(), 0.0
        self._archive = archive = Archive(fmu.file, fmu.parameters)
        ports = ports_of(plant, component)
        variables = same_names(archive, ports, bool(component)) | fmu.variables
        if plant.is_foreign and plant.fmu:
            own = plant.fmu.signals.items()
            variables = {name: _own_variable(archive, signal) for name, signal in own}
        try:
            self._start_values = list(start_values(archive, fmu.parameters))
            self._binding = binding = Binding(archive, ports, variables)
        except InputError as error:
            raise InputError(f"{self._place}.{error}") from None
        if component is None and not plant.is_foreign:
            _require_mode(plant, archive, binding.inputs)
        self.inputs, self.outputs = list(binding.inputs), list(binding.outputs)
        self._is_foreign = plant.is_foreign
        items = {port: enumeration_items(t.element.variable) for port, t in binding.inputs.items()}
        self.enumerations = {port: own for port, own in items.items() if own}
        """The items of each input that is an enumeration."""
        self._fed, self._read = (
            _Vector(archive, binding.inputs.values(), self._start_values),
            _Vector(archive, binding.sources, []),
        )
        self._weights = np.array(list(binding.outputs.values()))
        self._is_temp = np.array([ports.outputs[name].unit == "°C" for name in self.outputs], bool)
        self._is_discrete = np.array(
            [ports.outputs[name].type is not PortType.REAL for name in self.outputs], bool
        )
        rated_kw = _rated_kw(plant, component)
        self._rated_kw = np.array([rated_kw.get(name, math.inf) for name in self.outputs])
        self.remarks = [f"{self._place}: the twin runs {fmu.file.name}"]
        fed = {tie.element.address[:2] for tie in binding.inputs.values()}
        fed |= {(slot.type, slot.reference) for _, slot, _ in self._start_values}
        inputs = (v for v in archive.variables.values() if v.causality == "input")
        if unfed := ", ".join(v.name for v in inputs if Element(v).address[:2] not in fed):
            self.remarks.append(
                f"{self._place}: these inputs keep their start values: {unfed:.300}"
            )

    def start(self, inputs: np.ndarray, period_s: float, periods: int) -> np.ndarray:
        """Initialise the FMU, and return its first outputs.

        The run will call `advance` at most `periods` times, each for `period_s` of the FMU's time.
        """
        archive, fmu = self._archive, self._fmu
        interface = fmu.interface or min(archive.interfaces, default="co-simulation")
        if interface not in archive.interfaces:
            raise InputError(f"{self._place}: {fmu.file} does not offer {interface}")
        library = archive.library(interface)
        self._count = self._steps_in(period_s, interface)
        self._step_s = period_s / self._count
        # Rounding must not put the last step's end beyond the stop time.
        last_start_s = (periods * self._count - 1) * self._step_s
        stop_time_s = max(periods * period_s, last_start_s + self._step_s)

        made = tempfile.TemporaryDirectory(prefix="heatloop-fmu-", ignore_cleanup_errors=True)
        folder = Path(self._stack.enter_context(made))
        self._process = self._stack.enter_context(closing(FmuProcess(folder, fmu.timeout_s)))
        archive.unpack(folder / "fmu")
        discrete = [self._read.places[row.argmax()] for row in self._weights[self._is_discrete]]
        slots = (self._start_values, self._fed.slots, self._read.slots, list(map(int, discrete)))
        setup = Setup(str(folder / "fmu"), library, interface, fmu.tolerance, stop_time_s, *slots)
        try:
            return self._from_fmu(
                self._process.ask(setup, self._to_fmu(inputs)), HOTTEST_AT_START_C
            )
        except RunError as error:
            raise InputError(f"{self._place}: {fmu.file} does not start: {error}") from None

    def advance(self, inputs: np.ndarray, mean: bool = False) -> np.ndarray:
        """Advance by one period, and return the outputs at its end, or their `mean` over it."""
        try:
            request = (self._to_fmu(inputs), self._step_s, self._count, mean)
            outputs = self._from_fmu(self._process.ask(*request))
        except RunError as error:
            where = f"{self._place}: {self._fmu.file.name}, {self._time_s:,.0f} s into its run"
            raise RunError(f"{where}: {error}") from None
        self._time_s += self._count * self._step_s
        return outputs

    def close(self) -> None:
        self._stack.close()

    def _steps_in(self, period_s: float, interface: str) -> int:
        """Return the number of communication steps in a period.

        An FMU with a fixed-step solver takes only multiples of that step.
        """
        archive, own_s = self._archive, 0.0
        fixed_s = float(getattr(archive.interfaces[interface], "fixedInternalStepSize", 0) or 0)
        if interface == "co-simulation":
            own_s = float(getattr(archive.description.defaultExperiment, "stepSize", 0) or 0)
        is_free = getattr(archive.interfaces[interface], _VARIABLE_STEP, True)
        default_s = period_s / SAMPLES_A_MINUTE if self._is_foreign and is_free else period_s
        longest_s = self._fmu.step_s or fixed_s or own_s or default_s
        count = max(math.ceil(period_s / longest_s - 1e-9), 1)
        steps = f"{self._place}: it gets steps of {period_s / count:g} s"
        if count > MAX_STEPS:
            raise InputError(f"{steps}, which are too many; set step_s or time_scale")
        if fixed_s and not _is_whole(period_s / count / fixed_s):
            raise InputError(f"{steps}, but takes only multiples of {fixed_s:g} s; {_TO_FIT}")
        if longest_s < period_s and not _is_whole(period_s / longest_s):
            self.remarks.append(f"{steps}, not {longest_s:g} s; if it needs those, {_TO_FIT}")
        if count > MANY_STEPS and not self._fmu.step_s:
            self.remarks.append(f"{steps}, as it asks; a longer step_s may be much faster")
        return count

    def _to_fmu(self, inputs: np.ndarray) -> list[float]:
        """Convert inputs to the FMU's units. An enumeration is given nothing but its items."""
        for port, items in self.enumerations.items():
            tie = self._binding.inputs[port]
            value = (inputs[self.inputs.index(port)] - tie.offset) / tie.scale
            if round(value) not in items:
                raise RunError(f"{port} is {value:g}, but '{tie.name}' takes {listed(items):.300}")
        return self._fed.to_fmu(inputs)

    def _from_fmu(self, reply: list[float], hottest_c: float = HOTTEST_C) -> np.ndarray:
        """Convert the FMU's reply to outputs, and raise `RunError` if one is implausible."""
        values = self._read.from_fmu(reply)
        if self._is_foreign:  # its outputs are its signals, in their order
            return values
        if not math.isfinite(values.sum()):
            name = self._binding.sources[int(np.argmin(np.isfinite(values)))].name
            raise RunError(f"'{name}' is not a finite number")
        outputs: np.ndarray = self._weights @ values
        outputs[self._is_discrete] = outputs[self._is_discrete].round()
        odd = self._is_temp & ((outputs < COLDEST_C) | (outputs > hottest_c))
        if odd.any():
            i = int(np.argmax(odd))
            raise RunError(
                f"it puts {self.outputs[i]} at {outputs[i]:.4g} °C; check its unit and step_s"
            )
        if (huge := np.abs(outputs) > MAX_TIMES_RATED * self._rated_kw).any():
            i = int(np.argmax(huge))
            raise RunError(
                f"it puts {self.outputs[i]} at {outputs[i]:,.0f} kW, and max_heat_kw is "
                f"{self._rated_kw[i]:g}; check its unit"
            )
        return outputs


def _require_mode(plant: Plant, archive: Archive, fed: Collection[str]) -> None:
    """Refuse an FMU of the whole plant that is made for the other mode, as no pump would run."""
    loops, file = plant.commanded_loops(), archive.path.name
    pumps = (Pump(name, max_kg_s, 0.0) for name, max_kg_s in loops.items())
    terminals = [s.name for p in pumps for s in p.signals() if s.direction is Direction.SETPOINT]
    if plant.under_plc:
        if terminals and not any(name in fed for name in terminals):
            raise InputError(
                f"fmu: {file} takes no pump's input of PLC mode, such as {terminals[0]}; map them "
                "in fmu.variables, or export it with --mode plc"
            )
    elif not any(flow_set(loop) in fed for loop in loops) and any(map(archive.elements, terminals)):
        raise InputError(f"fmu: {file} has the inputs of PLC mode; run it with --mode plc")


def _rated_kw(plant: Plant, component: str | None) -> dict[str, float]:
    """Return the rated heat of the heat pumps that an FMU replaces, by heat and power port."""
    return {
        port if component else f"{name}.{port}": heat_pump.max_heat_kw
        for name, heat_pump in plant.devices_of(WaterSourceGenerator).items()
        for port in ("heat_kw", "power_kw")
        if component in (name, None)
    }


def _is_whole(ratio: float) -> bool:
    return math.isclose(ratio, round(ratio), rel_tol=1e-6)


def _own_variable(archive: Archive, signal: OwnSignal) -> Variable:
    """Return a signal's variable, with the signal's unit only if the FMU declares none."""
    declared = any(element.unit for element in archive.elements(signal.variable).values())
    return Variable(name=signal.variable, unit=None if declared else signal.unit)


class _Vector:
    """A flat vector of FMU variables, with arrays in full, and the positions of the ties in it."""

    def __init__(self, archive: Archive, tied: Iterable[Tie], given: list[Any]) -> None:
        ties = list(tied)
        self.slots: list[Slot] = []
        firsts: dict[object, int] = {}
        starts: list[float] = []
        for variable in dict.fromkeys(tie.element.variable for tie in ties):
            self.slots.append(slot := slot_of(archive, variable))
            firsts[variable] = len(starts)
            starts += [first_value(Element(variable, index), given) for index in range(slot.size)]
        self._values = np.array(starts)
        self.places = np.array([firsts[t.element.variable] + t.element.place for t in ties], int)
        self._scale, self._offset = (
            np.array([t.scale for t in ties]),
            np.array([t.offset for t in ties]),
        )

    def to_fmu(self, ours: np.ndarray) -> list[float]:
        self._values[self.places] = (ours - self._offset) / self._scale
        return list(self._values.tolist())

    def from_fmu(self, values: list[float]) -> np.ndarray:
        return np.asarray(np.array(values)[self.places] * self._scale + self._offset)
