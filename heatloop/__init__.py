"""A digital twin and predictive controller for industrial heat plants."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from heatloop.errors import InputError, RunError
    from heatloop.loop.by_hand import Twin
    from heatloop.loop.run import run
    from heatloop.loop.scenario import Scenario
    from heatloop.loop.scenario_file import load_scenario
    from heatloop.plant.file import load_plant
    from heatloop.plant.heater import Boiler, Heater
    from heatloop.plant.messages import Measurement
    from heatloop.record.summary import Run

__all__ = [
    "Boiler",
    "Heater",
    "InputError",
    "Measurement",
    "Run",
    "RunError",
    "Scenario",
    "Twin",
    "load_plant",
    "load_scenario",
    "run",
]
__version__ = "0.1.0"

# Imported on first use, so that the command line answers at once.
_MODULES = {
    "Boiler": "plant.heater",
    "Heater": "plant.heater",
    "InputError": "errors",
    "Measurement": "plant.messages",
    "Run": "record.summary",
    "RunError": "errors",
    "Scenario": "loop.scenario",
    "Twin": "loop.by_hand",
    "load_plant": "plant.file",
    "load_scenario": "loop.scenario_file",
    "run": "loop.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'heatloop' has no attribute '{name}'")
    return getattr(import_module(f"heatloop.{_MODULES[name]}"), name)
