"""`heatloop view`, `heatloop upload` and `heatloop dashboards`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from heatloop.cli import options
from heatloop.core.errors import InputError

Folder = Annotated[Path, typer.Argument(metavar="RUN_DIR", show_default=False)]
Folders = Annotated[list[Path] | None, typer.Argument(metavar="[RUN_DIR]...", show_default=False)]
Port = Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")]
Browser = Annotated[bool, typer.Option(help="Open the page in a browser.")]
Into = Annotated[Path, typer.Option("--out", metavar="DIR", help="Grafana's provisioning folder.")]
RealPlant = Annotated[
    bool, typer.Option("--real-plant", help="Show the present, as `heatloop control` sees it.")
]


def view(folder: Folder, port: Port = 0, browser: Browser = True) -> None:
    """Show a run's report in a browser, and follow the run if it is still going."""
    import webbrowser
    from threading import Thread

    from heatloop.results.report.live import LiveServer

    with LiveServer(_run_folder(folder), port) as server, suppress(KeyboardInterrupt):
        typer.echo(f"{server.url} shows {folder}; Ctrl-C ends it")
        if browser:  # some browsers keep their caller waiting
            Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()


@options.takes(*options.INFLUX, scenario_file=False)
def upload(context: typer.Context, folders: Folders = None) -> None:
    """Write run folders to InfluxDB, and whatever waits in the spool."""
    from heatloop.results.influx.shipper import require_target, upload

    if not (target := options.scenario_of(context).target):
        raise InputError("--influx is needed, such as http://127.0.0.1:8086")
    require_target(target)
    written, whole = upload([_run_folder(folder) for folder in folders or ()], target)
    typer.echo(f"{written:,} points written to {target.url}, bucket {target.bucket}")
    if not whole:
        raise typer.Exit(1)


@options.takes(
    "plant",
    "modules",
    "load",
    "weather",
    "prices",
    "start",
    "days",
    "speed",
    "influx",
    "bucket",
    "mode",
)
def dashboards(
    context: typer.Context, into: Into = Path("grafana"), real_plant: RealPlant = False
) -> None:
    """Write Grafana's data source, dashboards and alert rules for a plant."""
    from heatloop.core.timebase import STEP
    from heatloop.results.grafana.provisioning import write_provisioning
    from heatloop.results.grafana.scope import Scope
    from heatloop.results.influx.target import LOCAL_URL, Target
    from heatloop.runtime.scenario.inputs import read_controller_inputs, start_of

    chosen = options.scenario_of(context)
    known = read_controller_inputs(chosen)
    period = None if real_plant else (start_of(known), start_of(known) + chosen.steps * STEP)
    target = Target(chosen.influx or LOCAL_URL, chosen.bucket)
    for path in write_provisioning(into, Scope(known.plant, period, chosen.speed or 1.0), target):
        typer.echo(path)


def _run_folder(given: Path) -> Path:
    """A file in the folder names it just as well."""
    return given.parent if given.is_file() else given
