"""What a soak's folders and its database show."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.soak.mishaps import FORGED, MINUTES_A_DAY
from benchmarks.soak.rig import PLANT, SIDES, Rig
from heatloop import load_plant
from heatloop.core.messages import VALID_FOR
from heatloop.core.signals import Direction
from heatloop.core.timebase import ROWS_PER_STEP, STEP
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label
from heatloop.results.run_folder.tail import Tail
from heatloop.runtime.realtime.watchdog import HAND_BACK_MINUTES

FLAT_MEMORY, FLAT_TIME = 1.1, 1.25
"""The most that the last fifth of the run may have of the second."""


class Finding(NamedTuple):
    subject: str
    result: str
    is_met: bool = True


def of_control(rig: Rig, days: float) -> Iterator[Finding]:
    twin, control = (_summary(rig.folder / side) for side in ("twin", "control"))
    signals = [s for s in load_plant(PLANT).signals() if s.direction is Direction.SETPOINT]
    applied = _table(rig.folder / "twin" / folder.TIMESERIES)[[s.name for s in signals]]
    valid = np.all([applied[s.name].between(s.min, s.max) for s in signals], axis=0).sum()
    minutes, link = round(days * MINUTES_A_DAY), twin["link"]
    yield Finding(
        "Minutes with all setpoints in range", f"{valid:,} of {minutes:,}", valid == minutes
    )

    sent = _table(rig.folder / "control" / folder.SETPOINTS)[applied.columns]
    ours, ruled = _minutes_as_sent(applied, sent), link["minutes_in_charge"]["watchdog"]
    left = minutes - ours - ruled
    # The watchdog's first spell is at the start, and may by chance agree with a set.
    allowed = (HAND_BACK_MINUTES - 1) * (link["takeovers"] + 1)
    shares = f"{ours:,} / {ruled:,} / {max(left, 0):,}"
    yield Finding(
        "… as a valid set has them / by the watchdog / handing back", shares, left <= allowed
    )
    forged = int((applied[FORGED[0]] == FORGED[1]).sum())
    rejected = sum(link["rejected"].values())
    yield Finding("Sets rejected / forged ones applied", f"{rejected} / {forged}", not forged)
    yield Finding("Takeovers by the watchdog", str(link["takeovers"]))
    by_source = ", ".join(f"{source} {n:,}" for source, n in control["steps_by_source"].items())
    yield Finding("The controller's answers", by_source, "plan" in control["steps_by_source"])
    broken = sum(n for flag, n in control["steps_by_flag"].items() if "planning failed" in flag)
    yield Finding("Errors in planning", str(broken), not broken)
    yield Finding("Supply in band", f"{100 * twin['supply_in_band_share']:.2f} %")


def of_points(rig: Rig) -> Iterator[Finding]:
    rows = lost = 0
    for side in SIDES:
        label = read_label(rig.folder / side)
        for measurement, name, field in (
            ("signals", label.table, "tes2.layer1_temp_c"),
            ("steps", folder.STEPS, "fallback"),
            ("link", folder.LINK, "outages"),
        ):
            written = _table(rig.folder / side / name)[field]
            query = f"SELECT \"{field}\" FROM {measurement} WHERE run = '{label.run}'"
            stored = rig.influx.query(query).reindex(written.index, columns=[field])[field]
            rows += len(written)
            lost += int((~np.isclose(stored, written, rtol=1e-9, equal_nan=True)).sum())
    yield Finding("Rows in InfluxDB", f"{rows - lost:,} of {rows:,}", not lost)


def of_growth(rig: Rig, days: float) -> Iterator[Finding]:
    def compared(subject: str, values: pd.Series, unit: str, most: float) -> Finding:
        fifths = np.array_split(values.dropna().to_numpy(), 5)
        early, late = np.median(fifths[1]), np.median(fifths[4])
        return Finding(subject, f"{early:.0f} to {late:.0f} {unit}", late <= most * early)

    samples = pd.DataFrame(rig.samples).query(f"minute < {days * MINUTES_A_DAY}")
    for name in (*SIDES, "solver", "shippers"):
        yield compared(f"Memory: {name}", samples[f"{name} MB"], "MB", FLAT_MEMORY)
    for side in SIDES:
        each_ms = 1000 * ROWS_PER_STEP * samples[f"{side} s"].diff() / samples["minute"].diff()
        yield compared(f"Processor time a step: {side}", each_ms, "ms", FLAT_TIME)
    solve_ms = 1000 * _table(rig.folder / "control" / folder.STEPS)["solve_s"]
    yield compared("From measurement to setpoints", solve_ms, "ms", FLAT_TIME)


def _minutes_as_sent(applied: pd.DataFrame, sent: pd.DataFrame) -> int:
    """A set is filed under its step, and counts from a measurement within that."""
    steps, matches = pd.DatetimeIndex(applied.index).floor(STEP), np.zeros(len(applied), bool)
    for back in range(int(np.ceil(VALID_FOR / STEP)) + 1):
        candidates = sent.reindex(steps - back * STEP).to_numpy()
        matches |= np.isclose(applied, candidates, rtol=1e-5).all(axis=1)
    return int(matches.sum())


def _table(path: Path) -> pd.DataFrame:
    return pd.concat(Tail(path))


def _summary(path: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((path / folder.SUMMARY).read_bytes())
    return summary
