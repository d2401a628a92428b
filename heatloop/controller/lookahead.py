"""The conditions that the controller expects: forecast weather, known prices, planned demand."""

from itertools import chain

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
from heatloop.series.prices import Prices
from heatloop.series.sun import Sun
from heatloop.series.weather import Weather
from heatloop.timebase import STEP


class Lookahead:
    """`weather` is history for the forecast; only the `perfect` one reads its future."""

    def __init__(
        self, plant: Plant, sun: Sun, forecast: str, weather: Weather | None, prices: Prices | None
    ) -> None:
        self._plant, self._sun = plant, sun
        self._weather = WeatherOutlook(forecast, sun, weather)
        self._prices = PriceOutlook(prices, perfect=forecast == "perfect")
        self.weather_feed: Feed[Weather] | None = None
        self.price_feed: Feed[Prices] | None = None

    def prepare(self, now: pd.Timestamp) -> None:
        if self.weather_feed and (weather := self.weather_feed.news()):
            self._weather.refile(weather)
        if self.price_feed and (prices := self.price_feed.news()):
            self._prices.refile(prices)
        self._weather.prepare(now)

    def observe(self, now: pd.Timestamp, readings: Values) -> None:
        """Readings at `now` tell of the step that has just ended."""
        self._weather.observe(now - STEP, readings.get(GHI), readings.get(AIR_TEMP))
        self._prices.observe(now - STEP, readings.get(SPOT))

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        """The conditions of the coming steps, and the fallbacks that they needed."""
        plant = self._plant
        weather = self._weather.ahead(now, steps)
        spot_eur_mwh, price_flags = self._prices.ahead(now, steps)
        conditions = (
            weather_conditions(plant, self._sun, now, weather.ghi_w_m2, weather.air_temp_c)
            | price_conditions(plant, steps, spot_eur_mwh)
            | demand_conditions(plant, now, steps)
        )
        feeds = (feed.flags for feed in (self.weather_feed, self.price_feed) if feed)
        return conditions, [*weather.flags, *price_flags, *chain(*feeds)]
