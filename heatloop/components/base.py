"""What tanks and devices have in common."""

from typing import ClassVar

from pydantic import Field

from heatloop.components.protocol.fmu_keys import Fmu
from heatloop.core.io.tomlfile import Table
from heatloop.core.signals import Signal


class Equipment(Table):
    label: str = Field(default="", max_length=80)
    """What reports call it; by default its name."""

    def signals(self, name: str) -> list[Signal]:
        """Its rows of the signal table, given its name in the plant file."""
        raise NotImplementedError


class Replaceable(Equipment):
    fmu: Fmu | None = None
    """Takes its place in the twin. The controller keeps to the other keys."""


class Component(Equipment):
    ports: ClassVar[tuple[str, ...]] = ()
    """The passages that loops can lead through. A device's only passage has the empty name."""


class SunFacing(Component):
    """A device with a surface in the sun."""

    tilt_deg: float = Field(default=32.0, ge=0, le=90)
    """From the horizontal."""
    azimuth_deg: float = Field(default=180.0, ge=0, le=360)
    """Clockwise from north; 180 faces south."""
