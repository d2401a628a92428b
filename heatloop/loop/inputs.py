"""A scenario's files, read and checked: all that can be refused is refused here."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from heatloop.errors import InputError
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
class Known:
    """What a controller may know."""

    scenario: Scenario
    """With its location decided, and its paths absolute."""
    plant: Plant
    sun: Sun
    weather: Weather | None
    prices: Prices | None
    remarks: list[str]


@dataclass(frozen=True)
class Inputs:
    """What a simulation needs."""

    scenario: Scenario
    """With its start decided too."""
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

    @property
    def known(self) -> Known:
        weather = self.weather if _shows_weather(self.scenario) else None
        return Known(self.scenario, self.plant, self.sun, weather, self.prices, self.remarks)


def read_known(scenario: Scenario) -> Known:
    """For a controller on its own. It needs no files, and they need not cover any period."""
    if scenario.start and not scenario.weather and _shows_weather(scenario):
        return read_inputs(scenario).known
    return _read_files(scenario)


def _shows_weather(scenario: Scenario) -> bool:
    """Synthetic weather is shown only to the forecasts that cannot do without a file."""
    return bool(scenario.weather) or scenario.forecast in ("mlr", "perfect")


def read_plant(scenario: Scenario) -> Plant:
    plant = load_plant(scenario.plant)
    if not plant.is_foreign:
        return plant
    if scenario.weather or scenario.prices:
        raise InputError(f"{scenario.plant}: an FMU without tanks takes no weather and no prices")
    from heatloop.fmu.foreign import with_own_signals

    return with_own_signals(plant)


def require_heat_plant(given: Known | Inputs) -> None:
    if given.plant.is_foreign:
        raise InputError(
            f"{given.scenario.plant}: our controller needs a plant file with tanks; map the FMU "
            "onto one (see `heatloop fmu inspect`), or serve it with `heatloop twin`"
        )


def _read_files(scenario: Scenario) -> Known:
    plant = read_plant(scenario)
    weather = read_weather(scenario.weather) if scenario.weather else None
    prices = read_prices(scenario.prices) if scenario.prices else None
    plant, remarks = _located(plant, scenario.location, weather)
    remarks += [*(weather.remarks if weather else ()), *(prices.remarks if prices else ())]
    location = plant.site.latitude, plant.site.longitude
    resolved = scenario.with_absolute_paths().model_copy(update={"location": location})
    return Known(resolved, plant, Sun(plant.site), weather, prices, remarks)


def read_inputs(scenario: Scenario) -> Inputs:
    known, steps = _read_files(scenario), scenario.steps
    plant, sun, prices, remarks = known.plant, known.sun, known.prices, known.remarks
    start = start_of(known)

    weather = known.weather or synthetic_weather(sun, start, steps, scenario.seed)
    frame, filled = complete_weather(weather, sun, start, steps, scenario.fill_gaps)
    remarks += filled
    if scenario.forecast == "perfect":  # it foresees what the twin gets, filled gaps included
        weather = replace(weather, frame=frame.combine_first(weather.frame))
    spot_eur_mwh: np.ndarray | None = None
    if prices:
        spot, filled = complete_prices(prices, start, steps, scenario.fill_gaps)
        spot_eur_mwh = spot.to_numpy()
        remarks += filled

    ghi, air, dhi = (frame[name].to_numpy() for name in ("ghi_w_m2", "air_temp_c", "dhi_w_m2"))
    conditions = (
        weather_conditions(plant, sun, start, ghi, air, dhi)
        | price_conditions(plant, steps, spot_eur_mwh)
        | demand_conditions(plant, start, steps)
    )
    resolved = known.scenario.model_copy(update={"start": start.to_pydatetime()})
    return Inputs(resolved, plant, sun, weather, prices, conditions, remarks)


def start_of(known: Known) -> pd.Timestamp:
    """Of a simulation."""
    return pd.Timestamp(known.scenario.start or _first_whole_day(known.weather, known.prices))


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
