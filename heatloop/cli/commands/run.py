"""`heatloop run`."""

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop


@options.takes(*options.STUDY, *options.SIMULATION, *options.LINK, *options.SERVER, *options.INFLUX)
def run(context: typer.Context, overwrite: options.Overwrite = False) -> None:
    """Run the closed loop; with no arguments, one demo day."""
    chosen = options.scenario_of(context)

    from heatloop.cli.display import print_result, progress_bar
    from heatloop.runtime.run import run as run_loop

    with polite_stop() as stopped, progress_bar(chosen, chosen.controller) as advance:
        result = run_loop(chosen, overwrite=overwrite, on_step=advance, stop=stopped.is_set)
    print_result(result)
    if not result.summary["complete"]:
        raise typer.Exit(1)
