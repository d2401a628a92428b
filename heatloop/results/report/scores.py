"""The presentation of forecast scores: tables for the terminal, and an HTML page with plots."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from plotly.offline import get_plotlyjs

from heatloop.core import palette
from heatloop.core.errors import InputError
from heatloop.core.io.files import write_whole
from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEP, STEPS_PER_HOUR
from heatloop.forecast.names import PERSISTENCE
from heatloop.forecast.score import LEADS, SEASONS, ForecastTrial, Score
from heatloop.results.report.page import TEMPLATES

_SEASONAL_LEADS = ("1 h", "6 h")
_MIN_SKILL = -0.6  # a model that is far worse would flatten the others


class ScoreGrid(NamedTuple):
    """A table of formatted scores, with one row per forecast model."""

    title: str
    columns: Sequence[str]
    rows: list[list[str]]
    """The cells of each row, of which the first is the model's name."""


def heading(trial: ForecastTrial) -> str:
    """Describe the evaluation: its number of forecasts, its period and its mean irradiance."""
    return (
        f"{len(trial.origins):,} forecasts from {trial.start:%Y-%m-%d} to "
        f"{trial.end - STEP:%Y-%m-%d}, trained before that and scored by day, when the mean "
        f"irradiance is {trial.mean_w_m2:.0f} W/m²"
    )


def grids(scores: Sequence[Score]) -> list[ScoreGrid]:
    """Return the tables of error, skill, seasonal error and coverage, omitting empty ones."""
    leads, reference = list(LEADS.values()), _reference(scores)

    def grid(title: str, columns: Sequence[str], cells: Callable[[Score], list[str]]) -> ScoreGrid:
        return ScoreGrid(title, columns, [[s.model, *row] for s in scores if (row := cells(s))])

    def errors(score: Score) -> list[str]:
        times = [f"{score.training_s:.1f} s", f"{1000 * score.forecast_s:.0f} ms"]
        return [*_formatted(score.error_w_m2[leads], ".1f"), *times]

    def skill(score: Score) -> list[str]:
        return [] if score is reference else _formatted(score.skill_over(reference)[leads], "+.0%")

    def seasons(score: Score) -> list[str]:
        chosen = score.seasonal_w_m2[:, [LEADS[lead] for lead in _SEASONAL_LEADS]]
        return [" / ".join(_formatted(season, ".0f")) for season in chosen]

    def band(score: Score) -> list[str]:
        return [] if score.coverage is None else _formatted(score.coverage[leads], ".0%")

    found = [
        grid("Mean absolute error, W/m²", [*LEADS, "Training", "Forecast"], errors),
        grid("Skill: the share of the error of persistence that is avoided", [*LEADS], skill),
        grid(f"Error by season, at {' / '.join(_SEASONAL_LEADS)}", SEASONS, seasons),
        grid("Measurements within the 10–90 % band", [*LEADS], band),
    ]
    return [grid for grid in found if grid.rows]


def claim_page(chosen: Path | None) -> Path:
    """Return the path of the HTML page, by default under `runs`, and create its folder."""
    path = chosen or Path("runs", f"forecast-{datetime.now(UTC):%Y%m%d-%H%M%S}.html")
    if path.is_dir():
        path /= "forecast.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: the plots are a web page; call it like {path.stem}.html")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def write_scores(path: Path, trial: ForecastTrial, scores: Sequence[Score], source: str) -> None:
    """Write the HTML page with the score tables, and plots of error and skill by lead time."""
    reference = _reference(scores)
    least = min(np.nanmin(score.skill_over(reference), initial=0) for score in scores)
    skill_axis = {"tickformat": "+.0%", "rangemode": "tozero"}
    if least < _MIN_SKILL:
        skill_axis["minallowed"] = _MIN_SKILL  # type: ignore[assignment]
    charts = [
        _chart("Mean absolute error", "W/m²", scores, lambda score: score.error_w_m2),
        _chart("Skill", "over persistence", scores, lambda s: s.skill_over(reference), skill_axis),
    ]
    charts += [
        _chart(season, "W/m²", scores, lambda s, i=i: s.seasonal_w_m2[i])  # type: ignore[misc]
        for i, season in enumerate(SEASONS)
        if np.isfinite(reference.seasonal_w_m2[i]).any()
    ]
    page = TEMPLATES.get_template("scores.html").render(
        source=source,
        heading=heading(trial),
        grids=grids(scores),
        charts=charts,
        models=[(score, _line(i)) for i, score in enumerate(scores)],
        palette=palette,
        plotly=get_plotlyjs(),
    )
    write_whole(path, page)


def _chart(
    title: str,
    unit: str,
    scores: Sequence[Score],
    values: Callable[[Score], Floats],
    axis: dict[str, str] | None = None,
) -> dict[str, Any]:
    """Build a chart with one line per model, against the lead time in hours."""
    traces = [
        {
            "name": score.model,
            "x0": 1 / STEPS_PER_HOUR,
            "dx": 1 / STEPS_PER_HOUR,
            "y": [None if np.isnan(value) else round(value, 3) for value in values(score).tolist()],
            "mode": "lines",
            "line": _line(i),
        }
        for i, score in enumerate(scores)
    ]
    return {"title": title, "unit": unit, "traces": traces, "axis": axis or {"rangemode": "tozero"}}


def _line(number: int) -> dict[str, Any]:
    turn, colour = divmod(number, len(palette.SERIES))
    return {"color": palette.SERIES[colour], "dash": "dot" if turn else "solid", "width": 2}


def _reference(scores: Sequence[Score]) -> Score:
    """Return the score of persistence, against which skill is measured."""
    return next(score for score in scores if score.model == PERSISTENCE)


def _formatted(values: Floats, form: str) -> list[str]:
    """Format each value, with a dash for NaN."""
    return ["–" if np.isnan(value) else format(value, form).replace("%", " %") for value in values]
