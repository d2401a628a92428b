"""What every chart marks: faults and times without command as shades, and trips as lines."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from heatloop.core.events import EventKind
from heatloop.results.event_wording import FALLBACKS, is_trip, name_of
from heatloop.results.report.charts.figure import as_text
from heatloop.results.report.recorded import RecordedRun
from heatloop.results.report.spells import ABSENT, WITHOUT_COMMAND, Spell

MAX_MARKS = 40
"""The most marks of each kind. Every chart draws all of them, so more would slow the page."""
_MARKED = (EventKind.FAULT, EventKind.SAFETY, EventKind.AUTHORITY)


class Mark(NamedTuple):
    """A stretch of time in Unix milliseconds, or an instant if its ends are equal."""

    kind: str
    name: str
    start: int
    end: int


def marks(run: RecordedRun) -> tuple[list[Mark], int]:
    """Return the first marks of each kind, and the number of those that are left out."""
    if not len(run.means):
        return [], 0
    kinds = [list(_of_kind(run, kind)) for kind in _MARKED]
    kept = [mark for found in kinds for mark in found[:MAX_MARKS]]
    return kept + _without_command(run), sum(map(len, kinds)) - len(kept)


def _without_command(run: RecordedRun) -> list[Mark]:
    """Return the controller's latest spells without command.

    Its events have exact times, where there are any, but only its steps show that it was away.
    """
    spells = list(run.states.spells)
    if spans := run.timeline.spans(EventKind.STATE):
        spells = [spell for spell in spells if spell.name == ABSENT]
        for span in (span for span in spans if span.onset.event in WITHOUT_COMMAND):
            name, start = span.onset.event, span.onset.time
            if spells and (spells[-1].name, spells[-1].end) == (name, start):  # a new reason
                start = spells.pop().start
            spells.append(Spell(name, start, span.until(run.end)))
    lasting = sorted((s for s in spells if s.end > s.start), key=lambda spell: spell.start)
    return [
        Mark(EventKind.STATE, as_text(name), _unix_ms(start), _unix_ms(end))
        for name, start, end in lasting[-MAX_MARKS:]
    ]


def _of_kind(run: RecordedRun, kind: EventKind) -> Iterator[Mark]:
    under_plc, spans = run.plant.under_plc, run.timeline.spans(kind)
    if kind is EventKind.SAFETY:
        spans = [span for span in spans if is_trip(span.onset, under_plc)]
    if kind is EventKind.AUTHORITY:
        # The wait for the first write is no lapse, unless that write never comes.
        spans = [span for span in spans[1:] or spans if span.onset.subject in FALLBACKS]
    for span in spans:
        start = span.onset.time
        end = start if kind is EventKind.SAFETY else span.until(run.end)
        yield Mark(kind, as_text(name_of(span.onset, under_plc)), _unix_ms(start), _unix_ms(end))


def _unix_ms(time: pd.Timestamp) -> int:
    return time.value // 1_000_000
