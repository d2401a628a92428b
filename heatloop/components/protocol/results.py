"""How a component appears in the report and on the dashboards."""

from typing import NamedTuple

from pydantic import Field

from heatloop.core import palette
from heatloop.core.io.tomlfile import Table


class Appearance(Table):
    """How a component is drawn in the plant diagram, and in the charts of heat and electricity."""

    headline: str
    """The quantity whose value the diagram shows, such as `heat_kw`."""
    detail: str = ""
    """A short line under its name, such as its size."""
    colour: str = Field(default=palette.OWN_DEVICE, pattern="^#[0-9a-fA-F]{6}$")
    group: str = ""
    """Its entry in a legend; the components of one group are added up. By default its label."""
    rank: int = 5
    """The position of that entry, from 0 to 9."""
    charts_power: bool = True
    """Whether its `power_kw` is worth a line."""


class TrendLine(NamedTuple):
    """One signal in a dashboard panel."""

    label: str
    colour: str
    signal: str
    is_dashed: bool = False


class Trend(NamedTuple):
    """One dashboard panel of a component."""

    subject: str
    """What its title adds to the component's label, if anything."""
    unit: str
    lines: list[TrendLine]
