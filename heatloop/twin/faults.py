"""Fault injection: the schema of a scenario's `[[faults]]`, and their effect on the twin."""

import math
from collections.abc import Iterable, Sequence
from fnmatch import filter as matching
from typing import Annotated, Literal

from pydantic import Field

from heatloop.components.generator.base import HeatGenerator, tripped
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.core.duration import Duration, minutes
from heatloop.core.errors import InputError, suggest
from heatloop.core.io.tomlfile import Table
from heatloop.core.signals import Direction, Values, flow_set
from heatloop.plant.plant import Plant


class Timed(Table):
    """The keys that every fault has: when it begins, and how long it lasts."""

    at: Duration = "0min"
    """The time of the fault's onset, after the start of the run."""
    lasts: Duration | None = None
    """The fault's duration; by default until the end of the run."""

    def is_on(self, minute: int) -> bool:
        return 0 <= minute - minutes(self.at) < (minutes(self.lasts) if self.lasts else math.inf)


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


class Faults:
    """The faults of one run, checked against the plant and applied by the minute of the run."""

    def __init__(self, faults: Sequence[Fault], plant: Plant, run_minutes: int) -> None:
        self._faults, self._plant = faults, plant
        table = plant.signals(spot_prices=True)
        self._measured = [s.name for s in table if s.direction is Direction.MEASUREMENT]
        self._signal_max = {signal.name: signal.max for signal in table}
        self._stuck: Values = {}
        for number, fault in enumerate(faults, start=1):
            try:
                if minutes(fault.at) >= run_minutes:
                    raise ValueError(f"at {fault.at} the run is over; make it longer with days")
                self._check(fault)
            except ValueError as error:
                raise InputError(f"faults.{number}: {error}") from None
        self.physical = any(isinstance(f, PumpFailure | HeatPumpTrip | DemandStep) for f in faults)
        self.untripped = (
            dict.fromkeys(map(tripped, plant.devices_of(HeatGenerator)), 0.0)
            if self.physical
            else {}
        )

    def on_inputs(self, inputs: Values, minute: int) -> Values:
        """Return the twin's setpoints and disturbances with the active physical faults applied."""
        effective = inputs | self.untripped
        for fault in self._active(minute):
            match fault:
                case PumpFailure():
                    effective[flow_set(fault.loop)] = 0.0
                    via = self._plant.loops[fault.loop].main_leg.via
                    # A heat pump's flow switch stops it, whatever its minimum run time.
                    if via and tripped(via.component) in effective:
                        side = self._plant.loops_through(*via)
                        if not any(effective[flow_set(loop)] for loop in side):
                            effective[tripped(via.component)] = 1.0
                case HeatPumpTrip():
                    effective[tripped(fault.device)] = 1.0
                case DemandStep():
                    circuit = f"{fault.device}.circuit_kg_s"
                    usual_kg_s = self._plant.devices_of(HeatConsumer)[fault.device].max_flow_kg_s
                    effective[f"{fault.device}.demand_kw"] = fault.duty_kw
                    effective[circuit] = (
                        (effective[circuit] or usual_kg_s) if fault.duty_kw else 0.0
                    )
        return effective

    def on_readings(self, readings: Values, minute: int) -> Values:
        """Return the readings with the active sensor faults applied."""
        faulty, stuck = dict(readings), {}
        for fault in self._active(minute):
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

    def link_is_lost(self, minute: int) -> bool:
        return any(isinstance(fault, LinkLoss) for fault in self._active(minute))

    def link_delay_minutes(self, minute: int) -> int:
        return sum(
            minutes(fault.by) for fault in self._active(minute) if isinstance(fault, LinkDelay)
        )

    def _active(self, minute: int) -> list[Fault]:
        return [fault for fault in self._faults if fault.is_on(minute)]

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
                _require(fault.device, self._plant.devices_of(HeatConsumer), "process")
                if fault.duty_kw > (max_kw := self._signal_max[f"{fault.device}.demand_kw"]):
                    raise ValueError(f"duty_kw is beyond the signal's range of {max_kw:g} kW")


def _require(name: str, known: Iterable[str], kind: str) -> None:
    if name not in known:
        raise ValueError(f"the plant has no {kind} '{name}'; {suggest(name, known)}")
