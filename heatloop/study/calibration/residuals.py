"""The residuals between a plant's model and a log, for a device and for the tanks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import (
    Consumer,
)
from heatloop.controller.estimation.estimator import LONGEST_GAP_S
from heatloop.controller.estimation.tank_estimator import TankEstimator
from heatloop.core.numerics.arrays import Floats
from heatloop.plant.plant import Plant
from heatloop.study.calibration.log import Log

METER_SHARE = 0.02
"""The error of good meters, as a share of a device's mean power."""
SETTLING_STEPS = 8
"""The number of steps that are dropped after the EKF starts, as they show its transient."""


class Residuals(NamedTuple):
    """A model's errors against a log, with one entry for each observation."""

    steps: pd.DatetimeIndex
    errors: Floats
    """The errors in the unit of the fitted quantity: kW for a device, and K for a tank."""
    deviations: Floats
    """The errors divided by the standard deviation that noise alone would cause."""


def of_device(plant: Plant, name: str, log: Log) -> Residuals:
    """Return the errors of a device's own model, which the device computes from the log."""
    return _scaled(*plant.devices[name].calibration_errors(plant.installation(name), log))


def _scaled(errors_kw: pd.Series, measured_kw: pd.Series) -> Residuals:
    """Return a device's errors as residuals, normalised by the assumed meter noise."""
    known_kw = errors_kw.dropna()
    noise_kw = METER_SHARE * max(float(np.nan_to_num(measured_kw.abs().mean())), 1e-3)
    return Residuals(
        pd.DatetimeIndex(known_kw.index), known_kw.to_numpy(), known_kw.to_numpy() / noise_kw
    )


class TankReplay:
    """A replay of a log through the tanks' EKFs, whose innovations are the tanks' residuals."""

    def __init__(self, plant: Plant, log: Log) -> None:
        rows = log.rows
        self.sensors = [s for n, t in plant.tanks.items() for s in t.layer_signals(n) if s in rows]
        frame, self._is_sampled = log.means(rows), log.is_sampled
        supplies = [f"{name}.supply_temp_c" for name in plant.devices_of(Consumer)]
        at_end = [name for name in rows.columns if name in (*self.sensors, *supplies)]
        frame[at_end] = log.ends(rows[at_end])
        for name in plant.devices_of(HeatGenerator):
            heat, outlet = f"{name}.heat_kw", f"{name}.outlet_temp_c"
            if {heat, outlet} <= set(rows):  # at rest, its outlet is no water that arrives
                weighted = log.means(rows[[outlet]].mul(rows[heat], axis=0))[outlet] / frame[heat]
                frame[outlet] = weighted.where(frame[heat] > 0, frame[outlet])
        self._steps = [
            (time, {name: v for name, v in zip(frame.columns, row, strict=True) if not np.isnan(v)})
            for time, row in zip(frame.index, frame.to_numpy().tolist(), strict=True)
        ]

    def __call__(self, plant: Plant, tanks: Sequence[str]) -> Residuals:
        estimator, found, settled = TankEstimator(plant, self.sensors), [], 0
        for (then, before), (now, readings) in zip(
            self._steps[:1] + self._steps, self._steps, strict=False
        ):
            gap_s = (now - then).total_seconds()
            seconds = gap_s if 0 < gap_s <= LONGEST_GAP_S else None
            settled = settled + 1 if seconds else 0
            innovations = estimator.update(
                readings, seconds, before if self._is_sampled else {}, {}
            )
            if settled >= SETTLING_STEPS:
                found += [(now, *s) for n, s in innovations.items() if n.partition(".")[0] in tanks]
        steps, errors, deviations = zip(*found, strict=True) if found else ((), (), ())
        return Residuals(pd.DatetimeIndex(steps, tz="UTC"), np.array(errors), np.array(deviations))
