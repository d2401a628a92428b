"""`heatloop forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from heatloop.cli import options
from heatloop.cli.printing import print_csv, print_notes
from heatloop.core.errors import InputError
from heatloop.forecast.names import DEFAULT, MODELS, PERFECT, PERSISTENCE, lack_of, require_model

COMPARED = (DEFAULT, PERSISTENCE, "mlr")

At = Annotated[
    str | None,
    typer.Option(
        "--at",
        "--start",
        metavar="TIME",
        help="In UTC; only data from before it is used. Default: the end of the files.",
    ),
]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        "--forecast",
        metavar="NAME",
        help=f"{', '.join(MODELS)}. Default: the first. With --score: repeatable, or all.",
    ),
]
Scored = Annotated[
    bool, typer.Option("--score", help="Compare models from --at on, or over the files' last year.")
]
Every = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Score a forecast at every Nth quarter hour."),
]
Plot = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="The plots of --score. Default: under runs/."),
]
_KEYS = ("plant", "weather", "location", "weather_forecast", "days", *options.FILES)


@options.takes(*_KEYS)
def forecast(
    context: typer.Context,
    at: At = None,
    models: Models = None,
    score: Scored = False,
    every: Every = None,
    plot: Plot = None,
) -> None:
    """Print the next 24 h of irradiance and air temperature as CSV, or score the models."""
    chosen = options.scenario_of(context)
    if not chosen.weather:
        raise InputError("--weather is needed: a forecast starts from measurements")
    names = _named(models or (list(COMPARED) if score else [chosen.forecast]))
    if not score and (len(names) > 1 or every or plot or context.params["days"]):
        raise InputError("--days, --every, --out and several models need --score")

    from heatloop.runtime.forecasting import Forecasting

    job = Forecasting(chosen, at, is_scored=score)
    print_notes(job.remarks)
    if not score:
        table, remarks = job.next_day(names[0])
        print_notes(remarks)
        print_csv(table)
        return

    from heatloop.cli.display import print_scores, scoring_bar
    from heatloop.results.report.scores import claim_page, write_scores

    trial, page = job.trial(every), claim_page(plot)
    with scoring_bar(len(trial.origins)) as of_model:
        scores = [trial.score(name, of_model(name)) for name in _scored(names)]
    write_scores(page, trial, scores, job.weather.source)
    print_scores(trial, scores, page)


def _named(given: list[str]) -> list[str]:
    names = list(dict.fromkeys(name.strip().lower() for item in given for name in item.split(",")))
    if "all" in names:
        print_notes(filter(None, map(lack_of, MODELS)))
        return [name for name in MODELS if name != PERFECT and not lack_of(name)]
    for name in names:
        require_model(name)
    return names


def _scored(names: list[str]) -> list[str]:
    if PERFECT in names:
        raise InputError(f"--model: {PERFECT} has no error to score")
    return list(dict.fromkeys([*names, PERSISTENCE]))
