"""The content of `summary.json`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table
from heatloop.core.timebase import ROWS_PER_STEP, iso

Summary = dict[str, Any]

MIN_BILL_EUR_KWH = 0.001
"""A smaller energy bill for each kWh of heat supplied is next to nothing."""


@dataclass(frozen=True)
class Run:
    """A run that has ended."""

    folder: Path
    summary: Summary


class Setting(Table):
    """What was run."""

    controller: str
    shadow: bool
    forecast: str | None
    horizon: str | None
    deadline_s: float
    start: str | None
    planned_steps: int | None
    """A controller on its own knows neither."""
    weather: str | None
    synthetic_weather: bool
    prices: str | None
    remarks: list[str]


def paid_for_energy_eur(figures: Summary) -> float:
    return float(figures["bought_eur"] + (figures["fuel_eur"] or 0))


def summarise(
    plant: str,
    setting: Setting,
    minutes: int,
    figures: Summary,
    baseline: Summary | None,
    hindsight: Summary | None = None,
) -> Summary:
    def saved(key: str) -> float | None:
        known = baseline and None not in (baseline[key], figures[key])
        return baseline[key] - figures[key] if baseline and known else None

    def share_above(own: Summary | None, other: Summary | None) -> float | None:
        """Of what the rules pay for energy. Sales would make a share of the cost meaningless.

        There is no share of a bill that is next to nothing, or smaller than the difference.
        """
        rules, key = baseline or figures, "cost_net_of_storage_eur"
        if not (own and other) or None in (own[key], other[key], rules["bought_eur"]):
            return None
        paid_eur, more_eur = paid_for_energy_eur(rules), own[key] - other[key]
        min_eur = max(MIN_BILL_EUR_KWH * (rules["process_heat_kwh"] or 0), abs(more_eur))
        return more_eur / paid_eur if paid_eur > min_eur else None

    return {
        formats.KEY: formats.RUN_FOLDER,
        "plant": plant,
        **setting.model_dump(),
        "end": iso(pd.Timestamp(str(setting.start)) + pd.Timedelta(minutes=minutes)),
        "steps": minutes // ROWS_PER_STEP,
        "complete": minutes / ROWS_PER_STEP == setting.planned_steps,
        **figures,
        "saving_eur": saved("cost_net_of_storage_eur"),
        "saving_co2_kg": saved("co2_kg"),
        "saving_share": share_above(baseline, figures),
        "hindsight_gap_share": share_above(figures, hindsight),
        "rules": baseline and baseline | {"hindsight_gap_share": share_above(baseline, hindsight)},
        "hindsight": hindsight,
    }
