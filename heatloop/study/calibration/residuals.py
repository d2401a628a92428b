"""How far a plant file is from a log, for each kind of component."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.controller.estimation.drift import expected_gain_kw, expected_power_kw
from heatloop.controller.estimation.estimator import LONGEST_GAP_S
from heatloop.controller.estimation.tank_estimator import TankEstimator
from heatloop.core import water
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import AIR_TEMP, flow
from heatloop.core.timebase import STEP, STEP_S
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


def of_generator(plant: Plant, name: str, log: Log) -> Residuals:
    """Its electricity, given its heat and its temperatures."""
    unit, rows = plant.devices_of(HeatGenerator)[name], log.rows
    min_kw = unit.min_load_kw(rows[AIR_TEMP]) if AIR_TEMP in rows else unit.min_heat_kw
    is_on = rows[f"{name}.heat_kw"] > np.maximum(0.9 * min_kw, 0.05 * unit.max_heat_kw)
    power_kw = rows[f"{name}.power_kw"].where(is_on)
    errors_kw = power_kw - expected_power_kw(name, unit, log.columns)
    return _of_device(log.means(errors_kw.to_frame()).iloc[:, 0], power_kw)


def of_collector(plant: Plant, name: str, log: Log) -> Residuals:
    """Its heat in steps with flow throughout, given the light and its temperature."""
    field, rows = plant.devices_of(Collector)[name], log.rows
    heat_kw, outlet = rows[f"{name}.heat_kw"], rows[[f"{name}.outlet_temp_c"]]
    gain_kw = expected_gain_kw(plant, name, log.columns, rows[f"{name}.irradiance_w_m2"])
    flowing = (sum(rows[flow(loop)] for loop in plant.loops_through(name)) > 0) & (heat_kw > 0)
    means = log.means(pd.DataFrame({"surplus_kw": heat_kw - gain_kw, "flowing": flowing}))
    ends_kj_kg = water.enthalpy_kj_kg(log.ends(outlet).iloc[:, 0])
    warming_kw = field.mass_kg * (ends_kj_kg - ends_kj_kg.shift(freq=STEP)) / STEP_S
    steady = (means["flowing"] == 1) & (means["flowing"].shift(freq=STEP) == 1).reindex(
        means.index, fill_value=False
    )
    return _of_device(
        (means["surplus_kw"] + warming_kw)[means.index[steady]], heat_kw.where(flowing)
    )


def _of_device(errors_kw: pd.Series, measured_kw: pd.Series) -> Residuals:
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
        at_end = [
            name for name in rows.columns if name in self.sensors or name.endswith("supply_temp_c")
        ]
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
