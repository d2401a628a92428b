"""Ports: the places at which water enters and leaves tanks and devices."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from heatloop.core.numerics.maths import Number

TOP, BOTTOM, DIFFUSER = "top", "bottom", "diffuser"
TANK_OUTLETS = (TOP, BOTTOM)
TANK_INLETS = (TOP, BOTTOM, DIFFUSER)

Layers: TypeAlias = Mapping[str, Sequence[Number]]
"""Each tank's layers from the top, as enthalpies or as temperatures."""


class Port(NamedTuple):
    """A connection of a tank, or a passage through a device, written like `hp.sink`."""

    component: str
    side: str = ""

    def __str__(self) -> str:
        return f"{self.component}.{self.side}" if self.side else self.component


def at_port(layers: Layers, port: Port) -> Number:
    """Return the enthalpy or temperature of the water that leaves a tank at a port."""
    return layers[port.component][layer_of(port.side)]


def layer_of(side: str) -> int:
    """Return the index of the layer at a tank's top or bottom."""
    return 0 if side == TOP else -1
