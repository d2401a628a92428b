"""A run folder read back, thinned to what a chart can show."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.plant.file import load_plant
from heatloop.plant.plant import Plant
from heatloop.plant.process import Process
from heatloop.record import folder
from heatloop.record.summary import Summary
from heatloop.record.tables import FORECAST_LEADS
from heatloop.timebase import ROW_S, ROWS_PER_STEP, STEP, step_index

MOST_POINTS = 2200
_MINUTES_A_POINT = (1, 5, 15, 30, 60, 120, 240, 720, 1440)
_CHUNK_ROWS = 20_000


@dataclass(frozen=True)
class Recorded:
    plant: Plant
    summary: Summary
    minutes: int
    """The length of the periods that `means` and `coldest` are taken over."""
    means: pd.DataFrame
    """Every signal."""
    coldest: pd.DataFrame
    """The lowest supply temperature of each process, while it had a demand."""
    steps: pd.DataFrame
    """The longest solve time, the fallbacks, and the mean forecasts, by the time they were for."""


def read_recorded(path: Path) -> Recorded:
    plant = load_plant(path / folder.PLANT)
    summary = json.loads((path / folder.SUMMARY).read_text(encoding="utf-8"))
    rows = summary["steps"] * ROWS_PER_STEP
    minutes = next((m for m in _MINUTES_A_POINT if rows <= m * MOST_POINTS), _MINUTES_A_POINT[-1])
    start, period = pd.Timestamp(summary["start"]), pd.Timedelta(seconds=minutes * ROW_S)

    means, coldest = [], []
    with pd.read_csv(
        path / folder.TIMESERIES,
        usecols=lambda name: name != "time",
        dtype=float,
        chunksize=minutes * math.ceil(_CHUNK_ROWS / minutes),
    ) as chunks:
        for chunk in chunks:
            periods = start + pd.Index(chunk.index.to_numpy(np.int64) // minutes) * period
            supplies = {
                name: chunk[f"{name}.supply_temp_c"].where(chunk[f"{name}.demand_kw"] > 0)
                for name in plant.devices_of(Process)
            }
            means.append(chunk.groupby(periods).mean())
            coldest.append(pd.DataFrame(supplies, chunk.index).groupby(periods).min())
    steps = _read_steps(path / folder.STEPS, summary, max(period, STEP))
    return Recorded(plant, summary, minutes, pd.concat(means), pd.concat(coldest), steps)


def _read_steps(path: Path, summary: Summary, period: pd.Timedelta) -> pd.DataFrame:
    """Behind a link, a controller may have missed a step or answered one twice."""
    table = pd.read_csv(path, usecols=["time", "source", "solve_s", *FORECAST_LEADS])
    table.index = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=True))
    wanted = ("plan", "outside", summary["controller"])
    table["fallback"] = ~table.pop("source").isin(wanted)
    times = step_index(pd.Timestamp(str(summary["start"])), summary["steps"] + 1)
    steps = table[~table.index.duplicated()].astype(float).reindex(times)
    for column, lead in FORECAST_LEADS.items():
        steps[column] = steps[column].shift(lead)
    ways = {"solve_s": "max", "fallback": "max"} | dict.fromkeys(FORECAST_LEADS, "mean")
    return steps.resample(period, origin="start").agg(ways)
