"""Which water goes where: from loop flows to the streams at each device and tank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from heatloop.plant.loops import DIFFUSER, TOP, Port
from heatloop.plant.maths import Number
from heatloop.plant.plant import Plant
from heatloop.plant.water import Stream

Layers: TypeAlias = Mapping[str, Sequence[Number]]
"""Each tank's layers from the top, as enthalpies or as temperatures."""


def at_port(layers: Layers, port: Port) -> Number:
    """The water that leaves a tank at its top or bottom."""
    return layers[port.component][_layer_of(port)]


def _layer_of(port: Port) -> int:
    return 0 if port.side == TOP else -1


class TankStreams(NamedTuple):
    inflows: list[list[Stream]]
    """Into each layer."""
    outflows_kg_s: list[Number]
    """Out of each layer."""
    diffused: list[Stream]
    """Into the diffuser, which picks the layer."""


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
        count = len(self.layers_kj_kg[tank])
        streams = TankStreams([[] for _ in range(count)], [0] * count, [])
        for name, loop in self.plant.loops.items():
            flow_kg_s = self.flows_kg_s[name]
            for origin, via, target in loop.legs:
                if origin.component == tank:
                    layer = _layer_of(origin)
                    streams.outflows_kg_s[layer] = streams.outflows_kg_s[layer] + flow_kg_s
                if target.component == tank:
                    arriving = outlets_kj_kg[via] if via else at_port(self.layers_kj_kg, origin)
                    diffused = target.side == DIFFUSER
                    inlet = streams.diffused if diffused else streams.inflows[_layer_of(target)]
                    inlet.append(Stream(flow_kg_s, arriving))
        return streams
