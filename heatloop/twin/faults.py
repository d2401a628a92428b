"""Fault injection: the schema of a scenario's `[[faults]]`, and their effect on the twin."""

import math
from collections.abc import Iterable, Sequence
from fnmatch import filter as matching
from typing import Annotated, Literal, Self, get_args

import pandas as pd
from pydantic import Field

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.terminals import tripped
from heatloop.components.roles import (
    Consumer,
)
from heatloop.core.duration import Duration, milliseconds, spelt
from heatloop.core.errors import InputError, suggest
from heatloop.core.events import Event, EventKind
from heatloop.core.io.tomlfile import Table
from heatloop.core.signals import Direction, Values, flow_set
from heatloop.plant.plant import Plant

MAX_FAULTS = 1000
_SUBJECT_KEYS = ("signal", "loop", "device")


class Timed(Table):
    """The keys that every fault has: when it begins, and how long it lasts."""

    at: Duration = "0min"
    """The time of the fault's onset, after the start of the run."""
    lasts: Duration | None = None
    """The fault's duration; by default until the end of the run."""

    @property
    def subject(self) -> str:
        """The signal, loop or device that it acts on, or else `link`."""
        return str(next((value for key, value in self if key in _SUBJECT_KEYS), "link"))

    def is_on(self, now_ms: int) -> bool:
        length_ms = milliseconds(self.lasts) if self.lasts else math.inf
        return 0 <= now_ms - milliseconds(self.at) < length_ms

    def with_times(self, **times_ms: int) -> Self:
        """Return a copy with another `at` or `lasts`, given in milliseconds."""
        return self.model_validate(dict(self) | {key: spelt(ms) for key, ms in times_ms.items()})


class SensorFailure(Timed):
    """Sensors that are stuck at their value, or are lost and read NaN."""

    type: Literal["sensor_stuck", "sensor_lost"]
    signal: str
    """A measurement's name, in which `*` is a wildcard."""


class SensorBias(Timed):
    """Sensors that read too high `by` a constant, in the signal's unit."""

    type: Literal["sensor_biased"]
    signal: str
    by: float


class PumpFailure(Timed):
    """A loop whose pump stands still, whatever its setpoint."""

    type: Literal["pump_failure"]
    loop: str


class HeatPumpTrip(Timed):
    """A trip that stops a heat pump, heater or boiler at once, and locks it out."""

    type: Literal["heat_pump_trip"]
    device: str


class DemandStep(Timed):
    """A heat consumer whose demand is `duty_kw` instead of what was scheduled."""

    type: Literal["demand_step"]
    device: str
    duty_kw: float = Field(ge=0)


class LinkLoss(Timed):
    """An outage of the link between the twin and the controller."""

    type: Literal["link_loss"]


class LinkDelay(Timed):
    """A link between the twin and the controller that delays messages `by` a duration."""

    type: Literal["link_delay"]
    by: Duration


Fault = Annotated[
    SensorFailure | SensorBias | PumpFailure | HeatPumpTrip | DemandStep | LinkLoss | LinkDelay,
    Field(discriminator="type"),
]
FAULT_TYPES: list[str] = [
    word
    for kind in get_args(get_args(Fault)[0])
    for word in get_args(kind.model_fields["type"].annotation)
]


class FaultState(Table):
    """The faults of a run as live control has left them, and the values of stuck sensors."""

    faults: tuple[Fault, ...] = Field(max_length=MAX_FAULTS)
    stuck: Values


