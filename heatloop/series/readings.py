"""The quantities of weather, and what a reader of any weather format hands back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.series.steps import Floats

_SLACK_SHARE = 0.025
"""Of a range: a value this little outside is rounded (0.17 h of sun) or a sensor's offset."""


@dataclass(frozen=True)
class Quantity:
    """A column of weather: its name in messages, and the range that occurs on Earth."""

    label: str
    low: float
    high: float

    def screen(self, values: Floats | float) -> Floats:
        """Values moved into the range if they are near it, and NaN if they are impossible."""
        clipped = np.clip(values, self.low, self.high)
        near = np.abs(values - clipped) <= _SLACK_SHARE * (self.high - self.low)
        return np.where(near, clipped, np.nan)


QUANTITIES = {
    "ghi_w_m2": Quantity("irradiance", 0, 1600),
    "dhi_w_m2": Quantity("diffuse irradiance", 0, 1600),
    "air_temp_c": Quantity("air temperature", -90, 60),
    "pressure_hpa": Quantity("air pressure", 400, 1150),
    "sunshine_share": Quantity("sunshine duration", 0, 1),
    "wind_m_s": Quantity("wind speed", 0, 110),
}


@dataclass(frozen=True)
class Readings:
    """One file's weather at its own resolution."""

    name: str
    """The file, for messages."""
    station: str
    frame: pd.DataFrame
    """Some of `QUANTITIES`, indexed by the start of each interval in UTC, in order."""
    quality: float
    """Where two files of a station overlap, the higher quality wins."""
    remarks: tuple[str, ...]


@dataclass(frozen=True)
class StationPosition:
    """Where a station stands, in degrees north and east."""

    station: str
    latitude: float
    longitude: float
