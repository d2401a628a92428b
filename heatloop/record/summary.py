"""The content of `summary.json`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from heatloop.timebase import ROWS_PER_STEP, iso

FORMAT_VERSION = 1

Summary = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """A run that has ended."""

    folder: Path
    summary: Summary


@dataclass(frozen=True)
class Setting:
    """What was run."""

    controller: str
    forecast: str | None
    horizon: str | None
    deadline_s: float
    start: pd.Timestamp
    planned_steps: int
    weather: str
    synthetic_weather: bool
    prices: str
    remarks: list[str]


def summarise(
    plant: str, setting: Setting, minutes: int, figures: Summary, baseline: Summary | None
) -> Summary:
    def saved(key: str) -> float | None:
        return baseline[key] - figures[key] if baseline else None

    return {
        "format_version": FORMAT_VERSION,
        "plant": plant,
        **asdict(setting),
        "start": iso(setting.start),
        "end": iso(setting.start + pd.Timedelta(minutes=minutes)),
        "steps": minutes // ROWS_PER_STEP,
        "complete": minutes == setting.planned_steps * ROWS_PER_STEP,
        **figures,
        "saving_eur": saved("cost_net_of_storage_eur"),
        "saving_co2_kg": saved("co2_kg"),
        "rules": baseline,
    }
