"""`heatloop calibrate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatloop.cli import options
from heatloop.core.errors import InputError

if TYPE_CHECKING:
    from heatloop.plant.plant import Plant


@options.takes(
    "plant",
    "set",
    "modules",
    "location",
    "timezone",
    "stamps",
    "date_order",
    "decimal",
    "column",
    "sheet",
    scenario_file=False,
)
def calibrate(
    context: typer.Context,
    source: Annotated[
        Path, typer.Argument(metavar="RUN_DIR|LOG", help="A run folder, or a logged CSV or xlsx.")
    ],
    fit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY", help="Like hp.cop_factor; repeatable. Default: all that can be."
        ),
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="SIGNAL=COLUMN", help="The log's name for a signal; repeatable."),
    ] = None,
    target: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The plant file to write.")
    ] = Path("calibrated.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Fit tank losses, collector coefficients and heat pump maps to measurements."""
    from heatloop.cli.calibration_output import print_calibration, working
    from heatloop.plant.file import write_plant
    from heatloop.results.run_folder.folder import require_writable
    from heatloop.study.calibration import calibrate
    from heatloop.study.calibration.log import load_log

    require_writable(target.parent, "--out")
    if target.is_dir() or (os.path.lexists(target) and not overwrite):
        raise InputError(
            f"--out: {target} is already there; choose another file, or add --overwrite"
        )
    if not all("=" in item for item in signal or ()):
        raise InputError('--signal: write it like "hp.power_kw=P_el"')
    renamed = {
        name.strip(): column for item in signal or () for name, column in [item.split("=", 1)]
    }
    plant = _plant_for(context, source)
    log = load_log(source, plant, renamed, options.scenario_of(context).files)
    with working():
        result = calibrate.calibrate(plant, log, fit or ())
    if any(f.value is not None for outcome in result.outcomes for f in outcome.fitted):
        target.parent.mkdir(parents=True, exist_ok=True)
        write_plant(target, result.plant)
        print_calibration(log, result, f"Wrote {target}")
    else:
        print_calibration(log, result, "The data determines nothing, so no file is written.")
        raise typer.Exit(1)


def _plant_for(context: typer.Context, source: Path) -> "Plant":
    """That of --plant, or else that of the run."""
    from heatloop.results.run_folder import folder
    from heatloop.runtime.scenario.inputs import located, plant_of

    chosen = options.scenario_of(context)
    run = source if source.is_dir() else source.parent
    if not context.params["plant"] and (run / folder.LABEL).exists():
        chosen = chosen.model_copy(update={"plant": str(run / folder.PLANT)})
    plant = plant_of(chosen)
    if plant.is_foreign:
        raise InputError(f"{chosen.plant}: an FMU without tanks has nothing to calibrate")
    return located(plant, chosen.location, None)[0]
