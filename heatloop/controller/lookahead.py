"""The conditions that the controller expects: forecast weather, known prices, planned demand."""

from dataclasses import dataclass, field

import pandas as pd

from heatloop.controller.feeds import Feed
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.prices import PriceOutlook
from heatloop.plant.plant import Plant
from heatloop.plant.signals import AIR_TEMP, GHI, SPOT, Values
from heatloop.series.conditions import (
    Conditions,
    demand_conditions,
    price_conditions,
    weather_conditions,
)
from heatloop.series.demand import Demands
from heatloop.series.sun import Sun
from heatloop.timebase import STEP

NO_DEMAND = "the demand file lacks the coming step: using the plant's schedule"


@dataclass
class Lookahead:
    plant: Plant
    sun: Sun
    weather: WeatherOutlook
    prices: PriceOutlook
    demands: Demands | None
    feeds: list[Feed] = field(default_factory=list)

    def prepare(self, now: pd.Timestamp) -> None:
        for feed in self.feeds:
            feed.poll()
        self.weather.prepare(now)

    def observe(self, now: pd.Timestamp, readings: Values) -> None:
        """Readings at `now` tell of the step that has just ended."""
        self.weather.observe(now - STEP, readings.get(GHI), readings.get(AIR_TEMP))
        self.prices.observe(now - STEP, readings.get(SPOT))

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        """The conditions of the coming steps, and the fallbacks that they needed."""
        plant, filed_kw = self.plant, self.demands.demand_kw if self.demands else {}
        weather = self.weather.ahead(now, steps)
        spot_eur_mwh, price_flags = self.prices.ahead(now, steps)
        conditions = (
            weather_conditions(plant, self.sun, now, weather.ghi_w_m2, weather.air_temp_c)
            | price_conditions(plant, steps, spot_eur_mwh)
            | demand_conditions(plant, now, steps, filed_kw)
        )
        flags = [*weather.flags, *price_flags, *(f for feed in self.feeds for f in feed.flags)]
        if any(pd.isna(demand_kw.get(now)) for demand_kw in filed_kw.values()):
            flags.append(NO_DEMAND)
        return conditions, flags

    def close(self) -> None:
        self.weather.close()
