"""Stand-alone FMUs that are no heat plant, whose inputs and outputs become the signal table."""

import re
from collections.abc import Iterator
from typing import Any

from heatloop.components.protocol.fmu_keys import MAX_SIGNALS, UNBOUNDED, Fmu
from heatloop.core.errors import InputError
from heatloop.core.io.tomlfile import validate
from heatloop.fmu.importer.archive import NOT_NUMBERS, Archive, Element
from heatloop.fmu.importer.binding import first_value, start_values
from heatloop.fmu.importer.host import FLOATS
from heatloop.fmu.importer.ranges import enumeration_items, limits, listed
from heatloop.plant.plant import Plant

_DIRECTIONS = {"output": "measurement", "input": "setpoint"}
_LARGEST_WHOLE = 2.0**53 - 1
"""The limit of an integer signal, as signals are floats and hold no larger one exactly."""


def with_own_signals(plant: Plant) -> Plant:
    """Return the plant with its FMU's signals listed, so that run folders open without the FMU."""
    if not plant.is_foreign or plant.fmu is None:
        return plant
    archive, table = Archive(plant.fmu.file, plant.fmu.parameters), plant.model_dump()
    signals = table["fmu"]["signals"] = table["fmu"]["signals"] or _all_signals(archive, plant.fmu)
    for signal in signals.values():
        for element in list(archive.elements(signal["variable"]).values())[:1]:
            signal["unit"] = signal.get("unit") or element.unit[:80]
            signal["whole"] = element.variable.type not in FLOATS
    return validate(Plant, table, str(archive.path))


def _all_signals(archive: Archive, fmu: Fmu) -> dict[str, dict[str, Any]]:
    """Return the plant file's keys of a signal for each of the FMU's inputs and outputs."""
    try:
        given = list(start_values(archive, fmu.parameters))
    except InputError as error:
        raise InputError(f"fmu.{error}") from None
    signals: dict[str, dict[str, Any]] = {}
    for name, element in _inputs_and_outputs(archive):
        plain = "fmu." + re.sub(r"[^\w.-]+", "_", name.rstrip("])"), flags=re.ASCII)[:190]
        own = plain if plain not in signals else f"{plain}_{len(signals)}"
        signals[own] = _signal(name, element, first_value(element, given))
        if len(signals) > MAX_SIGNALS:
            raise InputError(
                f"{archive.path}: it has more than {MAX_SIGNALS:,} inputs and outputs; "
                "choose some under [fmu.signals] in a plant file"
            )
    if not any(signal["direction"] == "measurement" for signal in signals.values()):
        raise InputError(f"{archive.path}: it has no outputs; name variables under [fmu.signals]")
    return signals


def _inputs_and_outputs(archive: Archive) -> Iterator[tuple[str, Element]]:
    for name, variable in archive.variables.items():
        is_number = variable.type not in NOT_NUMBERS
        if variable.causality in _DIRECTIONS and is_number and variable.alias is None:
            yield from archive.elements(name).items()


def _signal(name: str, element: Element, start: float) -> dict[str, Any]:
    variable = element.variable
    largest = UNBOUNDED if variable.type in FLOATS else _LARGEST_WHOLE
    low, high = (float(min(max(end, -largest), largest)) for end in limits(variable))
    meaning = "; ".join(filter(None, [variable.description, listed(enumeration_items(variable))]))
    signal = {
        "variable": name,
        "direction": _DIRECTIONS[variable.causality],
        "min": low,
        "max": high,
        "meaning": " ".join(meaning.split())[:200],
    }
    if variable.causality == "input":
        signal["start"] = min(max(start, low), high)
    return signal
