"""`heatloop init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
    plant: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The preset to start from: herzberg, network, building, dairy or district.",
        ),
    ] = "herzberg",
) -> None:
    """Write a commented scenario and plant file to edit."""
    from heatloop.runtime.scenario.starter import write_starter

    scenario, plant_file = write_starter(folder, plant)
    typer.echo(f"Wrote {scenario} and {plant_file}. Edit them, then:")
    typer.echo(f"  heatloop run {shlex.quote(str(scenario))}")
