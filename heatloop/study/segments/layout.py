"""The division of a run into segments, and the warm-up that the plant's storage needs for it."""

import math
from typing import NamedTuple

import numpy as np

from heatloop.components.roles import Consumer
from heatloop.components.tank.model import stored_heat_kwh
from heatloop.core.errors import InputError
from heatloop.core.numerics.maths import TINY
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.runtime.scenario.inputs import SimulationInputs

MIN_WARM_UP_DAYS = 2
"""The shortest warm-up, in which the state estimate and the drift factors settle as well."""
TURNOVERS = 2.0
"""The number of times that the demand of a warm-up must be able to empty the tanks."""
MAX_WARM_UP_SHARE = 0.5
"""The longest warm-up, as a share of a segment. With more, a split would gain too little."""


class Segment(NamedTuple):
    """A part of a run, in control steps from the run's start."""

    warm_from: int
    first: int
    end: int


def segments_of(inputs: SimulationInputs, days: int) -> list[Segment]:
    """Divide the run into segments of `days`, or raise `InputError` if it cannot be split."""
    scenario, length = inputs.scenario, days * STEPS_PER_DAY
    if inputs.real.fmu or inputs.real.part_fmus():
        raise InputError("--split: an FMU cannot begin in the middle of a run")
    if scenario.steps <= length:
        raise InputError(f"--split: the run is no longer than one segment of {days} days")
    segments = [Segment(0, 0, length)]
    for first in range(length, scenario.steps, length):
        storage_days = _storage_days(inputs, slice(first - length, first))
        warm_up = max(math.ceil(TURNOVERS * storage_days), MIN_WARM_UP_DAYS)
        if warm_up > MAX_WARM_UP_SHARE * days:
            raise InputError(
                f"--split: before day {first // STEPS_PER_DAY + 1}, the tanks hold "
                f"{storage_days:.1f} days of demand, which needs a warm-up of {warm_up} days; give "
                f"at least {math.ceil(warm_up / MAX_WARM_UP_SHARE)} days, or do not split"
            )
        end = min(first + length, scenario.steps)
        segments.append(Segment(first - warm_up * STEPS_PER_DAY, first, end))
    return segments


def _storage_days(inputs: SimulationInputs, steps: slice) -> float:
    """Return how long the full tanks last at the mean demand of these steps, with their losses."""
    plant = inputs.real
    held_kwh = drawn_kw = 0.0
    for name, valuation in plant.valuations().items():
        tank = plant.tanks[name]
        empty_c = min(*valuation, *tank.initial_temps_c())
        held_kwh += stored_heat_kwh(tank, [tank.max_temp_c]) - stored_heat_kwh(tank, [empty_c])
        drawn_kw += tank.loss_kw_k * max((tank.max_temp_c + empty_c) / 2 - tank.room_temp_c, 0)
    for name in plant.devices_of(Consumer):
        drawn_kw += float(np.mean(inputs.conditions[f"{name}.demand_kw"][steps]))
    return min(held_kwh / max(24 * drawn_kw, TINY), 1e6)
