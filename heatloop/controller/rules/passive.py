"""The rules of the loops that no charging sequence commands: overflow, exchangers and boosters."""

import math
from collections.abc import Collection
from statistics import fmean

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import Exchanger, HeatConsumer
from heatloop.controller.rules.commands import Commands
from heatloop.controller.rules.unit_flows import ChargingUnit
from heatloop.controller.rules.zones import passive_transfers
from heatloop.core.ports import TOP, at_port
from heatloop.plant.plant import Plant

TRANSFER_K = 5.0
"""A transfer runs while its origin is this much warmer than its target."""


class PassiveLoops:
    """Commands overflow between stores, the pumps of exchangers, and generators in a supply line.

    `served` are the tanks that consumers depend on, and `heated` those that generators charge.
    """

    def __init__(self, plant: Plant, served: Collection[str], heated: Collection[str]) -> None:
        self._plant, transfers = plant, passive_transfers(plant)
        self._max_kg_s = {
            n: kg_s * plant.capacity_share(n) for n, kg_s in plant.commanded_loops().items()
        }
        direct = plant.transfers()
        self._overflows = {
            n: leg for n, leg in transfers.items() if leg.target.component not in served
        }
        self._recoveries = {
            name: (leg.origin, plant.heated_leg(name).origin)
            for name, leg in transfers.items()
            if name not in direct and leg.origin.component not in heated
            if not (leg.target.component in served and leg.target.side == TOP)
        }
        self._pairs = [
            [connection.loop for connection in plant.installation(name).connections]
            for name, exchanger in plant.devices_of(Exchanger).items()
            if not exchanger.immersion
        ]
        self._boosters = [
            (name, consumer, ChargingUnit(plant, unit, plant.loops_through(name)))
            for name, consumer in plant.devices_of(HeatConsumer).items()
            for unit, side in plant.upstream_of(name)
            if isinstance(device := plant.devices[unit], HeatGenerator) and side == device.sink
        ]

    def overflow(self, step: Commands) -> None:
        """Let full stores pass heat on to cooler ones."""
        layers_c = step.estimate.layers_c
        for name, (origin, _, target) in self._overflows.items():
            is_full = fmean(layers_c[origin.component]) > self._plant.rules.overflow_c
            if (
                is_full
                and at_port(layers_c, origin) > fmean(layers_c[target.component]) + TRANSFER_K
            ):
                step.flows[name] = self._max_kg_s[name]

    def boost(self, step: Commands) -> None:
        """Enable each generator in a supply line at its consumer's target.

        Its own thermostat keeps it off while the tank is hot enough.
        """
        for name, consumer, unit in self._boosters:
            set_c = min(
                max(consumer.target_at(step.air_c), unit.device.min_outlet_c), unit.max_outlet_c
            )
            heat_kw = step.estimate.readings.get(f"{unit.name}.heat_kw") or consumer.peak_kw / 2
            if step.estimate.readings.get(f"{name}.circuit_kg_s", 1) or not unit.sources:
                unit.run(step, set_c, heat_kw)

    def follow(self, step: Commands) -> None:
        """Recover free heat by a differential thermostat, and match the flows of each exchanger."""
        layers_c, flows = step.estimate.layers_c, step.flows
        for name, (hot, cold) in self._recoveries.items():
            if at_port(layers_c, hot) > at_port(layers_c, cold) + TRANSFER_K:
                flows[name] = self._max_kg_s[name]
        for pair in self._pairs:
            # Beside a consumer's valve, the exchanger's own control matches the flow.
            highest_kg_s = max(
                min(flows.get(n, math.inf), self._max_kg_s.get(n, math.inf)) for n in pair
            )
            flows |= {loop: highest_kg_s for loop in pair if flows.get(loop) == 0}
