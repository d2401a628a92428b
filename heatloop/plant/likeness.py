"""Whether a plant is a preset or one seen before, judged by its content and not by its name."""

import hashlib
import json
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
    tuned_for = [preset for preset in presets().values() if preset.rules == plant.rules]
    return bool(tuned_for) and preset_like(plant) not in tuned_for


def _equipment(plant: Plant) -> dict[str, Any]:
    parts = {**plant.tanks, **plant.devices, **plant.loops}
    return {name: part.model_dump(exclude={"label", "fmu"}) for name, part in parts.items()}


def plant_hash(plant: Plant) -> str:
    """Return a hash of a plant's keys. It omits defaults, so that new keys do not change it."""
    keys = plant.model_dump(mode="json", exclude_defaults=True)
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()
