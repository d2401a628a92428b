"""Timed faults: what a scenario's `[[faults]]` may say, and what they do to the twin."""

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
    at: Duration = "0min"
    """After the start of the run."""
    lasts: Duration | None = None
    """By default to its end."""

    def is_on(self, minute: int) -> bool:
        return 0 <= minute - minutes(self.at) < (minutes(self.lasts) if self.lasts else math.inf)


class SensorFailure(Timed):
    type: Literal["sensor_stuck", "sensor_lost"]
    signal: str
    """A measurement's name, in which `*` stands for anything."""


class SensorBias(Timed):
    type: Literal["sensor_biased"]
    signal: str
    by: float


class PumpFailure(Timed):
    type: Literal["pump_failure"]
    loop: str


class HeatPumpTrip(Timed):
    type: Literal["heat_pump_trip"]
    device: str


class DemandStep(Timed):
    type: Literal["demand_step"]
    device: str
    duty_kw: float = Field(ge=0)


class LinkLoss(Timed):
    type: Literal["link_loss"]


class LinkDelay(Timed):
    type: Literal["link_delay"]
    by: Duration


Fault = Annotated[
    SensorFailure | SensorBias | PumpFailure | HeatPumpTrip | DemandStep | LinkLoss | LinkDelay,
    Field(discriminator="type"),
]


class Faults:
    """The faults of one run, by the minute since its start."""

    def __init__(self, faults: Sequence[Fault], plant: Plant, run_minutes: int) -> None:
        self._faults, self._plant = faults, plant
        table = plant.signals(spot_prices=True)
        self._measured = [s.name for s in table if s.direction is Direction.MEASUREMENT]
        self._most = {signal.name: signal.max for signal in table}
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
        """The setpoints and conditions as the plant feels them."""
        felt = inputs | self.untripped
        for fault in self._on(minute):
            match fault:
                case PumpFailure():
                    felt[flow_set(fault.loop)] = 0.0
                    via = self._plant.loops[fault.loop].main_leg.via
                    # A heat pump's flow switch stops it, whatever its minimum run time.
                    if via and tripped(via.component) in felt:
                        side = self._plant.loops_through(*via)
                        if not any(felt[flow_set(loop)] for loop in side):
                            felt[tripped(via.component)] = 1.0
                case HeatPumpTrip():
                    felt[tripped(fault.device)] = 1.0
                case DemandStep():
                    circuit = f"{fault.device}.circuit_kg_s"
                    usual_kg_s = self._plant.devices_of(HeatConsumer)[fault.device].max_flow_kg_s
                    felt[f"{fault.device}.demand_kw"] = fault.duty_kw
                    felt[circuit] = (felt[circuit] or usual_kg_s) if fault.duty_kw else 0.0
        return felt

    def on_readings(self, readings: Values, minute: int) -> Values:
        told, stuck = dict(readings), {}
        for fault in self._on(minute):
            if isinstance(fault, SensorFailure | SensorBias):
                for name in matching(told, fault.signal):
                    if isinstance(fault, SensorBias):
                        told[name] += fault.by
                    elif fault.type == "sensor_lost":
                        told[name] = math.nan
                    else:
                        told[name] = stuck[name] = self._stuck.get(name, told[name])
        self._stuck = stuck
        return told

    def link_is_lost(self, minute: int) -> bool:
        return any(isinstance(fault, LinkLoss) for fault in self._on(minute))

    def link_delay_minutes(self, minute: int) -> int:
        return sum(minutes(fault.by) for fault in self._on(minute) if isinstance(fault, LinkDelay))

    def _on(self, minute: int) -> list[Fault]:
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
                if fault.duty_kw > (max_kw := self._most[f"{fault.device}.demand_kw"]):
                    raise ValueError(f"duty_kw is beyond the signal's range of {max_kw:g} kW")


def _require(name: str, known: Iterable[str], kind: str) -> None:
    if name not in known:
        raise ValueError(f"the plant has no {kind} '{name}'; {suggest(name, known)}")
