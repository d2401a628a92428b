"""What a plant or a run has recorded, as calibration needs it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.components.roles import (
    SunFacing,
)
from heatloop.core.errors import InputError, suggest
from heatloop.core.signals import AIR_TEMP, GHI, Direction, Signal
from heatloop.core.tables.hints import Hints
from heatloop.core.timebase import STEP, STEPS_PER_DAY, step_index
from heatloop.plant.plant import Plant
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label
from heatloop.series.conditions import disturbances
from heatloop.series.formats.log import read_log
from heatloop.series.weather.sun import Sun

MIN_STEPS, MAX_DAYS = 12, 100


@dataclass(frozen=True)
class Log:
    file: Path
    rows: pd.DataFrame
    """By signal, at the log's own pace. NaN stands for a missing or impossible value."""
    steps: pd.DatetimeIndex
    """For each row, the control step that it tells of."""
    remarks: list[str]

    @property
    def columns(self) -> dict[str, pd.Series]:
        return {name: self.rows[name] for name in self.rows.columns}

    def means(self, values: pd.DataFrame) -> pd.DataFrame:
        """Of each step that has rows."""
        return values.groupby(self.steps).mean()

    def ends(self, values: pd.DataFrame) -> pd.DataFrame:
        return values.groupby(self.steps).last(skipna=False)

    def before(self, step: pd.Timestamp) -> "Log":
        return replace(self, rows=self.rows[self.steps < step], steps=self.steps[self.steps < step])

    @property
    def is_sampled(self) -> bool:
        """Whether it has only one glimpse of a step."""
        return len(self.steps) < 1.5 * self.steps.nunique()


def load_log(source: Path, plant: Plant, renamed: Mapping[str, str], hints: Hints) -> Log:
    """`renamed` has the columns that are not called as their signals are."""
    file, signals = _table_in(source), {signal.name: signal for signal in plant.signals()}
    for name in renamed:
        if name not in signals:
            raise InputError(f"--signal: the plant has no '{name}'; {suggest(name, signals)}")
    wanted = [name for name, s in signals.items() if _is_measurable(s)]
    rows, remarks = read_log(file, {name: renamed.get(name, name) for name in wanted}, hints)
    for name, column in renamed.items():
        if name in wanted and name not in rows:
            raise InputError(f"--signal: {file} has no column '{column}'")
    for name in list(rows.columns):
        signal, given = signals[name], rows[name].count()
        # A meter at rest reads a little below zero, and at full load a little above its range.
        slack = 0.05 * (signal.max - signal.min)
        near = rows[name].where(rows[name].between(signal.min - slack, signal.max + slack))
        rows[name] = near.clip(lower=signal.min)
        if near.count() < given / 2:
            raise InputError(
                f"{file}: most of {name} lies outside {signal.min:g} to {signal.max:g} "
                f"{signal.unit}; check its unit, and the sizes in the plant file"
            )

    starts = (hints.stamps or ("start" if file.name == folder.TIMESERIES else "end")) != "end"
    steps = (pd.DatetimeIndex(rows.index) - pd.Timedelta(seconds=0 if starts else 1)).floor(STEP)
    if steps.nunique() < MIN_STEPS:
        raise InputError(
            f"{file}: it has {steps.nunique()} quarter hours, and {MIN_STEPS} are needed"
        )
    if steps[-1] - steps[0] > MAX_DAYS * STEPS_PER_DAY * STEP:
        raise InputError(f"{file}: it spans more than {MAX_DAYS} days; give a part of it")
    return Log(file, _with_light(rows, steps, plant), steps, remarks)


def _is_measurable(signal: Signal) -> bool:
    """Not a truth that only a twin has, such as the very loss that is to be fitted."""
    return signal.direction is Direction.MEASUREMENT or signal.unit in ("°C", "W/m²")


def _table_in(source: Path) -> Path:
    if (source / folder.LABEL).exists():
        read_label(source)  # it refuses a newer format
    if not source.is_dir():
        return source
    for name in (folder.TIMESERIES, folder.READINGS):
        if (source / name).exists():
            return source / name
    raise InputError(f"{source}: not a run folder, as it has no {folder.READINGS}")


def _with_light(rows: pd.DataFrame, steps: pd.DatetimeIndex, plant: Plant) -> pd.DataFrame:
    """The light on each collector, where only the global irradiance is logged."""
    wanted = [f"{name}.irradiance_w_m2" for name in plant.devices_of(SunFacing)]
    lacking = [name for name in wanted if name not in rows]
    if not (lacking and {GHI, AIR_TEMP} <= set(rows)):
        return rows
    every = step_index(steps[0], (steps[-1] - steps[0]) // STEP + 1)
    ghi_w_m2 = rows[GHI].groupby(steps).mean().reindex(every).to_numpy()
    known = np.nan_to_num(ghi_w_m2)
    light = disturbances(plant, Sun(plant.site), steps[0], known, np.zeros_like(known))
    gaps, places = 0 * ghi_w_m2, every.get_indexer(steps)
    return rows.assign(**{name: (light[name] + gaps)[places] for name in lacking})
