"""The hydraulic network, which turns loop flows into the streams at each device and tank.

The twin, the MPC's model and the state estimator share it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from heatloop.components.tank.model import TankStreams
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import TANK_INLETS, TANK_OUTLETS, Layers, Port, at_port
from heatloop.core.water import Stream
from heatloop.plant.plant import Plant


@dataclass(frozen=True)
class Hydraulics:
    """The network at one instant, given the tanks' layer enthalpies and the loops' flows."""

    plant: Plant
    layers_kj_kg: Layers
    flows_kg_s: Mapping[str, Number]

    def into_device(self, device: str, side: str = "") -> list[Stream]:
        """Return the streams that enter a device. A loop whose flow is not yet known has none."""
        return [
            Stream(self.flows_kg_s.get(name, 0), at_port(self.layers_kj_kg, loop.main_leg.origin))
            for name, loop in self.plant.loops_through(device, side).items()
        ]

    def at_tank(self, tank: str, outlets_kj_kg: Mapping[Port, Number]) -> TankStreams:
        """Return the water that enters and leaves a tank, given each device's outlets."""
        entering: dict[str, list[Stream]] = {side: [] for side in TANK_INLETS}
        leaving: dict[str, Number] = dict.fromkeys(TANK_OUTLETS, 0)
        for name, loop in self.plant.loops.items():
            flow_kg_s = self.flows_kg_s[name]
            for origin, via, target in loop.legs:
                if origin.component == tank:
                    leaving[origin.side] = leaving[origin.side] + flow_kg_s
                if target.component == tank:
                    arriving = outlets_kj_kg[via] if via else at_port(self.layers_kj_kg, origin)
                    entering[target.side].append(Stream(flow_kg_s, arriving))
        return TankStreams(len(self.layers_kj_kg[tank]), entering, leaving)
