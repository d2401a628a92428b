"""The CO2 intensity of bought electricity as a time series, in place of the plant's fixed
factor.
"""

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
    """Read a file, folder or archive of CO2 intensities. Gaps stay as they are."""
    found = findings([path], hints, ["CO2"])
    require_only(found, (Emissions,), "CO2")
    return emissions_of(of_type(Emissions, found))


def emissions_of(parts: Sequence[Emissions]) -> Emissions:
    """Join the CO2 series of several files into one. They must agree where they overlap."""
    whole = joined([(part.name, part.co2_kg_kwh) for part in parts], "CO2 intensities")
    remarks = tuple(remark for part in parts for remark in part.remarks)
    return replace(parts[0], co2_kg_kwh=whole, remarks=remarks)


def complete_emissions(
    emissions: Emissions, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[Emissions, list[str]]:
    """Fill the gaps within a run, and return the series with remarks on what was filled."""
    known = emissions.co2_kg_kwh
    filled, remarks = Window(start, steps).along_usual_day(known, "CO2", "CO2 values", fill_gaps)
    return replace(emissions, co2_kg_kwh=known.fillna(filled.clip(0, known.max()))), remarks
