"""`heatloop run`."""

from functools import partial
from typing import Annotated

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop
from heatloop.core.errors import InputError

Split = Annotated[
    int | None,
    typer.Option(metavar="DAYS", min=1, help="Run segments of this length side by side; try 30."),
]


@options.takes(*options.STUDY, *options.SIMULATION, *options.LINK, *options.SERVER, *options.INFLUX)
def run(
    context: typer.Context,
    overwrite: options.Overwrite = False,
    split: Split = None,
    cluster: options.Cluster = None,
    cores: options.Cores = None,
) -> None:
    """Run the closed loop; with no arguments, one demo day."""
    chosen = options.scenario_of(context)

    from heatloop.cli.display import print_result, progress_bar
    from heatloop.runtime.run import run as run_whole

    run_loop = partial(run_whole, chosen)
    if split:
        from heatloop.study.segments.run import run_split

        run_loop = partial(run_split, chosen, split, cluster=cluster, cores=cores)
    elif cluster or cores:
        raise InputError(f"--{'cluster' if cluster else 'cores'}: it needs --split")

    with polite_stop() as stopped, progress_bar(chosen, chosen.controller) as advance:
        result = run_loop(overwrite=overwrite, on_step=advance, stop=stopped.is_set)
    print_result(result)
    if not result.summary["complete"]:
        raise typer.Exit(1)
