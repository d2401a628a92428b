"""A scenario's files, read and checked: all that can be refused is refused here."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.loop.scenario import Scenario
from heatloop.plant.file import load_plant
from heatloop.plant.plant import Plant
from heatloop.series.conditions import (
    Conditions,
    demand_conditions,
    price_conditions,
    weather_conditions,
)
from heatloop.series.prices import Prices, complete_prices, read_prices
from heatloop.series.sun import Sun
from heatloop.series.synthetic import synthetic_weather
from heatloop.series.weather import Weather, complete_weather, read_weather

DEMO_START = pd.Timestamp("2025-06-02", tz="UTC")


@dataclass(frozen=True)
class Inputs:
    scenario: Scenario
    """With its start and location decided, and its paths absolute."""
    plant: Plant
    sun: Sun
    weather: Weather
    prices: Prices | None
    conditions: Conditions
    """The true ones, for every step of the run."""
    remarks: list[str]

    @property
    def start(self) -> pd.Timestamp:
        assert self.scenario.start is not None
        return pd.Timestamp(self.scenario.start)


def read_inputs(scenario: Scenario) -> Inputs:
    plant, steps = load_plant(scenario.plant), scenario.steps
    measured = read_weather(scenario.weather) if scenario.weather else None
    prices = read_prices(scenario.prices) if scenario.prices else None
    plant, remarks = _located(plant, scenario.location, measured)
    sun = Sun(plant.site)
    start = pd.Timestamp(scenario.start or _first_whole_day(measured, prices))

    weather = measured or synthetic_weather(sun, start, steps, scenario.seed)
    frame, filled = complete_weather(weather, sun, start, steps, scenario.fill_gaps)
    remarks += [*weather.remarks, *filled]
    if scenario.forecast == "perfect":  # it foresees what the twin gets, filled gaps included
        weather = replace(weather, frame=frame.combine_first(weather.frame))
    spot_eur_mwh: np.ndarray | None = None
    if prices:
        spot, filled = complete_prices(prices, start, steps, scenario.fill_gaps)
        spot_eur_mwh = spot.to_numpy()
        remarks += [*prices.remarks, *filled]

    ghi, air, dhi = (frame[name].to_numpy() for name in ("ghi_w_m2", "air_temp_c", "dhi_w_m2"))
    conditions = (
        weather_conditions(plant, sun, start, ghi, air, dhi)
        | price_conditions(plant, steps, spot_eur_mwh)
        | demand_conditions(plant, start, steps)
    )
    decided = {
        "start": start.to_pydatetime(),
        "location": (plant.site.latitude, plant.site.longitude),
        "weather": tuple(map(Path.absolute, scenario.weather)),
        "prices": scenario.prices and scenario.prices.absolute(),
    }
    resolved = scenario.model_copy(update=decided)
    return Inputs(resolved, plant, sun, weather, prices, conditions, remarks)


def _located(
    plant: Plant, location: tuple[float, float] | None, weather: Weather | None
) -> tuple[Plant, list[str]]:
    """The sun must stand where the weather was measured, or beam light falls at wrong angles."""
    remarks = []
    if weather and not location:
        location = weather.location
        remarks.append(
            f"the plant is placed at the weather station, {location[0]},{location[1]}"
            if location
            else "the weather files do not say where they were measured, so the sun is that of "
            f"the plant's site, {plant.site.latitude},{plant.site.longitude}; see --location"
        )
    if location:
        site = plant.site.model_copy(update={"latitude": location[0], "longitude": location[1]})
        plant = plant.model_copy(update={"site": site})
    return plant, remarks


def _first_whole_day(weather: Weather | None, prices: Prices | None) -> pd.Timestamp:
    known = [weather.frame["ghi_w_m2"]] if weather else []
    known += [prices.spot_eur_mwh] if prices else []
    firsts = [values.dropna().index[0] for values in known if values.notna().any()]
    return pd.Timestamp(max(firsts, default=DEMO_START)).ceil("D")
