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
from heatloop.controller.estimation.trust import LONGEST_UNREAD_S
from heatloop.core import duration
from heatloop.core.events import EventKind
from heatloop.core.messages import VALID_FOR
from heatloop.core.signals import Direction
from heatloop.core.timebase import ROWS_PER_STEP, STEP
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.journals import read_events
from heatloop.results.run_folder.label import read_label
from heatloop.results.run_folder.status import Authority
from heatloop.results.run_folder.tail import Tail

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

    in_charge = _in_charge(rig, pd.DatetimeIndex(applied.index))
    as_sent = _minutes_as_sent(applied, rig.table(folder.SETPOINTS)[applied.columns])
    # A set on the controller's ramp is not recorded, and stays valid like any other.
    is_returning = (~in_charge).rolling(VALID_FOR, closed="both").max().astype(bool)
    ours, ruled = int((as_sent & in_charge).sum()), link["minutes_in_charge"]["watchdog"]
    shares = f"{ours:,} / {ruled:,} / {(in_charge & is_returning & ~as_sent).sum():,}"
    yield Finding("… as a valid set has them / by the watchdog / handing back", shares)
    # A crash while the disk is full loses the record of the sets since it filled.
    is_odd = ~(as_sent | is_returning)
    unexplained = int((is_odd & ~rig.disk.was_full(pd.DatetimeIndex(applied.index))).sum())
    odd = f"{is_odd.sum()} / {unexplained}"
    yield Finding(
        "… with no record of their set / of these, with room on the disk", odd, not unexplained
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


def of_service(rig: Rig, retain_mb: float) -> Iterator[Finding]:
    """Judge the blackouts by the twin's own record, and the controller's by what the broker saw."""
    times = pd.DatetimeIndex(_table(rig.folder / "twin" / folder.TIMESERIES).index)
    in_charge, blind, longest = _in_charge(rig, times).to_numpy(), 0, 0
    began_commanded = 0
    for fault in rig.blackouts:
        first = duration.minutes(fault["at"])
        during = in_charge[first : first + duration.minutes(fault["lasts"])]
        blind += int(during[round(LONGEST_UNREAD_S / 60) :].sum())
        began_commanded += bool(during[0])
        longest = max(longest, int(np.flatnonzero(during).max(initial=-1)) + 1)
    yield Finding("Minutes commanded over an hour after all sensors failed", str(blind), not blind)
    met = f"{began_commanded} of {len(rig.blackouts)}; {longest} min"
    yield Finding("Such failures that found it commanding; the longest time to the release", met)

    steps = rig.table(folder.STEPS)
    heard = pd.DatetimeIndex(sorted(rig.sets_heard))
    is_recorded, was_full = heard.isin(steps.index), rig.disk.was_full(heard)
    with_room, while_full = is_recorded[~was_full], is_recorded[was_full]
    counts = f"{with_room.sum():,} of {len(with_room):,}"
    is_met = 0 < with_room.sum() == len(with_room)
    yield Finding("Sets that are recorded with room on the disk", counts, bool(is_met))
    counts = f"{while_full.sum():,} of {len(while_full):,}"
    yield Finding("Sets that are recorded while it is full", counts)
    strays = int((~steps.index.isin(times)).sum())
    skipped = int(steps["flags"].str.contains("implausible time").sum())
    yield Finding(
        "Steps that flag a wrong time / that took one", f"{skipped} / {strays}", not strays
    )
    most_mb = pd.DataFrame(rig.samples)["disk MB"].max()
    subject = f"The controller's folder at its largest, with a limit of {retain_mb:g} MB"
    yield Finding(subject, f"{most_mb:.1f} MB", most_mb <= retain_mb)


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
            written = written[~written.index.duplicated(keep="last")]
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


def _minutes_as_sent(applied: pd.DataFrame, sent: pd.DataFrame) -> np.ndarray:
    """A set is filed under its step, and counts from a measurement within that."""
    steps, matches = pd.DatetimeIndex(applied.index).floor(STEP), np.zeros(len(applied), bool)
    for back in range(int(np.ceil(VALID_FOR / STEP)) + 1):
        for keep in ("first", "last"):  # a crash can make it decide a step twice
            once = sent[~sent.index.duplicated(keep=keep)]
            candidates = once.reindex(steps - back * STEP).to_numpy()
            matches |= np.isclose(applied, candidates, rtol=1e-5).all(axis=1)
    return matches


def _in_charge(rig: Rig, times: pd.DatetimeIndex) -> "pd.Series[bool]":
    """Whether the controller's setpoints acted in each minute, by the twin's events."""
    events = read_events(rig.folder / "twin" / folder.EVENTS)
    who = {e.time: e.subject for e in events if e.kind is EventKind.AUTHORITY}
    return pd.Series(who).reindex(times, method="ffill") != Authority.WATCHDOG


def _table(path: Path) -> pd.DataFrame:
    return pd.concat(Tail(path))


def _summary(path: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((path / folder.SUMMARY).read_bytes())
    return summary
