"""`heatloop signals`."""

import csv
import sys

import typer

from heatloop.cli import options


def signals(
    context: typer.Context,
    scenario: options.ScenarioFile = None,
    plant: options.Plant = None,
    prices: options.Prices = None,
) -> None:
    """Print the plant's signal table as CSV."""
    from heatloop.plant.file import load_plant

    chosen = options.scenario_of(context)
    table = load_plant(chosen.plant).signals(spot_prices=chosen.prices is not None)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["name", "unit", "direction", "min", "max", "meaning"])
    writer.writerows(
        [s.name, s.unit, s.direction, f"{s.min:g}", f"{s.max:g}", s.meaning] for s in table
    )
