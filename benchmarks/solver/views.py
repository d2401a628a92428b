"""The benchmark's tables and its convergence plot."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from plotly.colors import qualitative
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from benchmarks.solver.peers import Outcome

CLOSE = 1e-3
"""A share of the optimum, or a distance from an optimum of zero."""


class Result(NamedTuple):
    best: float
    seconds: float
    outcomes: Mapping[str, list[Outcome]]


def goal(best: float) -> float:
    return best + CLOSE * (abs(best) or 1)


def best_by(outcome: Outcome, seconds: float = math.inf) -> float:
    return min((f for at, f in outcome.progress if at <= seconds), default=math.inf)


def table(name: str, result: Result) -> str:
    lines = [
        f"\n{name}: {result.seconds:g} s, best known {result.best:.7g}\n",
        "| Method | Median | Best to worst | Reached | Median time | Violation |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for method, outcomes in result.outcomes.items():
        ends = sorted(map(best_by, outcomes))
        times = [
            min((at for at, f in o.progress if f <= goal(result.best)), default=math.inf)
            for o in outcomes
        ]
        cells = [
            _spell(np.median(ends), ".6g"),
            f"{_spell(ends[0], '.6g')} to {_spell(ends[-1], '.6g')}",
            f"{sum(map(math.isfinite, times))} of {len(times)}",
            _spell(np.median(times), ".2f", " s"),
            _spell(np.median([o.violation for o in outcomes]), ".0e"),
        ]
        lines.append(f"| {method} | {' | '.join(cells)} |")
    return "\n".join(lines)


def convergence(results: Mapping[str, Result]) -> Figure:
    """The median distance from the best known, which is drawn no smaller than `CLOSE`."""
    figure = make_subplots(
        math.ceil(len(results) / 2), 2, subplot_titles=list(results), vertical_spacing=0.1
    )
    for i, result in enumerate(results.values()):
        times = np.linspace(0, result.seconds, 200)
        for (method, outcomes), colour in zip(
            result.outcomes.items(), qualitative.D3, strict=False
        ):
            medians = np.median([[best_by(o, t) for t in times] for o in outcomes], axis=0)
            gaps = np.maximum((medians - result.best) / (abs(result.best) or 1), CLOSE)
            line = {"color": colour, "width": 3.5 if method == "default" else 1.5, "shape": "hv"}
            if ", " not in method:  # a longer run is in the table only
                place = {"row": i // 2 + 1, "col": i % 2 + 1, "showlegend": i == 0}
                figure.add_scatter(
                    x=times, y=gaps, name=method, legendgroup=method, line=line, **place
                )
    figure.update_xaxes(ticksuffix=" s").update_yaxes(type="log", dtick=1, exponentformat="power")
    title = "Median distance from the best known: a share of it, or for Ackley the value itself"
    return figure.update_layout(
        title=title, template="plotly_white", height=330 * math.ceil(len(results) / 2)
    )


def _spell(value: float, shape: str, unit: str = "") -> str:
    return f"{value:{shape}}{unit}" if math.isfinite(value) else "–"


def print_head(columns: Sequence[str]) -> None:
    print(f"\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
