"""The demands and loads that the controller learns, in place of knowing them in advance."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from heatloop.components.roles import ScheduledDemand
from heatloop.core.numerics.arrays import Floats
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import step_index
from heatloop.forecast.demand import DemandForecast, DemandOutlook
from heatloop.forecast.names import LEARNT, UNSCHEDULED
from heatloop.plant.plant import Plant
from heatloop.series.demand import Demands

NO_HISTORY = "{} has no history for the coming step: using the plant's schedule"
LEAST_DAYS = 6.5
"""A demand that merely lacks a schedule is learnt once about a whole week of it is known."""


class LearntDemands(Remembering):
    """A forecaster for each device that the `mode` selects: all, or those without shifts."""

    remembered: ClassVar[Mapping[str, Any]] = {"outlooks": PART, "before": Values}
    portable = ("outlooks",)

    def __init__(self, plant: Plant, mode: str, demands: Demands | None) -> None:
        self._devices, self._installations = (
            plant.devices_of(ScheduledDemand),
            plant.installations(),
        )
        self.is_strict = mode == LEARNT
        """Whether the rows of a file that lie in the future are hidden."""
        filed_kw = demands.demand_kw if demands else {}
        self._outlooks = {
            name: DemandOutlook(plant.site.timezone, filed_kw.get(name))
            for name, device in self._devices.items()
            if self.is_strict or (mode == UNSCHEDULED and not device.has_schedule)
        }
        self._before: Values = {}
        self._latest_kw: Values = {}

    def __bool__(self) -> bool:
        return bool(self._outlooks)

    def observe(self, time: pd.Timestamp, readings: Values) -> None:
        """Record the readings that end the step from `time`, unless they are the very first."""
        for name, outlook in self._outlooks.items():
            at, device = self._installations[name], self._devices[name]
            try:
                seen_kw = (
                    device.measured_demand_kw(at, readings, self._before) if self._before else None
                )
            except KeyError:  # a reading is missing
                seen_kw = None
            filed_kw = np.nan if seen_kw is None else max(seen_kw, 0.0) / device.series_factor
            self._latest_kw[name] = filed_kw
            outlook.observe(time, filed_kw)
        self._before = readings

    def seen(self, time: pd.Timestamp, filed_kw: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
        """Return the series for the step that was observed last, which begins at `time`."""
        latest = {n: np.array([self._latest_kw.get(n, np.nan)]) for n in self._learning(time)}
        return self.series(time, latest, filed_kw)

    def ahead(
        self, now: pd.Timestamp, past_air_c: Floats, air_c: Floats
    ) -> dict[str, DemandForecast]:
        """Return the forecast of each device that is being learnt, in the units of its file."""
        return {n: self._outlooks[n].ahead(now, past_air_c, air_c) for n in self._learning(now)}

    def series(
        self,
        start: pd.Timestamp,
        learnt_kw: Mapping[str, Floats],
        filed_kw: Mapping[str, pd.Series],
    ) -> dict[str, pd.Series]:
        """Return learnt values as a file's series. Unless it is strict, a real file comes first."""
        found = {} if self.is_strict else dict(filed_kw)
        for name, values in learnt_kw.items():
            own = pd.Series(values, step_index(start, len(values)))
            found[name] = found[name].reindex(own.index).fillna(own) if name in found else own
        return found

    def _learning(self, now: pd.Timestamp) -> list[str]:
        outlooks = self._outlooks.items()
        return [n for n, own in outlooks if self.is_strict or own.known_days(now) >= LEAST_DAYS]
