"""What a set of dashboards is for."""

from dataclasses import dataclass
from hashlib import sha256

import pandas as pd

from heatloop.plant.plant import Plant

DATA_SOURCE = {"type": "influxdb", "uid": "heatloop"}


@dataclass(frozen=True)
class Scope:
    plant: Plant
    period: tuple[pd.Timestamp, pd.Timestamp] | None
    """The plant time of a simulation. A real plant has none: its time is the present."""
    speed: float

    def uid(self, what: str) -> str:
        """Grafana allows 40 characters, which a plant's name alone may have."""
        return f"heatloop-{sha256(self.plant.name.encode()).hexdigest()[:8]}-{what}"

    @property
    def condition(self) -> str:
        """In InfluxQL. A plant's name has no character that would need escaping."""
        return f"\"plant\" = '{self.plant.name}'"
