"""Remarks on the plant file: keys that have no effect, and defaults that decide the result."""

from collections.abc import Iterator

import pandas as pd

from heatloop.plant.changes import Place, places, value_at
from heatloop.plant.likeness import preset_like, presets
from heatloop.plant.plant import Plant
from heatloop.runtime.scenario.model import Scenario

_TUNING_NEEDS = {
    "solar_rise_k": "without a collector",
    "source_drop_k": "without a water-to-water heat pump",
    "store_turnover_h": "without a water-to-water heat pump",
}
_OF_SPOT_MARKET = ("spot_surcharge_eur_kwh", "prices_published", "market_timezone")
_OF_SELLING = ("feed_in_eur_kwh", "max_export_kw")
STALE_PRICES = pd.Timedelta(days=366)


def key_remarks(scenario: Scenario, plant: Plant) -> list[str]:
    """Return remarks on the keys of `plant`, which already has the scenario's changes.

    A preset's own values are not remarked on.
    """
    if plant.is_foreign:
        return []
    preset = presets().get(str(scenario.plant).lower()) or preset_like(plant)
    changed = {place for name in scenario.set for place in places(plant, name, "--set")}

    def is_given(place: Place) -> bool:
        """Return whether the user chose a value. A run folder's file lists defaults too."""
        value, table = value_at(plant, place), value_at(plant, place[:-1])
        usual = value_at(preset, place) if preset else type(table).model_fields[place[-1]].default
        return place in changed or value != usual

    found = [
        f"{'.'.join(place)} has no effect {why}"
        for place, why in _without_effect(scenario, plant)
        if is_given(place)
    ]
    if not preset and (defaults := list(_deciding_defaults(scenario, plant, changed))):
        found.append(
            f"the result rests on defaults that may not fit this plant: {'; '.join(defaults)}"
        )
    return found


def price_remarks(plant: Plant, start: pd.Timestamp) -> list[str]:
    """Return a remark on each table of dated prices that does not cover the start of a run."""
    tables = {f"{n}.fuel_prices": device.dated_fuel_prices for n, device in plant.devices.items()}
    found = []
    for key, rows in (tables | {"grid.co2_prices": plant.grid.co2_prices}).items():
        if rows and rows[0][0] > start:
            found.append(f"{key} begin on {rows[0][0]:%Y-%m-%d}; the constant price holds before")
        elif rows and start - rows[-1][0] > STALE_PRICES:
            found.append(f"{key} last change on {rows[-1][0]:%Y-%m-%d}; that price still holds")
    return found


def _without_effect(scenario: Scenario, plant: Plant) -> Iterator[tuple[Place, str]]:
    """Yield each key that would have no effect in this run, with the reason."""
    yield from ((("grid", key), why) for key, why in _idle_grid_keys(scenario, plant))
    used = {key for device in plant.devices.values() for key in device.tuning_keys}
    yield from ((("rules", key), why) for key, why in _TUNING_NEEDS.items() if key not in used)
    for name, tank in plant.tanks.items():
        if tank.model_layers > tank.layers:
            yield ("tanks", name, "model_layers"), f"beyond layers ({tank.layers})"
    for name, at in plant.installations().items():
        for key, why in plant.devices[name].ineffective_keys(at).items():
            yield ("devices", name, key), why


def _idle_grid_keys(scenario: Scenario, plant: Plant) -> Iterator[tuple[str, str]]:
    grid = plant.grid
    if scenario.prices:
        yield "buy_eur_kwh", "with a price file: buying costs its price plus spot_surcharge_eur_kwh"
        if all(rate.spot_surcharge_eur_kwh is None for rate in grid.rates):
            yield "rates", "with a price file, unless they have a spot_surcharge_eur_kwh"
    else:
        yield from ((key, "without a price file") for key in _OF_SPOT_MARKET)
    if grid.feed_in_eur_kwh is not None:
        yield "sell_eur_kwh", "beside feed_in_eur_kwh"
    elif scenario.prices:
        fixed = "feed_in_eur_kwh gives a fixed price"
        yield "sell_eur_kwh", f"with a price file: selling earns its price, but at least 0; {fixed}"
    elif not _can_sell(plant):
        yield "sell_eur_kwh", "as nothing generates electricity"
    if not _can_sell(plant):
        yield from ((key, "as nothing generates electricity") for key in _OF_SELLING)
    if not plant.fuels():
        yield from ((key, "as nothing burns fuel") for key in ("co2_eur_t", "co2_prices"))
    if scenario.co2:
        yield "co2_kg_kwh", "with a CO2 file"
    if not grid.peak_eur_kw:
        yield from ((key, "without peak_eur_kw") for key in ("paid_peak_kw", "peak_period"))


def _can_sell(plant: Plant) -> bool:
    return any(device.power_range_kw[0] < 0 for device in plant.devices.values())


def _deciding_defaults(scenario: Scenario, plant: Plant, changed: set[Place]) -> Iterator[str]:
    """Describe each default that the result depends on and that the user has not chosen."""
    grid, herzberg = plant.grid, presets()["herzberg"].grid
    used = ["spot_surcharge_eur_kwh"] if scenario.prices else ["buy_eur_kwh"]
    is_fixed = scenario.prices or grid.feed_in_eur_kwh is not None
    used += ["sell_eur_kwh"] * (not is_fixed and _can_sell(plant))
    used += ["co2_kg_kwh"] * (not scenario.co2)
    # A file that began as a copy of that preset states its whole tariff, but has not chosen it.
    is_copied = grid == herzberg and grid.model_fields_set >= herzberg.model_fields_set
    for key in used:
        if key not in grid.model_fields_set or (is_copied and ("grid", key) not in changed):
            yield f"grid.{key} is Herzberg's {getattr(grid, key):g}"
    for name, device in plant.devices.items():
        yield from device.deciding_defaults(name)
