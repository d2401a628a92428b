"""Day-ahead prices from a file: read, and made complete for a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.series.archive import texts_in
from heatloop.series.gaps import Window, bridge_along
from heatloop.series.smard import read_smard
from heatloop.timebase import STEPS_PER_DAY


@dataclass(frozen=True)
class Prices:
    """The spot price of a period, one value a control step."""

    spot_eur_mwh: pd.Series
    """On a regular UTC index; NaN in gaps."""
    source: str
    """A short label for reports."""
    remarks: tuple[str, ...] = ()


def read_prices(path: Path) -> Prices:
    """Read a SMARD export or API reply. Gaps stay as they are."""
    found = [item for name, text in texts_in(path) if (item := read_smard(name, text))]
    if not found:
        raise InputError(
            f"{path}: not a price file that heatloop knows; give a SMARD.de export of day-ahead "
            "prices as CSV, with its header, or a reply of the SMARD API"
        )
    if len(found) > 1:
        raise InputError(f"{path}: holds {len(found)} price files; unpack it and give one")
    spot_eur_mwh, remarks = found[0]
    return Prices(spot_eur_mwh, "SMARD, Germany/Luxembourg", tuple(remarks))


def complete_prices(
    prices: Prices, start: pd.Timestamp, steps: int, fill_gaps: bool
) -> tuple[pd.Series, list[str]]:
    """The prices of a run with no gap, and what was filled."""
    known, window = prices.spot_eur_mwh, Window(start, steps)
    window.require_within(known.index, "prices")
    remarks = window.review_gaps(known, "spot price", fill_gaps)
    wide = known.reindex(window.wide)
    time_of_day = np.arange(len(wide)) % STEPS_PER_DAY
    usual_day = wide.groupby(time_of_day).transform("mean").interpolate(limit_direction="both")
    filled = bridge_along(wide.to_numpy(), usual_day.fillna(known.mean()).to_numpy())
    return pd.Series(filled, wide.index, name="spot_eur_mwh").iloc[window.run], remarks
