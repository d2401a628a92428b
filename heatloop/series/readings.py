"""The quantities of weather, and what the readers of all formats hand back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats, Mask
from heatloop.core.tables.vocabulary import KINDS

_SLACK_SHARE = 0.025
"""Of a range: a value this little outside is rounded (0.17 h of sun) or a sensor's offset."""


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
        """Values moved into the range if they are near it, and NaN if they are impossible."""
        clipped = np.clip(values, self.low, self.high)
        near = np.abs(values - clipped) <= _SLACK_SHARE * (self.high - self.low)
        return np.where(near, clipped, np.nan)

    def impossible(self, values: Floats) -> Mask:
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
    """Something that a file holds."""

    name: str
    """The file, for messages."""
    understood: str
    """Its format and what was taken from it, in words."""
    remarks: tuple[str, ...] = ()
    """What was assumed or repaired."""


@dataclass(frozen=True)
class Typical:
    """Marks a year that may be laid on any other. Its rows lie in `typical.LEAP_YEAR`."""

    to_own_clock: pd.Timedelta
    """From the start of a row in UTC to the time that the file gives it."""
    year: int | None
    """That of the file, if all its rows have the same."""


@dataclass(frozen=True, kw_only=True)
class Readings(Finding):
    """Weather at its own resolution."""

    station: str
    frame: pd.DataFrame
    """Some of `QUANTITIES` and `rows.LENGTH`, by the start of each row in UTC, in order."""
    quality: float = 0.0
    """Where two files of a station overlap, the higher quality wins."""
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
    source: str
    spot_eur_mwh: pd.Series
    """By control step; NaN in gaps."""


@dataclass(frozen=True, kw_only=True)
class Demand(Finding):
    kind: str
    """Whether it is a heat `demand` or an electric `load`."""
    demand_kw: pd.Series
    """By control step; NaN in gaps."""


@dataclass(frozen=True, kw_only=True)
class Emissions(Finding):
    co2_kg_kwh: pd.Series
    """Of bought electricity, by control step; NaN in gaps."""
