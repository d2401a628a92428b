"""The charts of the analogue signals that a test has judged, with limits and worst values."""

from collections.abc import Iterator

import pandas as pd

from heatloop.core import palette
from heatloop.core.duration import milliseconds
from heatloop.results.checks.check import Check
from heatloop.results.report.charts.figure import IN_FULL, Chart, Trace, curve, rounded, stamp
from heatloop.results.report.recorded import RecordedRun
from heatloop.results.run_folder.judged import Judged

_SECTION = "Judged signals"
_DIGITS = 6


def check_charts(run: RecordedRun) -> Iterator[Chart]:
    """Yield a chart for each judged signal, except truth values, which the timing diagram has."""
    by_signal: dict[str, list[Judged]] = {}
    for judged in run.outcome.judged if run.outcome else ():
        for name in judged.verdict.signals:
            if name in run.means and name not in run.bits:
                by_signal.setdefault(name, []).append(judged)
    for name, readers in by_signal.items():
        limited = [j for j in readers if j.check and j.check.signal == name]
        traces = [_signal(run, name, limited)]
        traces += [trace for judged in limited for trace in _limits(run, judged)]
        numbers = [judged.number for judged in readers]
        yield Chart(_SECTION, name, run.unit_of(name), traces, 200, IN_FULL, checks=numbers)


def _signal(run: RecordedRun, name: str, limited: list[Judged]) -> Trace:
    """Return the signal's means, and in their place the judged rows around each worst value."""
    values = run.means[name]
    trace = curve(values, "true value", palette.BOUGHT, digits=_DIGITS)
    if run.period_s <= run.label.setting.resolution_s:
        return trace
    for rows in (run.close_ups[j.check] for j in limited if j.check and j.check in run.close_ups):
        is_outside = (values.index < rows.index.min()) | (values.index > rows.index.max())
        values = pd.concat([values[is_outside], rows]).sort_index()
    times = [stamp(time) for time in (*values.index, run.end)]
    return trace | {"x": times, "y": rounded([*values, values.iloc[-1]], _DIGITS)}


def _limits(run: RecordedRun, judged: Judged) -> Iterator[Trace]:
    """Yield a check's limits over the time that it judges, and its worst value."""
    number, verdict, check = judged
    assert check
    colour = palette.SOLD if verdict.passed else palette.HEAT
    first, last = map(stamp, _scope(run, check))
    limits = {side: x for side, x in (("min", check.min), ("max", check.max)) if x is not None}
    yield {
        "name": f"check {number}: " + ", ".join(f"{side} {x:g}" for side, x in limits.items()),
        "x": [time for _ in limits for time in (first, last, None)],
        "y": [value for limit in limits.values() for value in (limit, limit, None)],
        "mode": "lines",
        "line": {"color": colour, "width": 1.4, "dash": "dash"},
        "hoverinfo": "skip",
    }
    if verdict.time and verdict.worst is not None:
        yield {
            "name": f"worst of check {number}",
            "x": [stamp(pd.Timestamp(verdict.time))],
            "y": [verdict.worst],
            "mode": "markers",
            "marker": {"color": colour, "size": 9, "symbol": "diamond"},
            "cliponaxis": False,
            "showlegend": False,
        }


def _scope(run: RecordedRun, check: Check) -> tuple[pd.Timestamp, pd.Timestamp]:
    def after(duration: str) -> pd.Timestamp:
        since = pd.Timedelta(milliseconds=milliseconds(duration))
        return min(pd.Timestamp(str(run.summary["start"])) + since, run.end)

    return after(check.after), after(check.before) if check.before else run.end
