"""`heatloop run`."""

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop


def run(
    context: typer.Context,
    scenario: options.ScenarioFile = None,
    plant: options.Plant = None,
    weather: options.Weather = None,
    location: options.Location = None,
    prices: options.Prices = None,
    fill_gaps: options.FillGaps = None,
    start: options.Start = None,
    days: options.Days = None,
    controller: options.Controller = None,
    forecast: options.Forecast = None,
    horizon: options.Horizon = None,
    deadline: options.Deadline = None,
    starts: options.Starts = None,
    seed: options.Seed = None,
    co2_weight: options.Co2Weight = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run the closed loop; with no arguments, one demo day."""
    chosen = options.scenario_of(context)

    from heatloop.cli.display import print_result, progress_bar
    from heatloop.loop.run import run as run_loop

    with polite_stop() as stopped, progress_bar(chosen) as advance:
        result = run_loop(chosen, overwrite=overwrite, on_step=advance, stop=stopped.is_set)
    print_result(result)
    if not result.summary["complete"]:
        raise typer.Exit(1)
