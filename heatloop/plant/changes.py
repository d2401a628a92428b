"""A plant with some of its keys changed, each named like `tes1.volume_m3`."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BeforeValidator

from heatloop.errors import InputError, suggest
from heatloop.plant.plant import Plant
from heatloop.tomlfile import Table, undotted, validate

Place = tuple[str, ...]
"""The keys that lead to a value in the plant file."""


def _by_name(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return undotted(given) if isinstance(given, Mapping) else given
    changes = {}
    for item in map(str, given):  # as the command line gives them
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"write it like tes1.volume_m3=4, not {item!r:.60}")
        changes[name] = text
        with suppress(tomllib.TOMLDecodeError):
            changes[name] = tomllib.loads(f"value = {text}")["value"]
    return undotted(changes)


Changes = Annotated[dict[str, Any], BeforeValidator(_by_name)]


def places(plant: Plant, name: str, source: str) -> list[Place]:
    """All that a name stands for. Its first part is a component, in which `*` is anything."""
    parts: dict[str, tuple[Place, Table]] = {
        "site": (("site",), plant.site),
        "grid": (("grid",), plant.grid),
        "rules": (("rules",), plant.rules),
    }
    for section in ("tanks", "devices", "loops"):
        parts |= {n: ((section, n), part) for n, part in getattr(plant, section).items()}
        name = name.removeprefix(f"{section}.")
    pattern, *keys = name.split(".")
    matches = [part for n, part in parts.items() if fnmatchcase(n, pattern)]
    if not matches:
        raise InputError(f"{source}: the plant has no '{pattern}'; {suggest(pattern, parts)}")
    key = keys[0] if keys else ""
    found = [(*place, *keys) for place, part in matches if key in type(part).model_fields]
    if not found:
        known = {key: None for _, part in matches for key in type(part).model_fields}
        raise InputError(f"{source}: '{pattern}' has no key '{key}'; {suggest(key, known)}")
    return found


def value_at(plant: Plant, place: Place) -> Any:
    """None where the plant has none."""
    value: Any = plant
    for key in place:
        value = value.get(key) if isinstance(value, dict) else getattr(value, key, None)
    return value


def changed(plant: Plant, changes: Mapping[str, Any], source: str) -> Plant:
    """The plant with these changes, checked as a plant file is.

    In every table, `model_fields_set` holds the keys that were given before and the changed ones.
    `source` names the changes in a message.
    """
    if not changes:
        return plant
    data = _given(plant)
    for name, value in changes.items():
        for *path, key in places(plant, name, source):
            table = data
            for depth, step in enumerate(path, start=1):
                inner = table.get(step, value_at(plant, tuple(path[:depth])))
                if not isinstance(inner, Table | dict | None):
                    raise InputError(f"{source}: {name}: '{step}' is a value, and has no keys")
                table[step] = _given(inner) if isinstance(inner, Table) else dict(inner or {})
                table = table[step]
            table[key] = value
    return validate(Plant, data, source)


def _given(table: Table) -> dict[str, Any]:
    """The keys that were given for a table, and its `type`, which selects its class."""
    return {key: value for key, value in table if key in table.model_fields_set or key == "type"}
