"""The hourly hold on heat generator setpoints, whoever chose them."""

import pandas as pd

from heatloop.components.generator.base import HeatGenerator
from heatloop.controller.horizon import steps_into_hour
from heatloop.core.signals import Values
from heatloop.plant.plant import Plant


class OutletHold:
    """An outlet setpoint changes on the full hour only."""

    def __init__(self, plant: Plant) -> None:
        self._units = list(plant.devices_of(HeatGenerator))
        self._sent_c: dict[str, float] = {}

    def held_c(self, now: pd.Timestamp) -> dict[str, float]:
        """By heat generator, the setpoints that must stay as they are."""
        return self._sent_c if steps_into_hour(now) else {}

    def note(self, setpoints: Values) -> None:
        self._sent_c = {name: setpoints[f"{name}.outlet_set_c"] for name in self._units}
