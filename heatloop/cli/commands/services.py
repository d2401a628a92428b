"""`heatloop twin` and `heatloop control`."""

from typing import Annotated

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop

Shadow = Annotated[bool, typer.Option("--shadow", help="Compute and record, but never write.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Continue the run in --out, if there is one.")
]
Check = Annotated[
    bool, typer.Option("--check", help="Read and judge every mapped point once, and never write.")
]


@options.takes(*options.STUDY, *options.SIMULATION, *options.LINK, *options.SERVER, *options.INFLUX)
def twin(context: typer.Context, overwrite: options.Overwrite = False) -> None:
    """Run the plant alone, for a controller behind --bridge."""
    chosen = options.scenario_of(context)

    from heatloop.cli.display import print_result, progress_bar
    from heatloop.runtime.realtime.twin_run import Partner, run_twin

    with polite_stop() as stopped, progress_bar(chosen, f"twin on {chosen.bridge}") as advance:
        result = run_twin(chosen, Partner.ANYONE, overwrite, advance, stopped.is_set)
    print_result(result)
    if not result.summary["complete"]:
        raise typer.Exit(1)


@options.takes(*options.STUDY, *options.SERVICE, *options.LINK, *options.INFLUX)
def control(
    context: typer.Context,
    shadow: Shadow = False,
    resume: Resume = False,
    check: Check = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Run the controller alone, for a plant behind --bridge, until stopped or for --days."""
    chosen = options.scenario_of(context)
    if check:
        from heatloop.cli.point_check import run_check

        raise typer.Exit(run_check(chosen))

    from heatloop.runtime.service.health_server import serving_health

    monitor = context.with_resource(serving_health(chosen.http))  # before the slow imports

    from heatloop.cli.display import print_control, progress_bar
    from heatloop.results.state_wording import took_no_set
    from heatloop.runtime.service.controller_run import run_control

    doing = f"{chosen.controller} on {chosen.bridge}" + (", in shadow" if shadow else "")
    with polite_stop() as stopped, progress_bar(chosen, doing, simulated=False) as advance:
        result = run_control(chosen, shadow, overwrite, advance, stopped.is_set, resume, monitor)
    print_control(result)
    if not result.summary["complete"] or took_no_set(result.summary):
        raise typer.Exit(1)
