"""The conditions that the controller expects: forecast weather, known prices, planned demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from heatloop.controller.disturbances.watched_files import WatchedFiles
from heatloop.controller.estimation.drift import DriftEstimator
from heatloop.core.signals import AIR_TEMP, GHI, SPOT, Values
from heatloop.core.timebase import STEP
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.prices import PriceOutlook
from heatloop.plant.plant import Plant
from heatloop.series.conditions import (
    Conditions,
    at_step,
    co2_conditions,
    demand_conditions,
    price_conditions,
    weather_conditions,
)
from heatloop.series.demand import Demands
from heatloop.series.readings import Emissions
from heatloop.series.weather.sun import Sun

NO_DEMAND = "the demand file lacks the coming step: using the plant's schedule"
NO_CO2 = "the CO2 file lacks the coming step: using the day before, or the plant's factor"


class ForecastProvider(Protocol):
    def prepare(self, now: pd.Timestamp) -> None: ...

    def observe(self, now: pd.Timestamp, readings: Values) -> None:
        """Readings at `now` tell of the step that has just ended."""

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        """The conditions of the coming steps, and the fallbacks that they needed."""

    @property
    def power_factors(self) -> Values:
        """As in a `State`."""

    def close(self) -> None: ...


@dataclass
class DisturbanceForecaster:
    plant: Plant
    sun: Sun
    weather: WeatherOutlook
    prices: PriceOutlook
    demands: Demands | None
    emissions: Emissions | None
    feeds: list[WatchedFiles] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._drift = DriftEstimator(self.plant)

    @property
    def power_factors(self) -> Values:
        return self._drift.power_factors

    def prepare(self, now: pd.Timestamp) -> None:
        for feed in self.feeds:
            feed.poll()
        self.weather.prepare(now)

    def observe(self, now: pd.Timestamp, readings: Values) -> None:
        self.weather.observe(now - STEP, readings.get(GHI), readings.get(AIR_TEMP))
        self.prices.observe(now - STEP, readings.get(SPOT))
        if AIR_TEMP in readings:
            ghi_w_m2, air_temp_c = (np.array([readings.get(n, 0.0)]) for n in (GHI, AIR_TEMP))
            self._drift.observe(readings, at_step(self._under(now - STEP, ghi_w_m2, air_temp_c), 0))

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        weather = self.weather.ahead(now, steps)
        spot_eur_mwh, price_flags = self.prices.ahead(now, steps)
        co2_kg_kwh = self.emissions.co2_kg_kwh if self.emissions else None
        conditions = (
            self._drift.corrected(self._under(now, weather.ghi_w_m2, weather.air_temp_c))
            | price_conditions(self.plant, steps, spot_eur_mwh)
            | co2_conditions(self.plant, now, steps, co2_kg_kwh)
        )
        flags = [*weather.flags, *price_flags, *(f for feed in self.feeds for f in feed.flags)]
        if any(pd.isna(demand_kw.get(now)) for demand_kw in self._filed_kw.values()):
            flags.append(NO_DEMAND)
        if co2_kg_kwh is not None and pd.isna(co2_kg_kwh.get(now)):
            flags.append(NO_CO2)
        return conditions, flags + self._drift.flags

    def close(self) -> None:
        self.weather.close()

    @property
    def _filed_kw(self) -> Mapping[str, pd.Series]:
        return self.demands.demand_kw if self.demands else {}

    def _under(
        self, start: pd.Timestamp, ghi_w_m2: np.ndarray, air_temp_c: np.ndarray
    ) -> Conditions:
        """The light on the plant and its demand, in this weather."""
        light = weather_conditions(self.plant, self.sun, start, ghi_w_m2, air_temp_c)
        return light | demand_conditions(self.plant, start, air_temp_c, self._filed_kw)
