"""What a forecast model is, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

from heatloop.forecast.history import Past
from heatloop.series.steps import Floats


@dataclass(frozen=True)
class Outlook:
    """The expected weather of the coming steps, the first of which starts now. Always finite."""

    ghi_w_m2: Floats
    air_temp_c: Floats
    flags: list[str]
    """The fallbacks that were needed, in fixed words so that they can be counted."""


class Model(Protocol):
    """A way to forecast the weather."""

    def train(self, past: Past) -> None:
        """Do any slow work. Called between all control steps, so return at once if none is due."""

    def predict(self, past: Past, steps: int) -> Outlook:
        """Forecast `steps` steps from `past.now`, quickly, whether trained or not."""
