"""Small single-stage plants, and draws of their keys from the documented ranges.

`tests/plant/test_docs.py` holds the ranges in the code equal to those in the manual.
"""

import math

import numpy as np
import tomli_w

from heatloop import load_scenario
from heatloop.core.io.tomlfile import Table
from heatloop.plant.plant import Plant
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.inputs import read_inputs

KINDS = ("air_heat_pump", "heat_pump", "boiler", "electric_heater")
ABOVE_ZERO, UNBOUNDED = 1e-3, 1e5
"""These stand for the open ends of the ranges "above 0" and "from 0"."""


def small_plant(kind, shifts=False, extras=False):
    """A generator of 100 kW charges a buffer, from which a consumer takes up to 45 kW."""
    sink = "unit.sink" if kind == "heat_pump" else "unit"
    load = {"type": "process", "duty_kw": 40, "flow_l_h": 2500, "supply_band_c": [58, 64]}
    plant = {
        "name": "small",
        "site": {"latitude": 62, "longitude": 10},
        "grid": {},
        "rules": {},
        "tanks": {"buffer": {"volume_m3": 6, "initial_c": [64, 63, 50]}},
        "devices": {"unit": {"type": kind, "max_heat_kw": 100}, "load": load},
        "loops": {
            "charge": {"max_kg_s": 3, "route": f"buffer.bottom -> {sink} -> buffer.top"},
            "supply": {"route": "buffer.top -> load -> buffer.bottom"},
        },
    }
    if shifts:
        load["duty_kw"], load["shifts"] = 0, [{"start": "06:00", "end": "18:00", "duty_kw": 30}]
        load["heating"] = {"kw_per_k": 0.5, "return_c": 45}
    if kind == "heat_pump":
        waste_heat = {"kw_per_k": 15, "below_c": 30}
        plant["tanks"]["well"] = {"volume_m3": 6, "initial_c": 28, "waste_heat": waste_heat}
        plant["loops"]["source"] = {
            "max_kg_s": 4,
            "route": "well.top -> unit.source -> well.bottom",
        }
    if extras:
        plant["devices"] |= {
            "roof": {"type": "collector", "area_m2": 60},
            "pv": {"type": "pv", "peak_kw": 40},
            "cell": {"type": "battery", "capacity_kwh": 20, "max_kw": 10},
        }
        plant["loops"]["solar"] = {
            "max_kg_s": 1,
            "route": "buffer.bottom -> roof -> buffer.diffuser",
        }
    return plant


def ranges(data):
    """The documented range of each numeric key, by its path in the plant file."""

    def walk(value, path):
        if isinstance(value, Table):
            for key, field in type(value).model_fields.items():
                limits = {
                    kind: getattr(limit, kind)
                    for limit in field.metadata
                    for kind in ("ge", "gt", "le")
                    if hasattr(limit, kind)
                }
                if limits:
                    low = limits["ge"] if "ge" in limits else limits["gt"] + ABOVE_ZERO
                    yield (*path, key), (low, limits.get("le", UNBOUNDED), field.annotation is int)
                else:
                    yield from walk(getattr(value, key), (*path, key))
        elif isinstance(value, dict | tuple):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(inner, (*path, key))

    return dict(walk(Plant.model_validate(data), ()))


def draw(rng, low, high, is_whole):
    """An end in two draws of five. A range of many decades is drawn on a logarithmic scale."""
    if rng.random() < 0.4:
        return high if rng.random() < 0.5 else low
    if is_whole:
        return int(rng.integers(low, high + 1))
    if low >= 0 and high >= 1000:
        return math.exp(rng.uniform(math.log(max(low, 0.1)), math.log(high)))
    return float(rng.uniform(low, high))


def put(data, path, value):
    for step in path[:-1]:
        data = data[step]
    data[path[-1]] = value


def drawn_plant(seed, keys=4):
    """A small plant with some of its keys drawn, and those keys."""
    rng = np.random.default_rng(seed)
    data = small_plant(KINDS[seed % len(KINDS)], rng.random() < 0.5, rng.random() < 0.3)
    known = list(ranges(data).items())
    # The generator's keys interact most, so they are drawn more often.
    weights = np.array([4.0 if "unit" in path else 1.0 for path, _ in known])
    chosen = rng.choice(len(known), keys, replace=False, p=weights / weights.sum())
    changes = {known[i][0]: draw(rng, *known[i][1]) for i in chosen}
    for path, value in changes.items():
        put(data, path, value)
    return data, changes


def scenario_of(data, folder, **options):
    """A winter day under the rules, unless `options` say otherwise."""
    (folder / "plant.toml").write_text(tomli_w.dumps(data))
    usual = {"controller": "rules", "start": "2025-01-27", "forecast": "persistence"}
    return load_scenario(plant=folder / "plant.toml", **usual | options)


def closed_loop(data, folder, **options):
    """The inputs and the key figures of a run, which leaves no run folder."""
    inputs = read_inputs(scenario_of(data, folder, **options))
    return inputs, figures_under(
        build_controller(inputs.for_controller), inputs, inputs.scenario.steps
    )
