"""`heatloop study` and `heatloop size`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop

_SHARED = [key for key in options.STUDY if key != "out"]

Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Default: runs/ and the file's name.")
]
Afresh = Annotated[bool, typer.Option("--overwrite", help="Run all again, and do not resume.")]


@options.takes(*_SHARED, *options.SIMULATION, scenario_file=False)
def study(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Options override its scenario.")],
    folder: Out = None,
    cluster: options.Cluster = None,
    cores: options.Cores = None,
    overwrite: Afresh = False,
) -> None:
    """Run a grid of scenarios with repeats, and compare them."""
    from heatloop.cli.study_output import print_study, study_bar
    from heatloop.study.grid.file import load_study
    from heatloop.study.grid.run import jobs_of, run_study
    from heatloop.study.jobs.pool import open_pool
    from heatloop.study.result_cache import ResultCache

    chosen = load_study(file, **options.given(context))
    ledger = ResultCache(folder or Path("runs", file.stem), "study", overwrite)
    jobs = jobs_of(chosen)
    with closing(open_pool(cluster, cores)) as pool, polite_stop() as stopped, study_bar() as bar:
        rows = run_study(chosen, jobs, ledger, pool, bar, stopped.is_set)
    print_study(chosen, rows, ledger.path)
    if any(row.status != "done" for row in rows):
        raise typer.Exit(1)


@options.takes(*_SHARED, "twin_set", scenario_file=False)
def size(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Options override its scenario.")],
    folder: Out = None,
    cluster: options.Cluster = None,
    cores: options.Cores = None,
    overwrite: Afresh = False,
) -> None:
    """Choose equipment sizes and tuning for the least cost a year."""
    from heatloop.cli.study_output import print_sizing, sizing_bar
    from heatloop.study.jobs.pool import open_pool
    from heatloop.study.result_cache import ResultCache
    from heatloop.study.sizing import search
    from heatloop.study.sizing.appraisal import Appraiser
    from heatloop.study.sizing.output import write_answer
    from heatloop.study.sizing.problem import read_sizing

    ledger = ResultCache(folder or Path("runs", file.stem), "size", overwrite)
    sizing = read_sizing(file, **options.given(context))
    with closing(open_pool(cluster, cores)) as pool, ledger.open():
        with polite_stop() as stopped, sizing_bar() as bar:
            answer = search.size(sizing, Appraiser(sizing, ledger, pool, stopped.is_set), bar)
        write_answer(ledger.path, sizing, answer)
    print_sizing(sizing, answer, ledger.path)
