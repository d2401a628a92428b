"""What the surroundings impose on a plant: light on its surfaces, air, demand and prices.

The twin gets these from the true weather, and the controller from its forecast.
"""

from collections.abc import Mapping
from datetime import time

import numpy as np
import pandas as pd

from heatloop.components.base import SunFacing
from heatloop.components.collector.model import Collector, effective_irradiance_w_m2
from heatloop.components.process.model import WEEKDAYS, Process
from heatloop.core import signals
from heatloop.core.timebase import STEP, STEPS_PER_DAY, step_index
from heatloop.plant.plant import Plant
from heatloop.series.weather.sun import Sun, on_plane

Conditions = dict[str, np.ndarray]
"""Signals by name, one value a control step."""

_DAY_MINUTES = 24 * 60


def weather_conditions(
    plant: Plant,
    sun: Sun,
    start: pd.Timestamp,
    ghi_w_m2: np.ndarray,
    air_temp_c: np.ndarray,
    dhi_w_m2: np.ndarray | None = None,
) -> Conditions:
    conditions = {signals.GHI: ghi_w_m2, signals.AIR_TEMP: air_temp_c}
    path = sun.path(start, len(ghi_w_m2))
    for name, device in plant.devices_of(SunFacing).items():
        light = on_plane(path, ghi_w_m2, dhi_w_m2, device.tilt_deg, device.azimuth_deg)
        conditions[f"{name}.irradiance_w_m2"] = (
            effective_irradiance_w_m2(
                device, light.beam_w_m2, light.diffuse_w_m2, light.cos_incidence
            )
            if isinstance(device, Collector)
            else light.beam_w_m2 + light.diffuse_w_m2
        )
    return conditions


def price_conditions(plant: Plant, steps: int, spot_eur_mwh: np.ndarray | None) -> Conditions:
    buy, sell = plant.grid.prices_eur_kwh(spot_eur_mwh)
    conditions = {signals.BUY: np.full(steps, buy), signals.SELL: np.full(steps, sell)}
    return conditions if spot_eur_mwh is None else conditions | {signals.SPOT: spot_eur_mwh}


def co2_conditions(
    plant: Plant, start: pd.Timestamp, steps: int, filed_kg_kwh: pd.Series | None
) -> Conditions:
    """Where a file lacks a step, that of the day before stands in, or else the plant's factor."""
    if filed_kg_kwh is None:
        return {signals.CO2: np.full(steps, plant.grid.co2_kg_kwh)}
    own, before = (
        filed_kg_kwh.reindex(step_index(start - days * STEPS_PER_DAY * STEP, steps)).to_numpy()
        for days in (0, 1)
    )
    known = np.where(np.isnan(own), before, own)
    return {signals.CO2: np.nan_to_num(known, nan=plant.grid.co2_kg_kwh)}


def demand_conditions(
    plant: Plant,
    start: pd.Timestamp,
    air_temp_c: np.ndarray,
    filed_kw: Mapping[str, pd.Series] | None = None,
) -> Conditions:
    """By each process's schedule and the air, except where a file has its demand."""
    conditions, steps = {}, len(air_temp_c)
    for name, process in plant.devices_of(Process).items():
        shifts = _shift_at(process, plant.site.timezone, start, steps)
        demand_kw, circuit_kg_s = np.array(process.demands())[shifts].T
        if process.heating:
            heating_kw = process.heating.demand_kw(air_temp_c)
            demand_kw = demand_kw + heating_kw
            circuit_kg_s = circuit_kg_s + process.heating_kg_s(heating_kw)
        if filed_kw and name in filed_kw:
            own_kw = filed_kw[name].reindex(step_index(start, steps)).to_numpy()
            own_kg_s = process.max_flow_kg_s * (own_kw > 0)
            if process.heating:
                own_kg_s = np.minimum(own_kg_s, process.heating_kg_s(own_kw))
            circuit_kg_s = np.where(np.isnan(own_kw), circuit_kg_s, own_kg_s)
            demand_kw = np.where(np.isnan(own_kw), demand_kw, own_kw)
        conditions[f"{name}.demand_kw"], conditions[f"{name}.circuit_kg_s"] = (
            demand_kw,
            circuit_kg_s,
        )
    return conditions


def at_step(conditions: Conditions, step: int) -> signals.Values:
    return {name: float(values[step]) for name, values in conditions.items()}


def _shift_at(process: Process, timezone: str, start: pd.Timestamp, steps: int) -> np.ndarray:
    """The number of the shift in the middle of each step, or 0 outside all shifts."""
    numbers = np.zeros(steps, dtype=int)
    if not process.shifts:
        return numbers
    local = step_index(start + STEP / 2, steps).tz_convert(timezone)
    week_minute = (local.day_of_week * _DAY_MINUTES + local.hour * 60 + local.minute).to_numpy()
    for number, shift in enumerate(process.shifts, start=1):
        length = (_minute(shift.end) - _minute(shift.start)) % _DAY_MINUTES or _DAY_MINUTES
        for day in shift.days:
            begins = WEEKDAYS.index(day) * _DAY_MINUTES + _minute(shift.start)
            numbers[(week_minute - begins) % (len(WEEKDAYS) * _DAY_MINUTES) < length] = number
    return numbers


def _minute(clock: time) -> int:
    return clock.hour * 60 + clock.minute
