"""The interface of an irradiance model, and the results that forecasts are returned in."""

from dataclasses import dataclass
from typing import Protocol

from heatloop.core.numerics.arrays import Floats
from heatloop.forecast.models.past import Past

QUANTILES = (0.1, 0.9)


@dataclass(frozen=True)
class Forecast:
    """A model's irradiance forecast, with a row per origin and a column per lead. Always finite."""

    ghi_w_m2: Floats
    band_w_m2: tuple[Floats, Floats] | None = None
    """The lower and upper `QUANTILES` of the irradiance, if the model provides them."""
    flags: tuple[str, ...] = ()
    """The fallbacks that were needed, as fixed messages so that they can be counted."""


class IrradianceModel(Protocol):
    """An irradiance forecaster that is ready to predict and can be pickled."""

    @property
    def used(self) -> str:
        """A description for users of the data that the model has learnt from."""

    def predict(self, past: Past, steps: int) -> Forecast: ...


@dataclass(frozen=True)
class Outlook:
    """One weather forecast as the controller gets it, with a value per step from now on.

    All values are finite. `flags`, `used` and `band_w_m2` are as in `Forecast` and
    `IrradianceModel`: the fallbacks needed, the data used and the irradiance quantiles.
    """

    ghi_w_m2: Floats
    air_temp_c: Floats
    flags: list[str]
    used: str
    band_w_m2: tuple[Floats, Floats] | None = None
