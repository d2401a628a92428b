"""Ports: the places at which water enters and leaves tanks and devices."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from heatloop.core.numerics.maths import Number

TOP, BOTTOM, DIFFUSER = "top", "bottom", "diffuser"
TANK_OUTLETS = (TOP, BOTTOM)
TANK_INLETS = (TOP, BOTTOM, DIFFUSER)
"""The ports that every tank has. Any other is named by its height, such as `60%`."""
IMMERSED = "tank"
"""The name under which a device inside a tank finds the water around it among its inlets."""

_NAMED_HEIGHTS = {TOP: 1.0, "middle": 0.5, BOTTOM: 0.0}
_PERCENTAGE = re.compile(r"(\d{1,3}(?:\.\d{1,6})?) ?%")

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
    own = layers[port.component]
    return own[layer_of(port.side, len(own))]


@lru_cache(maxsize=1024)
def height_share(side: str) -> float | None:
    """Return a tank port's height above the bottom as a share, or None if it has no fixed one."""
    found = _PERCENTAGE.fullmatch(side)
    return float(found[1]) / 100 if found and float(found[1]) <= 100 else _NAMED_HEIGHTS.get(side)


def layer_of(side: str, count: int) -> int:
    """Return the index from the top of the layer at a tank's port. The diffuser counts as the top.

    A port on the boundary of two layers belongs to the lower one.
    """
    height = height_share(side)
    return 0 if height is None else min(int((1 - height) * count + 1e-9), count - 1)
