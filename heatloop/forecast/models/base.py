"""What a model of irradiance is, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

from heatloop.core.numerics.arrays import Floats
from heatloop.forecast.models.past import Past

QUANTILES = (0.1, 0.9)


@dataclass(frozen=True)
class Forecast:
    """A row for each origin, and a column for each step from it. Always finite."""

    ghi_w_m2: Floats
    band_w_m2: tuple[Floats, Floats] | None = None
    """The `QUANTILES`, from a model that has them."""
    flags: tuple[str, ...] = ()
    """The fallbacks that were needed, in fixed words so that they can be counted."""


class IrradianceModel(Protocol):
    """A way to forecast, ready to be asked. It can be pickled."""

    @property
    def used(self) -> str:
        """What it has learnt from, in words."""

    def predict(self, past: Past, steps: int) -> Forecast: ...


@dataclass(frozen=True)
class Outlook:
    """The expected weather of the coming steps, the first of which starts now. Always finite."""

    ghi_w_m2: Floats
    air_temp_c: Floats
    flags: list[str]
    used: str
    band_w_m2: tuple[Floats, Floats] | None = None
