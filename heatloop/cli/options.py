"""The options that commands share. Each overrides the scenario file's key of the same name.

They are taken as text and checked by the scenario, so that a value gets the same message
whichever way it came.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from heatloop.controller.methods import CONTROLLERS
from heatloop.forecast.names import MODELS

if TYPE_CHECKING:
    from heatloop.loop.scenario import Scenario


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, show_default=False)


ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO.toml]", help="Options override it.", show_default=False),
]
Plant = Annotated[str | None, _option("NAME|FILE", "A preset or a plant file. Default: herzberg.")]
Weather = Annotated[
    list[str] | None,
    _option("FILE", "A DWD 10-minute file, zip or text; repeatable. Default: synthetic weather."),
]
Location = Annotated[str | None, _option("LAT,LON", "Where the weather was measured.")]
Prices = Annotated[
    str | None, _option("FILE", "Day-ahead prices from SMARD. Default: the plant's flat tariff.")
]
FillGaps = Annotated[
    bool | None, typer.Option("--fill-gaps", help="Fill long gaps in weather and prices too.")
]
Start = Annotated[str | None, _option("DATE", "In UTC. Default: the files' first whole day.")]
Days = Annotated[str | None, _option("N", "May be fractional. Default: 1.")]
Controller = Annotated[
    str | None, _option("NAME", f"{', '.join(CONTROLLERS)}. Default: the first.")
]
Forecast = Annotated[str | None, _option("NAME", f"{', '.join(MODELS)}. Default: persistence.")]
Horizon = Annotated[str | None, _option("LENGTH", "Such as 2h; uniform up to 6h. Default: 24h.")]
Deadline = Annotated[str | None, _option("SECONDS", "For each step's setpoints. Default: 50.")]
Starts = Annotated[str | None, _option("N", "IPOPT runs a step. Default: 2.")]
Seed = Annotated[str | None, _option("N", "For noise, search and synthetic weather. Default: 0.")]
Co2Weight = Annotated[str | None, _option("X", "From 0 (cost only) to 1 (CO2 only). Default: 0.5.")]
Out = Annotated[str | None, _option("DIR", "The run folder. Default: a new one under runs/.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run in the --out folder.")]


def scenario_of(context: typer.Context) -> "Scenario":
    """The scenario that a command's file and options describe."""
    from heatloop.loop.scenario import Scenario, load_scenario

    given = {
        key: value
        for key, value in context.params.items()
        if key in Scenario.model_fields and value not in (None, (), [])
    }
    return load_scenario(context.params["scenario"], **given)
