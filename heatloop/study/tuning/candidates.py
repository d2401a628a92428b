"""The settings of the rules that matter for a plant, with the values that tuning tries."""

from heatloop.components.roles import ColdConsumer
from heatloop.controller.rules.zones import zones_of
from heatloop.plant.plant import Plant

Values = tuple[float | None, ...]

_ALWAYS: dict[str, Values] = {
    "outlet_above_band_k": (0.15, 0.5, 1.5, 3, 6, 10),
    "charge_share": (0.15, 0.3, 0.5, 0.7, 0.9),
    "hysteresis_share": (0, 0.1, 0.2, 0.4, 0.7),
    "charge_time_h": (0.5, 1.5, 3, 6, 12),
    "charge_per_cheapness": (0, 0.5, 1, 2, 4),
    "boost_cheapness": (0.1, 0.25, 0.5, 10),
}
_BY_DEVICE: dict[str, Values] = {
    "source_drop_k": (2, 3, 5, 7, 10),
    "store_turnover_h": (1, 2, 4, 9, 20),
    "solar_rise_k": (3, 6, 15, 30, 45),
}
_BETWEEN_TANKS: dict[str, Values] = {"preheat_k": (0.5, 3, 6, 100), "overflow_c": (45, 60, 75, 120)}
LIMIT_SHARES = (0.6, 0.7, 0.8, 0.9)
"""The limits on the import that are tried under a peak charge, as shares of the untuned peak."""


def candidates(plant: Plant, peak_kw: float) -> dict[str, Values]:
    """Return the values to try, by key of `[rules]`. `peak_kw` is the import's peak so far."""
    used = {key for device in plant.devices.values() for key in device.tuning_keys}
    found = _ALWAYS | {key: values for key, values in _BY_DEVICE.items() if key in used}
    if not any(len(plant.loops_through(name, "source")) > 1 for name in plant.devices):
        found.pop("store_turnover_h", None)  # it only rations one source among several
    if any(len(loop.legs) > 1 for loop in plant.loops.values()):
        found |= _BETWEEN_TANKS
    if any(zone.is_source and not zone.consumers for zone in zones_of(plant)):
        found["cascade_share"] = (0, 0.3, 0.6, 0.9)
    if plant.devices_of(ColdConsumer):
        found["chill_below_k"] = (0, 0.5, 1, 2)
    if plant.grid.peak_eur_kw and peak_kw > 1:
        found["import_limit_kw"] = (*(float(f"{s * peak_kw:.3g}") for s in LIMIT_SHARES), None)
    return found
