"""Whether a plant is one of the presets, judged by its equipment and not by its name."""

from functools import cache
from typing import Any

from heatloop.plant.file import PRESETS, load_plant
from heatloop.plant.plant import Plant


@cache
def presets() -> dict[str, Plant]:
    """Return every preset plant by name, loaded only once."""
    return {name: load_plant(name) for name in PRESETS}


def preset_like(plant: Plant) -> Plant | None:
    """Return the preset with the same tanks, devices and loops, ignoring labels and FMUs."""
    own = _equipment(plant)
    return next((preset for preset in presets().values() if _equipment(preset) == own), None)


def has_untuned_rules(plant: Plant) -> bool:
    """Return whether the plant's rules have the tuning of a preset that it is not."""
    like = preset_like(plant)
    return any(plant.rules == preset.rules and preset is not like for preset in presets().values())


def _equipment(plant: Plant) -> dict[str, Any]:
    parts = {**plant.tanks, **plant.devices, **plant.loops}
    return {name: part.model_dump(exclude={"label", "fmu"}) for name, part in parts.items()}
