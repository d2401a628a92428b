"""`heatloop test`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatloop.cli import options
from heatloop.cli.interrupt import polite_stop
from heatloop.core.errors import InputError

if TYPE_CHECKING:
    from heatloop.runtime.scenario.model import Scenario

Files = Annotated[list[Path], typer.Argument(metavar="SCENARIO.toml...", show_default=False)]
Outside = Annotated[
    bool,
    typer.Option(
        "--outside", help="Test the controller behind --bridge, not our own. PLC mode does."
    ),
]
Wait = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, help="How long an outside controller may be silent."),
]
Junit = Annotated[
    Path | None,
    typer.Option(metavar="FILE", dir_okay=False, help="Write all verdicts to this file too."),
]


@options.takes(
    *options.STUDY,
    *options.SIMULATION,
    *options.LINK,
    *options.SERVER,
    *options.INFLUX,
    scenario_file=False,
)
def test(
    context: typer.Context,
    files: Files,
    outside: Outside = False,
    wait: Wait = 120,
    junit: Junit = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run scenarios with their faults, and judge their checks."""
    from heatloop.cli.display import print_verdicts, progress_bar
    from heatloop.results.junit import write_junit
    from heatloop.results.run_folder.folder import require_writable
    from heatloop.runtime.hil_test import run_trial

    if junit:
        require_writable(junit.parent, "--junit")
    suites = []
    chosen = _scenarios(context, files, outside, overwrite)
    with polite_stop() as stopped:
        for name, scenario in chosen.items():
            if not stopped.is_set():
                with progress_bar(scenario, name) as advance:
                    patience_s = wait if outside or scenario.mode == "plc" else None
                    suites.append(
                        run_trial(name, scenario, patience_s, overwrite, advance, stopped.is_set)
                    )
                print_verdicts(suites[-1], synthetic=not scenario.weather)
    if junit:
        write_junit(junit, suites)
    failed, judged = sum(s.failures for s in suites), sum(len(s.verdicts) for s in suites)
    if failed or len(suites) < len(chosen):
        typer.echo(
            f"FAILED: {failed} of {judged} checks, in {len(suites)} of {len(chosen)} scenarios run"
        )
        raise typer.Exit(1)
    typer.echo(f"PASSED: {judged} of {judged} checks")


def _scenarios(
    context: typer.Context, files: list[Path], outside: bool, overwrite: bool
) -> dict[str, "Scenario"]:
    """By name, all checked. With several, each gets a folder of its own within --out."""
    from heatloop.results.run_folder.folder import Destination
    from heatloop.runtime.hil_test import require_testable

    chosen = {}
    for file in files:
        if file.stem in chosen:
            raise InputError(f"{file}: two scenarios are named {file.stem}; rename one")
        scenario = options.scenario_of(context, file)
        if scenario.out and len(files) > 1:
            scenario = scenario.model_copy(update={"out": scenario.out / file.stem})
        try:
            require_testable(scenario, outside or scenario.mode == "plc")
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        Destination(scenario.out, file.stem, overwrite).check()
        chosen[file.stem] = scenario
    return chosen
