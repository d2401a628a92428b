"""The disturbances that act on a plant: irradiance, air temperature, demand, prices and CO2.

The twin gets these from the true weather, and the controller from its forecast.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from heatloop.components.prices import prices_at
from heatloop.core import signals
from heatloop.core.timebase import STEP, STEPS_PER_DAY, step_index
from heatloop.plant.plant import Plant
from heatloop.series.weather.sun import Sun, SunPath, on_plane

Conditions = dict[str, np.ndarray]
"""Disturbance series by signal name, with one value per control step."""


@dataclass(frozen=True)
class _Surroundings:
    """The `Surroundings` from which components compute their disturbances."""

    timezone: str
    start: pd.Timestamp
    path: SunPath
    ghi_w_m2: np.ndarray
    dhi_w_m2: np.ndarray | None
    air_temp_c: np.ndarray
    filed_kw: Mapping[str, pd.Series]

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return step_index(self.start + STEP / 2, len(self.air_temp_c)).tz_convert(self.timezone)

    def irradiance(
        self, tilt_deg: float, azimuth_deg: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        light = on_plane(self.path, self.ghi_w_m2, self.dhi_w_m2, tilt_deg, azimuth_deg)
        return light.beam_w_m2, light.diffuse_w_m2, light.cos_incidence

    def return_c(self, name: str) -> np.ndarray:
        return self.series_kw(measured_return(name))

    def series_kw(self, name: str) -> np.ndarray:
        steps = len(self.air_temp_c)
        if name not in self.filed_kw:
            return np.full(steps, np.nan)
        return self.filed_kw[name].reindex(step_index(self.start, steps)).to_numpy()


def measured_return(consumer: str) -> str:
    """Return the key of a consumer's return temperature among the series from input files."""
    return f"{consumer}.return_temp_c"


def disturbances(
    plant: Plant,
    sun: Sun,
    start: pd.Timestamp,
    ghi_w_m2: np.ndarray,
    air_temp_c: np.ndarray,
    dhi_w_m2: np.ndarray | None = None,
    filed_kw: Mapping[str, pd.Series] | None = None,
) -> Conditions:
    """Return the weather from `start` on, and each device's disturbances in that weather.

    `filed_kw` has the demands that input files give, by device, and their `measured_return`.
    """
    path = sun.path(start, len(ghi_w_m2))
    surroundings = _Surroundings(
        plant.site.timezone, start, path, ghi_w_m2, dhi_w_m2, air_temp_c, filed_kw or {}
    )
    return {signals.GHI: ghi_w_m2, signals.AIR_TEMP: air_temp_c} | {
        f"{name}.{quantity}": values
        for name, device in plant.devices.items()
        for quantity, values in device.disturbances(name, surroundings).items()
    }


def price_conditions(
    plant: Plant, start: pd.Timestamp, steps: int, spot_eur_mwh: np.ndarray | None
) -> Conditions:
    """Return the prices to buy and to sell, by the tariff or the spot market, and those of the
    fuels that vary."""
    grid, varying = plant.grid, plant.varying_fuels()
    middles = step_index(start + STEP / 2, steps if grid.rates or varying else 0)
    buy, sell = grid.prices_eur_kwh(spot_eur_mwh, middles.tz_convert(plant.site.timezone))
    conditions = {signals.BUY: np.full(steps, buy), signals.SELL: np.full(steps, sell)}
    for name, device in plant.devices.items():
        if name in varying and (fuel := device.fuel_tariff):
            co2_eur_kg = prices_at(grid.co2_prices, grid.co2_eur_t, middles) / 1000
            own_eur_kwh = prices_at(device.dated_fuel_prices, fuel.eur_kwh, middles)
            conditions[signals.fuel_price(name)] = own_eur_kwh + co2_eur_kg * fuel.co2_kg_kwh
    return conditions if spot_eur_mwh is None else conditions | {signals.SPOT: spot_eur_mwh}


def co2_conditions(
    plant: Plant, start: pd.Timestamp, steps: int, filed_kg_kwh: pd.Series | None
) -> Conditions:
    """Return the grid's CO2 intensity. For a step that a file lacks, that of the day before stands
    in, or else the plant's factor."""
    if filed_kg_kwh is None:
        return {signals.CO2: np.full(steps, plant.grid.co2_kg_kwh)}
    own, before = (
        filed_kg_kwh.reindex(step_index(start - days * STEPS_PER_DAY * STEP, steps)).to_numpy()
        for days in (0, 1)
    )
    known = np.where(np.isnan(own), before, own)
    return {signals.CO2: np.nan_to_num(known, nan=plant.grid.co2_kg_kwh)}


def at_step(conditions: Conditions, step: int) -> signals.Values:
    """Return the values of one control step."""
    return {name: float(values[step]) for name, values in conditions.items()}
