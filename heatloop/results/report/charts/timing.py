"""The timing diagram: a lane for who is in charge, for each safety and for each truth value."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from heatloop.core import palette
from heatloop.core.events import EventKind
from heatloop.core.signals import Direction
from heatloop.results.event_wording import FALLBACKS, name_of
from heatloop.results.report.charts.figure import Chart, Trace, as_text, rounded, stamp
from heatloop.results.report.edges import MAX_EDGES
from heatloop.results.report.recorded import RecordedRun
from heatloop.results.report.timeline import Span

MAX_LANES = 80
_LANES_A_CHART = 20
"""So many lanes fit on a printed page."""
_LANE_PX, _MARGINS_PX = 38, 44
_HIGH = 0.4
"""The height of a true value, as a share of its lane. The name stands above that."""
_MAX_NAMED = 30


class Lane(NamedTuple):
    """One waveform. Each of its values holds until the next."""

    name: str
    colour: str
    values: pd.Series


def timing_charts(run: RecordedRun) -> Iterator[Chart]:
    """Yield the timing diagram, in parts if it is tall. A run with nothing to show has none."""
    judged = run.outcome.judged if run.outcome else []
    wanted = {name for each in judged for name in each.verdict.signals}
    bits, idle = [], []
    for lane in sorted(_bits(run), key=lambda lane: lane.name not in wanted):
        if lane.name in wanted or (lane.values > 0).any():
            bits.append(lane)
        else:
            idle.append(lane.name)
    lanes = [*_of_events(run), *bits]
    notes = [f"{len(lanes) - MAX_LANES} more are in timeseries.csv."] * (len(lanes) > MAX_LANES)
    if idle := _abridged(idle, [lane.name for lane in bits]):
        more = f" and {len(idle) - _MAX_NAMED} more" * (len(idle) > _MAX_NAMED)
        notes.append(f"Never true: {', '.join(idle[:_MAX_NAMED])}{more}.")
    lanes = lanes[:MAX_LANES]
    if any(lane.values.between(0, 1, "neither").any() for lane in lanes):
        notes.insert(0, "A part of the full height means true for a part of that interval.")
    for first in range(0, len(lanes), _LANES_A_CHART):
        part = lanes[first : first + _LANES_A_CHART]
        names = {lane.name for lane in part}
        # An implicit verdict is about a trip or about who is in charge, which the first part has.
        numbers = [n for n, v, _ in judged if names & {*v.signals} or not (first or v.signals)]
        yield Chart(
            "Timing diagram",
            "Continued" if first else "Truth values" if bits else "Authority and safeties",
            "",
            [trace for i, lane in enumerate(part) for trace in _traces(lane, -i - 1, run.end)],
            _LANE_PX * len(part) + _MARGINS_PX,
            _layout(part),
            " ".join(notes) * (first + len(part) == len(lanes)),
            numbers,
        )


def _abridged(idle: list[str], shown: list[str]) -> list[str]:
    """Write `part.*` for the truth values of a part that has none in the diagram."""
    active = {name.partition(".")[0] for name in shown}
    parts = ((name, name.partition(".")[0]) for name in idle)
    return list(dict.fromkeys(name if part in active else f"{part}.*" for name, part in parts))


def _of_events(run: RecordedRun) -> Iterator[Lane]:
    by_name: dict[str, list[Span]] = {}
    for kind in (EventKind.AUTHORITY, EventKind.SAFETY):
        for span in run.timeline.spans(kind):
            by_name.setdefault(name_of(span.onset, run.plant.under_plc), []).append(span)
    for name, spans in by_name.items():
        onset = spans[0].onset
        is_bad = onset.kind is EventKind.SAFETY or onset.subject in FALLBACKS
        yield Lane(name, palette.HEAT if is_bad else palette.INK, _waveform(run, spans))


def _waveform(run: RecordedRun, spans: list[Span]) -> pd.Series:
    """Return the edges of some spans, or if they are too many their share of each period."""
    edges = {run.means.index[0]: 0.0}
    for span in spans:
        edges |= {span.onset.time: 1.0} | ({span.end: 0.0} if span.end else {})
    values = pd.Series(edges)
    if len(values) <= MAX_EDGES:
        return values
    times = pd.DatetimeIndex([*values.index, max(run.end, values.index[-1])])
    times_s = (times - times[0]).total_seconds().to_numpy()
    true_s = np.append(0, np.cumsum(np.diff(times_s) * values.to_numpy()))
    starts_s = run.period_s * np.arange(len(run.means) + 1)
    shares = np.diff(np.interp(starts_s, times_s, true_s)) / run.period_s
    return pd.Series(shares.round(6), run.means.index)


def _bits(run: RecordedRun) -> Iterator[Lane]:
    """Yield the PLC's outputs in blue, its inputs in green and its tags in violet."""
    directions = {signal.name: signal.direction for signal in run.plant.signals()}
    colours = {Direction.SETPOINT: palette.BOUGHT, None: palette.WASTE}
    for name in run.bits:
        colour = colours.get(directions.get(name), palette.SOLD)
        yield Lane(name, colour, run.edges.get(name, run.means[name]))


def _traces(lane: Lane, base: int, end: pd.Timestamp) -> Iterator[Trace]:
    """Yield a lane's filled area and its waveform, which has a gap where no value is known."""
    shares = np.append(lane.values.to_numpy(), lane.values.iloc[-1]).clip(0, 1)
    # The shortest pulse must stay visible, and the shortest gap too.
    heights = np.where((shares > 0) & (shares < 1), shares.clip(0.3, 0.7), shares)
    times = [stamp(time) for time in (*lane.values.index, max(end, lane.values.index[-1]))]
    known = rounded(base + _HIGH * np.nan_to_num(heights), 5)
    yield {
        "x": [times[0], *times, times[-1]],
        "y": [base, *known, base],
        "mode": "lines",
        "line": {"width": 0, "shape": "hv"},
        "fill": "toself",
        "fillcolor": f"{lane.colour}38",
        "hoverinfo": "skip",
    }
    yield {
        "name": as_text(lane.name),
        "x": times,
        "y": rounded(base + _HIGH * heights, 5),
        "customdata": rounded(shares, 3),
        "hovertemplate": "%{fullData.name} = %{customdata}<br>%{x}<extra></extra>",
        "mode": "lines",
        "line": {"color": lane.colour, "width": 1.4, "shape": "hv"},
    }


def _layout(lanes: list[Lane]) -> dict[str, object]:
    """Put each name above its waveform, so that the time axis lines up with the other charts."""
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    names = [
        place
        | {"text": as_text(lane.name), "y": _HIGH - i - 1, "borderpad": 0}
        | {"font": {"size": 11.5, "color": palette.INK}}
        for i, lane in enumerate(lanes)
    ]
    axis = {"visible": False, "range": [-len(lanes) - 0.15, 0]}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
    rules = [
        rule | {"y0": -i - 0.15, "y1": -i - 0.15, "line": {"color": palette.FAINT, "width": 1}}
        for i in range(1, len(lanes))
    ]
    return {
        "annotations": names,
        "shapes": rules,
        "yaxis": axis,
        "showlegend": False,
        "hovermode": "closest",
    }
