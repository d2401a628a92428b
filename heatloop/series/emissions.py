"""The CO2 of bought electricity over time, from a user's table in place of the plant's factor."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from heatloop.core.tables.hints import Hints
from heatloop.series.gaps import Window
from heatloop.series.readings import Emissions
from heatloop.series.recognise import findings, of_type, require_only
from heatloop.series.rows import joined


def read_emissions(path: Path, hints: Hints) -> Emissions:
    found = findings([path], hints, ["CO2"])
    require_only(found, (Emissions,), "CO2")
    return emissions_of(of_type(Emissions, found))


def emissions_of(parts: Sequence[Emissions]) -> Emissions:
    whole = joined([(part.name, part.co2_kg_kwh) for part in parts], "CO2 intensities")
    remarks = tuple(remark for part in parts for remark in part.remarks)
    return replace(parts[0], co2_kg_kwh=whole, remarks=remarks)


def complete_emissions(
    emissions: Emissions, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[Emissions, list[str]]:
    """With no gap within a run, and what was filled."""
    known = emissions.co2_kg_kwh
    filled, remarks = Window(start, steps).along_usual_day(known, "CO2", "CO2 values", fill_gaps)
    return replace(emissions, co2_kg_kwh=known.fillna(filled.clip(0, known.max()))), remarks
