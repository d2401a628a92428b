"""The disturbance forecast of the MPC: forecast weather, known prices and scheduled demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from heatloop.components.roles import ScheduledDemand
from heatloop.controller.disturbances.learnt_demand import NO_HISTORY, LearntDemands
from heatloop.controller.disturbances.margins import LOW_GHI, margin_of
from heatloop.controller.disturbances.watched_files import WatchedFiles
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import AIR_TEMP, GHI, SPOT, Values
from heatloop.core.timebase import STEP, STEPS_PER_DAY
from heatloop.forecast.demand import KEPT_DAYS
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.prices import PriceOutlook
from heatloop.plant.plant import Plant
from heatloop.series.conditions import (
    Conditions,
    at_step,
    co2_conditions,
    disturbances,
    price_conditions,
)
from heatloop.series.demand import Demands
from heatloop.series.readings import Emissions
from heatloop.series.weather.sun import Sun

NO_DEMAND = "the {} file lacks the coming step: using the plant's schedule"
NO_CO2 = "the CO2 file lacks the coming step: using the day before, or the plant's factor"


class ForecastProvider(Protocol):
    """The interface through which the MPC gets its disturbance forecast."""

    def prepare(self, now: pd.Timestamp) -> None: ...

    def observe(self, now: pd.Timestamp, readings: Values) -> Values | None:
        """Record the readings at `now`, which describe the step that has just ended.

        Returns the disturbances of that step under the measured weather, if it was measured.
        """

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        """Return the forecast for `steps` control steps, and a flag for each fallback it needed."""

    def follow_clock(self) -> None:
        """Take note that the plant's time has jumped."""

    def close(self) -> None: ...


@dataclass
class DisturbanceForecaster(Remembering):
    """The causal `ForecastProvider`, which uses only what is known at the time of the forecast.

    It combines the weather and price forecasts with known or learnt demand, and the CO2 file.
    The `feeds` are data files that are read again when they change.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"weather": PART, "prices": PART, "learnt": PART}
    portable = ("weather", "prices", "learnt")

    plant: Plant
    sun: Sun
    weather: WeatherOutlook
    prices: PriceOutlook
    demands: Demands | None
    emissions: Emissions | None
    learnt: LearntDemands
    feeds: list[WatchedFiles] = field(default_factory=list)

    def prepare(self, now: pd.Timestamp) -> None:
        for feed in self.feeds:
            feed.poll()
        self.weather.prepare(now)

    def observe(self, now: pd.Timestamp, readings: Values) -> Values | None:
        self.weather.observe(now - STEP, readings.get(GHI), readings.get(AIR_TEMP))
        self.prices.observe(now - STEP, readings.get(SPOT))
        self.learnt.observe(now - STEP, readings)
        if AIR_TEMP not in readings:
            return None
        ghi_w_m2, air_temp_c = (np.array([readings.get(n, 0.0)]) for n in (GHI, AIR_TEMP))
        filed_kw = self.learnt.seen(now - STEP, self._filed_kw)
        own = disturbances(self.plant, self.sun, now - STEP, ghi_w_m2, air_temp_c, None, filed_kw)
        return at_step(own, 0)

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        weather = self.weather.ahead(now, steps)
        spot_eur_mwh, price_flags = self.prices.ahead(now, steps)
        co2_kg_kwh = self.emissions.co2_kg_kwh if self.emissions else None
        learnt = {}
        if self.learnt:
            past_air_c = self.weather.past_air_c(now, KEPT_DAYS * STEPS_PER_DAY)
            learnt = self.learnt.ahead(now, past_air_c, weather.air_temp_c)
        means_kw = {name: own.mean_kw for name, own in learnt.items()}
        filed_kw = self.learnt.series(now, means_kw, self._filed_kw)
        conditions = (
            disturbances(
                self.plant, self.sun, now, weather.ghi_w_m2, weather.air_temp_c, None, filed_kw
            )
            | price_conditions(self.plant, now, steps, spot_eur_mwh)
            | co2_conditions(self.plant, now, steps, co2_kg_kwh)
        )
        flags = [*weather.flags, *price_flags, *(f for feed in self.feeds for f in feed.flags)]
        if weather.band_w_m2 or self.weather.is_perfect:
            conditions[LOW_GHI] = weather.band_w_m2[0] if weather.band_w_m2 else weather.ghi_w_m2
        devices = self.plant.devices_of(ScheduledDemand)
        for name, own in learnt.items():
            is_learnt = filed_kw[name].to_numpy() == own.mean_kw
            conditions[margin_of(name)] = devices[name].series_factor * own.margin_kw * is_learnt
        flags += [NO_HISTORY.format(n) for n in learnt if pd.isna(filed_kw[n].iloc[0])]
        if self.demands and not self.learnt.is_strict:
            lacking = (n for n in self.demands.demand_kw if pd.isna(filed_kw[n].get(now)))
            flags += map(NO_DEMAND.format, dict.fromkeys(map(self.demands.keys.get, lacking)))
        if co2_kg_kwh is not None and pd.isna(co2_kg_kwh.get(now)):
            flags.append(NO_CO2)
        return conditions, flags

    def follow_clock(self) -> None:
        self.weather.reopen_files()

    def close(self) -> None:
        self.weather.close()

    @property
    def _filed_kw(self) -> dict[str, pd.Series]:
        return self.demands.series if self.demands else {}
