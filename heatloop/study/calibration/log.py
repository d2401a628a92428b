"""Reading of a plant's log or a run folder as the data for a calibration."""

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
    """The logged signals of a plant, with each row assigned to a control step."""

    file: Path
    rows: pd.DataFrame
    """The values by signal, at the log's own sampling rate. Missing or impossible ones are NaN."""
    steps: pd.DatetimeIndex
    """The start of the control step that each row belongs to."""
    remarks: list[str]

    @property
    def columns(self) -> dict[str, pd.Series]:
        return {name: self.rows[name] for name in self.rows.columns}

    def means(self, values: pd.DataFrame) -> pd.DataFrame:
        """Return the mean of `values` over each control step that has rows."""
        return values.groupby(self.steps).mean()

    def ends(self, values: pd.DataFrame) -> pd.DataFrame:
        """Return the last row of `values` in each control step."""
        return values.groupby(self.steps).last(skipna=False)

    def before(self, step: pd.Timestamp) -> "Log":
        """Return the part of the log before a control step."""
        return replace(self, rows=self.rows[self.steps < step], steps=self.steps[self.steps < step])

    @property
    def is_sampled(self) -> bool:
        """Whether the log has only about one sample per control step."""
        return len(self.steps) < 1.5 * self.steps.nunique()


def load_log(source: Path, plant: Plant, renamed: Mapping[str, str], hints: Hints) -> Log:
    """Read and check a log file or a run folder.

    `renamed` maps a signal to its column, where their names differ.
    """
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
    """Return whether a real plant could log a signal. Only a twin knows, say, a tank's loss."""
    return signal.direction is Direction.MEASUREMENT or signal.unit in ("°C", "W/m²")


def _table_in(source: Path) -> Path:
    """Return the table to read: `source` itself, or a run folder's time series or readings."""
    if (source / folder.LABEL).exists():
        read_label(source)  # it refuses a newer format
    if not source.is_dir():
        return source
    for name in (folder.TIMESERIES, folder.READINGS):
        if (source / name).exists():
            return source / name
    raise InputError(f"{source}: not a run folder, as it has no {folder.READINGS}")


def _with_light(rows: pd.DataFrame, steps: pd.DatetimeIndex, plant: Plant) -> pd.DataFrame:
    """Add each collector's in-plane irradiance, where only the global irradiance is logged."""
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
