"""Seeded synthetic weather for any site, with cloud statistics fitted to Bremen, 2020-2023.

Every random process is a moving average of noise that is drawn day by day from the seed and the
date. So a date has the same weather whichever period is asked for.
"""

import numpy as np
import pandas as pd
from pvlib import atmosphere
from scipy.special import expit, log_ndtr

from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEP, STEPS_PER_DAY, STEPS_PER_HOUR, step_index
from heatloop.series.readings import QUANTITIES
from heatloop.series.steps import step_number
from heatloop.series.weather import climate
from heatloop.series.weather.files import Weather
from heatloop.series.weather.sun import Sun, diffuse_part

HISTORY_DAYS = 60
"""The days generated before the run, for forecasts to learn from."""
OUTLOOK_DAYS = 2
"""The days generated after the run, which the last step's perfect forecast needs."""

# The sky's "fairness" is a sum of processes, each with a memory in hours and a weight.
_SKY_PROCESSES = {"spells": (120.0, 0.8), "fronts": (10.0, 1.3), "clouds": (0.6, 0.8)}
_FAIRNESS_BY_NOON_ELEVATION_DEG = {14.0: -0.5, 40.0: 0.5}  # dull winters
_OVERCAST_INDEX, _CLOUDLESS_INDEX = 0.08, 1.15
_SUNSHINE_BY_INDEX = {0.5: 0.0, 1.0: 1.0}

_TEMP_MEMORY_H, _TEMP_SPREAD_K = 72.0, 3.5
_SWING_GAIN = 0.35  # fair days have a wider daily swing of temperature
_PRESSURE_SPREAD_HPA = 10.0
_WIND_MEMORY_H, _WIND_SCALE_M_S = 14.0, 4.7  # a Weibull distribution of shape 2

_MEMORIES_KEPT = 5  # a moving average ends where its weights have fallen below 1 %
_DECIMALS = 3


def synthetic_weather(sun: Sun, start: pd.Timestamp, steps: int, seed: int) -> Weather:
    """Generate the weather of a run, with 60 days before it and 2 days after it."""
    first = start - HISTORY_DAYS * STEPS_PER_DAY * STEP
    count = steps + (HISTORY_DAYS + OUTLOOK_DAYS) * STEPS_PER_DAY
    site, path = sun.site, sun.path(first, count)

    def process(name: str, memory_h: float) -> Floats:
        return _process(seed, name, memory_h, step_number(first), count)

    sky = {name: process(name, memory_h) for name, (memory_h, _) in _SKY_PROCESSES.items()}
    season = _look_up(
        climate.noon_elevation_deg(site, first, count), _FAIRNESS_BY_NOON_ELEVATION_DEG
    )
    fairness = season + sum(weight * sky[name] for name, (_, weight) in _SKY_PROCESSES.items())
    index = _OVERCAST_INDEX + (_CLOUDLESS_INDEX - _OVERCAST_INDEX) * expit(fairness)
    ghi_w_m2 = index * path.clear_ghi_w_m2

    swing = 1 + _SWING_GAIN * np.tanh(sky["spells"] + sky["fronts"])
    columns = {
        "ghi_w_m2": ghi_w_m2,
        "dhi_w_m2": diffuse_part(path, ghi_w_m2),
        "sunshine_share": _look_up(index, _SUNSHINE_BY_INDEX) * path.daylight,
        "air_temp_c": climate.seasonal_temp_c(site, first, count)
        + swing * climate.daily_swing_k(site, first, count)
        + _TEMP_SPREAD_K * process("air", _TEMP_MEMORY_H),
        "pressure_hpa": atmosphere.alt2pres(site.altitude_m) / 100
        + _PRESSURE_SPREAD_HPA * sky["spells"],
        "wind_m_s": _WIND_SCALE_M_S * np.sqrt(-log_ndtr(process("wind", _WIND_MEMORY_H))),
    }
    frame = pd.DataFrame(columns, step_index(first, count))[list(QUANTITIES)].round(_DECIMALS)
    return Weather(frame, f"synthetic (seed {seed})", synthetic=True)


def _look_up(values: Floats, points: dict[float, float]) -> Floats:
    """Interpolate linearly between `points`, holding the end values beyond them."""
    return np.asarray(np.interp(values, list(points), list(points.values())))


def _process(seed: int, name: str, memory_h: float, first_step: int, steps: int) -> Floats:
    """Sample a standard normal process whose autocorrelation falls to 1/e in `memory_h` hours."""
    memory_steps = memory_h * STEPS_PER_HOUR
    weights = np.exp(-np.arange(int(_MEMORIES_KEPT * memory_steps)) / memory_steps)
    lead_in = len(weights) - 1
    first_day, offset = divmod(first_step - lead_in, STEPS_PER_DAY)
    last_day = (first_step + steps) // STEPS_PER_DAY
    noise = np.concatenate([_noise(seed, name, day) for day in range(first_day, last_day + 1)])
    needed = noise[offset : offset + lead_in + steps]
    return np.asarray(np.convolve(needed, weights / np.linalg.norm(weights), mode="valid"))


def _noise(seed: int, name: str, day: int) -> Floats:
    """Draw one day of white noise that depends only on the seed, the process's name and the day."""
    key = int.from_bytes(f"{seed} {name} {day}".encode())  # as text, negative numbers serve too
    return np.random.default_rng(key).standard_normal(STEPS_PER_DAY)