class Faults:
    """The faults of one run, checked against the plant and applied by the scenario's clock.

    If the run `is_live`, further faults may be added while it goes on.
    """

    def __init__(
        self, faults: Sequence[Fault], plant: Plant, length_ms: int, is_live: bool = False
    ) -> None:
        self._faults: list[Fault] = []
        self._plant, self._length_ms = plant, length_ms
        table = plant.signals(spot_prices=True)
        self._measured = [s.name for s in table if s.direction is Direction.MEASUREMENT]
        self._signal_max = {signal.name: signal.max for signal in table}
        self._stuck: Values = {}
        self._reported: list[tuple[str, str, str]] = []
        for number, fault in enumerate(faults, start=1):
            self.add(fault, f"faults.{number}")
        self.may_act = is_live or bool(faults)
        self.physical = is_live or any(
            isinstance(fault, PumpFailure | HeatPumpTrip | DemandStep) for fault in faults
        )
        trippable = [*plant.devices_of(HeatGenerator), *plant.pumps()] if self.physical else []
        self.untripped = dict.fromkeys(map(tripped, trippable), 0.0)

    def add(self, fault: Fault, place: str) -> None:
        """Add a fault, or raise `InputError` with `place` if it could not happen."""
        try:
            if milliseconds(fault.at) >= self._length_ms:
                raise ValueError(f"at {fault.at} the run is over; make it longer with days")
            if len(self._faults) >= MAX_FAULTS:
                raise ValueError(f"a run can have at most {MAX_FAULTS:,} faults")
            self._check(fault)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        self._faults.append(fault)

    def clear(self, now_ms: int, which: str | None) -> list[Fault]:
        """Remove and return the active faults: all, or those of the type or subject `which`."""
        ended = [f for f in self.active(now_ms) if which in (None, f.type, f.subject)]
        self._faults = [fault for fault in self._faults if fault not in ended]
        return ended

    def active(self, now_ms: int) -> list[Fault]:
        return [fault for fault in self._faults if fault.is_on(now_ms)]

    def changes(self, now_ms: int, time: pd.Timestamp, later_ms: int) -> list[Event]:
        """Return the onsets and ends since the last call, dated `later_ms` after `time`."""
        before = self._reported
        self._reported = now = [(f.subject, str(f.type), _size(f)) for f in self.active(now_ms)]
        if now == before:
            return []
        time += pd.Timedelta(milliseconds=later_ms)
        ended, begun = (
            (key for key in before if key not in now),
            (k for k in now if k not in before),
        )
        return [
            *(Event(time, EventKind.FAULT, on, what, "off", size) for on, what, size in ended),
            *(Event(time, EventKind.FAULT, on, what, "on", size) for on, what, size in begun),
        ]

    def on_inputs(self, inputs: Values, now_ms: int) -> Values:
        """Return the twin's setpoints and disturbances with the active physical faults applied."""
        effective = inputs | self.untripped
        for fault in self.active(now_ms):
            match fault:
                case PumpFailure() if self._plant.under_plc:
                    effective[tripped(fault.loop)] = 1.0
                case PumpFailure():
                    effective[flow_set(fault.loop)] = 0.0
                    # A heat pump's flow switch stops it, whatever its minimum run time.
                    for via in self._plant.loops[fault.loop].passages:
                        flows = (
                            effective.get(flow_set(n), 1) for n in self._plant.loops_through(*via)
                        )
                        if tripped(via.component) in effective and not any(flows):
                            effective[tripped(via.component)] = 1.0
                case HeatPumpTrip():
                    effective[tripped(fault.device)] = 1.0
                case DemandStep():
                    circuit = f"{fault.device}.circuit_kg_s"
                    usual_kg_s = self._plant.devices_of(Consumer)[fault.device].max_flow_kg_s
                    effective[f"{fault.device}.demand_kw"] = fault.duty_kw
                    effective[circuit] = (
                        (effective[circuit] or usual_kg_s) if fault.duty_kw else 0.0
                    )
        return effective

    def on_readings(self, readings: Values, now_ms: int) -> Values:
        """Return the readings with the active sensor faults applied."""
        faulty, stuck = dict(readings), {}
        for fault in self.active(now_ms):
            if isinstance(fault, SensorFailure | SensorBias):
                for name in matching(faulty, fault.signal):
                    if isinstance(fault, SensorBias):
                        faulty[name] += fault.by
                    elif fault.type == "sensor_lost":
                        faulty[name] = math.nan
                    else:
                        faulty[name] = stuck[name] = self._stuck.get(name, faulty[name])
        self._stuck = stuck
        return faulty

    def link_is_lost(self, now_ms: int) -> bool:
        return any(isinstance(fault, LinkLoss) for fault in self.active(now_ms))

    def link_delay_ms(self, now_ms: int) -> int:
        delays = (fault for fault in self.active(now_ms) if isinstance(fault, LinkDelay))
        return sum(milliseconds(fault.by) for fault in delays)

    def save(self) -> FaultState:
        stuck = {name: value for name, value in self._stuck.items() if math.isfinite(value)}
        return FaultState(faults=tuple(self._faults), stuck=stuck)

    def restore(self, state: FaultState) -> None:
        """Take over saved faults, or raise `InputError` and keep the present ones."""
        try:
            for fault in state.faults:
                self._check(fault)
        except ValueError as error:
            raise InputError(f"a saved fault: {error}") from None
        self._faults, self._stuck = list(state.faults), dict(state.stuck)

    def _check(self, fault: Fault) -> None:
        match fault:
            case SensorFailure() | SensorBias() if not matching(self._measured, fault.signal):
                _require(fault.signal, self._measured, "measurement")
            case PumpFailure():
                _require(fault.loop, self._plant.commanded_loops(), "loop with a pump of its own")
            case HeatPumpTrip():
                _require(
                    fault.device,
                    self._plant.devices_of(HeatGenerator),
                    "heat pump, heater or boiler",
                )
            case DemandStep():
                _require(fault.device, self._plant.devices_of(Consumer), "process")
                if fault.duty_kw > (max_kw := self._signal_max[f"{fault.device}.demand_kw"]):
                    raise ValueError(
                        f"duty_kw is beyond the signal's range of {max_kw:g} kW, which "
                        "follows from the highest duty in the plant file"
                    )


def _require(name: str, known: Iterable[str], kind: str) -> None:
    if name not in known:
        raise ValueError(f"the plant has no {kind} '{name}'; {suggest(name, known)}")


def _size(fault: Fault) -> str:
    """Describe the keys that say how large a fault is, such as `by = 3`."""
    usual = ("type", "at", "lasts", *_SUBJECT_KEYS)
    return ", ".join(f"{key} = {value}" for key, value in fault if key not in usual)
