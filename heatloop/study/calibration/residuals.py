"""How far a plant file is from a log, for each kind of component."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.controller.estimation.estimator import LONGEST_GAP_S
from heatloop.controller.estimation.tank_estimator import TankEstimator
from heatloop.core.numerics.arrays import Floats
from heatloop.plant.plant import Plant
from heatloop.study.calibration.log import Log

METER_SHARE = 0.02
"""Of a device's usual power, the error that good meters leave."""
SETTLING_STEPS = 8
"""The filter's first steps tell of its start, not of the plant."""


class Residuals(NamedTuple):
    """One value for each observation."""

    steps: pd.DatetimeIndex
    errors: Floats
    """In the component's own unit."""
    deviations: Floats
    """The same, over what noise alone would cause."""


def of_device(plant: Plant, name: str, log: Log) -> Residuals:
    """Return the errors of a device's own model, which the device computes from the log."""
    return _scaled(*plant.devices[name].calibration_errors(plant.installation(name), log))


def _scaled(errors_kw: pd.Series, measured_kw: pd.Series) -> Residuals:
    known_kw = errors_kw.dropna()
    noise_kw = METER_SHARE * max(float(np.nan_to_num(measured_kw.abs().mean())), 1e-3)
    return Residuals(
        pd.DatetimeIndex(known_kw.index), known_kw.to_numpy(), known_kw.to_numpy() / noise_kw
    )


class TankReplay:
    """The controller's estimator, run through a log. Its surprises are the tanks' misfit."""

    def __init__(self, plant: Plant, log: Log) -> None:
        rows = log.rows
        self.sensors = [s for n, t in plant.tanks.items() for s in t.layer_signals(n) if s in rows]
        frame, self._is_sampled = log.means(rows), log.is_sampled
        supplies = [f"{name}.supply_temp_c" for name in plant.devices_of(HeatConsumer)]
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
            surprises = estimator.update(readings, seconds, before if self._is_sampled else {}, {})
            if settled >= SETTLING_STEPS:
                found += [(now, *s) for n, s in surprises.items() if n.partition(".")[0] in tanks]
        steps, errors, deviations = zip(*found, strict=True) if found else ((), (), ())
        return Residuals(pd.DatetimeIndex(steps, tz="UTC"), np.array(errors), np.array(deviations))
