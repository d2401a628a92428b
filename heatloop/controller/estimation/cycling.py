"""Tracking of the heat generators' on/off cycling.

The rules and the MPC's overrides need to know what is left of a minimum run or rest, whether a
generator has failed, and whether its tank can absorb a minimum run.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from heatloop.components.generator.base import START_SHARE, HeatGenerator
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.core import signals
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import Layers, at_port
from heatloop.core.signals import Values
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant

UNKNOWN_AIR_C = 5.0
"""The air temperature that is assumed when its reading is missing."""
RUNNING_HEAT_SHARE = 0.02
"""Without a run signal, a generator counts as running above this share of its capacity."""


@dataclass(frozen=True)
class GeneratorStatus:
    """The operating state of a heat generator, as inferred from the readings."""

    is_running: bool = False
    wait_s: float = 0.0
    """The remaining minimum run time if it is running, or else the remaining minimum rest."""
    has_dropped_out: bool = False
    """Whether it stopped although it was called and its tank had room, and is still called."""
    has_failed: bool = False
    """Whether it ignored a call for a whole step, and has not run since."""

    @property
    def is_available(self) -> bool:
        """Whether it can be counted on from the start of this step."""
        return self.is_running or not (self.wait_s or self.has_dropped_out or self.has_failed)


class CyclingMonitor:
    """Infers the status of one heat generator from its setpoints and readings, step by step."""

    def __init__(self, plant: Plant, name: str) -> None:
        self._name, self._unit = name, plant.devices_of(HeatGenerator)[name]
        self._max_outlet_c = plant.max_outlet_c(name)
        legs = {loop: plant.heated_leg(loop) for loop in plant.sink_loops(name)}
        self._inlets = {loop: leg.origin for loop, leg in legs.items()}
        self._approach_k_kw = {loop: plant.approach_k_kw(leg.vias) for loop, leg in legs.items()}
        self._max_kg_s = {loop: plant.max_flow_kg_s(loop) for loop in self._inlets}
        self._is_in_series = name in plant.generators_in_series()
        self._behind_valve = legs.keys() - plant.commanded_loops().keys()
        self._tank_kg = {n: plant.tanks[port.component].mass_kg for n, port in self._inlets.items()}
        served = plant.consumers_by_tank(HeatConsumer)
        self._consumers = {
            loop: [
                consumer
                for consumer in plant.devices_of(HeatConsumer)
                for route in plant.loops_through(consumer).values()
                if route.main_leg.target.component == inlet.component
                or consumer in served.get(inlet.component, ())
            ]
            for loop, inlet in self._inlets.items()
        }

    def is_called(self, setpoints: Values) -> bool:
        """Return whether the setpoints call for heat: by a sink flow, and in series its outlet."""
        if (
            self._is_in_series
            and setpoints.get(f"{self._name}.outlet_set_c", 0) < self._unit.min_outlet_c
        ):
            return False
        flows_kg_s = (setpoints.get(signals.flow_set(loop), 0) for loop in self._inlets)
        return bool(self._behind_valve) or any(flow_kg_s > 0 for flow_kg_s in flows_kg_s)

    def min_kw(self, readings: Values) -> float:
        """Return the generator's minimum load at the measured air temperature."""
        return float(self._unit.min_load_kw(readings.get(signals.AIR_TEMP, UNKNOWN_AIR_C)))

    def next_status(
        self,
        before: GeneratorStatus,
        elapsed_s: float,
        sent: Values,
        readings: Values,
        layers_c: Layers,
    ) -> GeneratorStatus:
        """Return the status after `elapsed_s` seconds under the setpoints that were `sent`."""
        unit, was_called = self._unit, self.is_called(sent)
        left_s = before.wait_s - elapsed_s
        if self._is_running(readings, otherwise=was_called):
            return GeneratorStatus(True, max(left_s + unit.min_run_s * (not before.is_running), 0))
        ignores_call = self._should_run(sent, readings, layers_c)
        if before.is_running:
            # If it stopped by itself, that may have been just now.
            since_stop_s = 0.0 if was_called else max(-left_s, 0)
            return GeneratorStatus(False, max(unit.min_rest_s - since_stop_s, 0), ignores_call)
        has_failed = before.has_failed or (ignores_call and left_s < 0)
        return GeneratorStatus(
            False, max(left_s, 0), before.has_dropped_out and was_called, has_failed
        )

    def sustainable_kw(
        self,
        status: GeneratorStatus,
        readings: Values,
        layers_c: Layers,
        other_heat_kw: float = 0.0,
    ) -> float:
        """Return the highest output at which it ends its minimum run without a high-limit trip.

        It is what the consumers take from its tank, less `other_heat_kw` from other sources, plus
        what fills that tank within the run. Below the minimum load, a start would not last.
        """
        run_s = status.wait_s if status.is_running else self._unit.min_run_s
        min_kw, found_kw = self.min_kw(readings), 0.0
        for loop, inlet in self._inlets.items():
            trip_c = self._trip_c(loop, min_kw)
            if at_port(layers_c, inlet) >= trip_c:
                continue
            drawn_kw = sum(
                readings.get(f"{consumer}.heat_kw", 0) for consumer in self._consumers[loop]
            )
            if not run_s or drawn_kw - other_heat_kw > min_kw:
                return float("inf")
            layers = layers_c[inlet.component]
            room_k = sum(max(trip_c - temp_c, 0) for temp_c in layers) / len(layers)
            room_kw = self._tank_kg[loop] * CP * room_k / run_s
            found_kw = max(found_kw, drawn_kw - other_heat_kw + room_kw)
        return found_kw

    def _trip_c(self, loop: str, min_kw: float) -> float:
        """Return the inlet temperature above which full flow cannot carry the minimum load away."""
        rise_k = min_kw * (1 / (CP * self._max_kg_s[loop]) + self._approach_k_kw[loop])
        return self._max_outlet_c - rise_k

    def _is_running(self, readings: Values, otherwise: bool) -> bool:
        if (share := readings.get(f"{self._name}.running_share")) is not None:
            return share > 0.5
        if (heat_kw := readings.get(f"{self._name}.heat_kw")) is not None:
            return heat_kw > RUNNING_HEAT_SHARE * self._unit.max_heat_kw
        return otherwise

    def _should_run(self, sent: Values, readings: Values, layers_c: Layers) -> bool:
        """Return whether the setpoints ask for enough heat to start it at its present inlet."""
        min_kw, asked_kw = self.min_kw(readings), 0.0
        for loop, inlet in self._inlets.items() if self.is_called(sent) else ():
            flow_kg_s, inlet_c = sent.get(signals.flow_set(loop), 0), at_port(layers_c, inlet)
            if self._is_in_series:  # while it stands still, its outlet shows what it gets
                inlet_c = readings.get(f"{self._name}.outlet_temp_c", inlet_c)
            if loop in self._behind_valve:
                flow_kg_s = readings.get(signals.flow(loop), 0)
            if flow_kg_s and inlet_c < self._trip_c(loop, min_kw):
                asked_kw += flow_kg_s * CP * (sent[f"{self._name}.outlet_set_c"] - inlet_c)
        return asked_kw > max(START_SHARE * min_kw, TINY)


def cycling_of(plant: Plant) -> Mapping[str, CyclingMonitor]:
    """Return a `CyclingMonitor` for each heat generator, by name."""
    return {name: CyclingMonitor(plant, name) for name in plant.devices_of(HeatGenerator)}
