"""A digital twin and predictive controller for industrial heat plants."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from heatloop.errors import InputError, RunError
    from heatloop.loop.run import run
    from heatloop.loop.scenario import Scenario, load_scenario
    from heatloop.plant.file import load_plant

__all__ = ["InputError", "RunError", "Scenario", "load_plant", "load_scenario", "run"]
__version__ = "0.1.0"

# Imported on first use, so that the command line answers at once.
_MODULES = {
    "InputError": "errors",
    "RunError": "errors",
    "Scenario": "loop.scenario",
    "load_plant": "plant.file",
    "load_scenario": "loop.scenario",
    "run": "loop.run",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'heatloop' has no attribute '{name}'")
    return getattr(import_module(f"heatloop.{_MODULES[name]}"), name)
