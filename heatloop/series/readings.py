"""The weather quantities, and the findings that the readers of all file formats return."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats, Mask
from heatloop.core.tables.vocabulary import KINDS

_SLACK_SHARE = 0.025
"""The share of its range by which a value may lie outside and still be accepted, as rounding (0.17
h of sun) or a sensor's offset."""


@dataclass(frozen=True)
class Quantity:
    """A column of weather: its kind in users' tables, and the range that occurs on Earth."""

    kind: str
    low: float
    high: float

    @property
    def label(self) -> str:
        return KINDS[self.kind].label

    def screen(self, values: Floats | float) -> Floats:
        """Return the values clipped to the range if they are near it, and as NaN otherwise."""
        clipped = np.clip(values, self.low, self.high)
        near = np.abs(values - clipped) <= _SLACK_SHARE * (self.high - self.low)
        return np.where(near, clipped, np.nan)

    def impossible(self, values: Floats) -> Mask:
        """Return a mask of the values that are present, but too far outside the range."""
        return np.isnan(self.screen(values)) & ~np.isnan(values)


QUANTITIES = {
    "ghi_w_m2": Quantity("ghi", 0, 1600),
    "dhi_w_m2": Quantity("dhi", 0, 1600),
    "air_temp_c": Quantity("temperature", -90, 60),
    "pressure_hpa": Quantity("pressure", 400, 1150),
    "sunshine_share": Quantity("sunshine", 0, 1),
    "wind_m_s": Quantity("wind", 0, 110),
}
IRRADIANCES = ("ghi_w_m2", "dhi_w_m2")
STATE_OF_AIR = ("air_temp_c", "pressure_hpa")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The base class of what a reader has found in a file."""

    name: str
    """The file's name, for messages."""
    understood: str
    """A description of the file's format and of what was taken from it."""
    remarks: tuple[str, ...] = ()
    """Messages that say what was assumed or repaired."""


@dataclass(frozen=True)
class Typical:
    """The mark of a typical meteorological year, which may be mapped to any calendar year.

    Its rows lie in `typical.LEAP_YEAR`.
    """

    to_own_clock: pd.Timedelta
    """The offset from a row's start in UTC to the time that the file gives it."""
    year: int | None
    """The year in the file, if all its rows have the same."""


@dataclass(frozen=True, kw_only=True)
class Readings(Finding):
    """Weather data from one station, at the file's own time resolution."""

    station: str
    frame: pd.DataFrame
    """Some of `QUANTITIES` and `rows.LENGTH`, by the start of each row in UTC, in order."""
    quality: float = 0.0
    """The file's priority: where two files of a station overlap, the higher quality wins."""
    typical: Typical | None = None
    instants: tuple[str, ...] = ()
    """The quantities whose value is that of the row's end, and no mean over the row."""


@dataclass(frozen=True, kw_only=True)
class StationPosition(Finding):
    """Where a station stands, in degrees north and east."""

    station: str
    latitude: float
    longitude: float


@dataclass(frozen=True, kw_only=True)
class Quotes(Finding):
    """Day-ahead electricity prices from one source."""

    source: str
    spot_eur_mwh: pd.Series
    """The price by control step, with NaN in gaps."""


@dataclass(frozen=True, kw_only=True)
class Demand(Finding):
    """A time series of heat demand or of electric load."""

    kind: str
    """Whether it is a heat `demand` or an electric `load`."""
    demand_kw: pd.Series
    """The mean power by control step, with NaN in gaps."""
    return_c: pd.Series | None = None
    """The return temperature that was measured with a heat demand, if it was sought and found."""


@dataclass(frozen=True, kw_only=True)
class Emissions(Finding):
    """A time series of the grid's CO2 intensity."""

    co2_kg_kwh: pd.Series
    """The CO2 of bought electricity by control step, with NaN in gaps."""
