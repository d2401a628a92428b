"""Closed circuits, which are loops without a tank, such as a collector's to its heat exchanger.

The fluid in such a circuit becomes a small mixed tank, so that every route begins and ends at one.
"""

from typing import Any

from heatloop.plant.loops import stops_of

Keys = dict[str, Any]

TURNOVER_S = 120.0
"""By default a circuit holds what its pump moves in this time."""
DEFAULT_VOLUME_M3, MIN_VOLUME_M3 = 0.1, 0.01
"""The default volume of a circuit whose flow a valve sets, and the least of any."""
_DEFAULTS = {"layers": 1, "model_layers": 1, "initial_c": 20.0, "max_temp_c": 120.0}


def circuit_tank(loop: str) -> str:
    """Return the name of the tank that stands for the content of a closed circuit."""
    return f"{loop}_circuit"


def with_circuit_tanks(data: Any) -> Any:
    """Return a plant's keys with a tank `<loop>_circuit` for each route that has only devices.

    Keys that are no valid plant are returned as they are, for its validation to refuse.
    """
    sections = ("tanks", "devices", "loops")
    if not (isinstance(data, dict) and all(isinstance(data.get(key), dict) for key in sections)):
        return data
    tanks, loops = dict(data["tanks"]), dict(data["loops"])
    for name, loop in loops.items():
        if not (isinstance(loop, dict) and isinstance(route := loop.get("route"), str)):
            continue
        stops = stops_of(route.strip("; \t\n"))
        if all(stop.partition(".")[0] in data["devices"] and ";" not in stop for stop in stops):
            tank = circuit_tank(name)
            if tank in tanks or not isinstance(loop.get("circuit", {}), dict):
                raise ValueError(f"loops.{name}: circuit must be a table, and no tank be {tank}")
            tanks[tank], loops[name] = _closed(tank, loop, stops)
        elif "circuit" in loop:
            raise ValueError(
                f"loops.{name}: circuit is for a route of devices alone, such as "
                "'field -> hx.primary'; this loop has the fluid of its tanks"
            )
    return data | {"tanks": tanks, "loops": loops}


def _closed(tank: str, loop: Keys, stops: list[str]) -> tuple[Keys, Keys]:
    """Return the keys of a circuit's tank, and those of its loop with a route through that tank."""
    volume_m3 = DEFAULT_VOLUME_M3
    if isinstance(max_kg_s := loop.get("max_kg_s"), int | float):
        volume_m3 = round(max(TURNOVER_S * max_kg_s / 1000, MIN_VOLUME_M3), 4)
    passages = stops[:-1] if len(stops) > 1 and stops[0] == stops[-1] else stops
    keys: Keys = loop | {"route": " -> ".join([f"{tank}.bottom", *passages, f"{tank}.top"])}
    return {**_DEFAULTS, "volume_m3": volume_m3, **keys.pop("circuit", {})}, keys
