"""The plant and period for which Grafana's dashboards and alert rules are generated."""

from dataclasses import dataclass
from hashlib import sha256

import pandas as pd

from heatloop.plant.plant import Plant

DATA_SOURCE = {"type": "influxdb", "uid": "heatloop"}


@dataclass(frozen=True)
class Scope:
    """The subject of a set of dashboards and alert rules."""

    plant: Plant
    period: tuple[pd.Timestamp, pd.Timestamp] | None
    """The start and end of a simulation in plant time; None for a real plant, which runs now."""
    speed: float
    """The ratio of plant time to wall-clock time."""

    def uid(self, what: str) -> str:
        """Return a Grafana uid, with the plant's name hashed to fit the limit of 40 characters."""
        return f"heatloop-{sha256(self.plant.name.encode()).hexdigest()[:8]}-{what}"

    @property
    def condition(self) -> str:
        """The InfluxQL condition that selects this plant, whose name never needs escaping."""
        return f"\"plant\" = '{self.plant.name}'"
