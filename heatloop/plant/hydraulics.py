"""Which water goes where: from loop flows to the streams at each device and tank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from heatloop.core.numerics.maths import Number
from heatloop.core.water import Stream
from heatloop.plant.loops import DIFFUSER, TANK_INLETS, TANK_OUTLETS, TOP, Port
from heatloop.plant.plant import Plant

Layers: TypeAlias = Mapping[str, Sequence[Number]]
"""Each tank's layers from the top, as enthalpies or as temperatures."""


def at_port(layers: Layers, port: Port) -> Number:
    """The water that leaves a tank at its top or bottom."""
    return layers[port.component][_layer_of(port.side)]


def _layer_of(side: str) -> int:
    return 0 if side == TOP else -1


class TankStreams(NamedTuple):
    layers: int
    entering: dict[str, list[Stream]]
    leaving_kg_s: dict[str, Number]
    """Both by port."""

    @property
    def inflows(self) -> list[list[Stream]]:
        """Into each layer."""
        inflows: list[list[Stream]] = [[] for _ in range(self.layers)]
        for side in TANK_OUTLETS:
            inflows[_layer_of(side)] += self.entering[side]
        return inflows

    @property
    def outflows_kg_s(self) -> list[Number]:
        """Out of each layer."""
        outflows: list[Number] = [0] * self.layers
        for side, flow_kg_s in self.leaving_kg_s.items():
            outflows[_layer_of(side)] = outflows[_layer_of(side)] + flow_kg_s
        return outflows

    @property
    def diffused(self) -> list[Stream]:
        """Into the diffuser, which picks the layer."""
        return self.entering[DIFFUSER]


@dataclass(frozen=True)
class Hydraulics:
    """The plant's water at one moment."""

    plant: Plant
    layers_kj_kg: Layers
    flows_kg_s: Mapping[str, Number]

    def into_device(self, device: str, side: str = "") -> list[Stream]:
        """The streams that mix at a device's inlet."""
        return [
            Stream(self.flows_kg_s[name], at_port(self.layers_kj_kg, loop.main_leg.origin))
            for name, loop in self.plant.loops_through(device, side).items()
        ]

    def at_tank(self, tank: str, outlets_kj_kg: Mapping[Port, Number]) -> TankStreams:
        """The water that enters and leaves a tank, given what comes out of each device."""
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
