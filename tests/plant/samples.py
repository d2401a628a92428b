"""Plants of other shapes than the preset: two small fixed ones, and random ones."""

import tomllib

import numpy as np

from heatloop.core.io.tomlfile import validate
from heatloop.plant.plant import Plant

DAIRY = """
name = "dairy"
site = { latitude = 53.05, longitude = 8.8, timezone = "Europe/Berlin" }

[tanks.buffer]
volume_m3 = 4
initial_c = [72, 60]
max_temp_c = 80

[tanks.well]
volume_m3 = 2
initial_c = 28
waste_heat = { kw_per_k = 3, below_c = 32 }

[devices.hp]
type = "heat_pump"
max_heat_kw = 40
max_outlet_c = 78

[devices.process]
type = "process"
duty_kw = 0
flow_l_h = 2000
supply_band_c = [66, 70]
shifts = [
    { days = ["mon", "tue", "wed", "thu", "fri"], start = "06:00", end = "18:00", duty_kw = 25 },
    { days = ["sat"], start = "22:00", end = "02:00", duty_kw = 10, flow_l_h = 1000 },
]

[loops]
source = { max_kg_s = 1.5, route = "well.top -> hp.source -> well.bottom" }
sink = { max_kg_s = 1.0, route = "buffer.bottom -> hp.sink -> buffer.top" }
supply = { route = "buffer.top -> process -> buffer.bottom" }
"""
"""One tank, one heat pump with its source tank, and a process that works in shifts."""

SOLAR_WASH = """
name = "solar_wash"
site = { latitude = 53.05, longitude = 8.8 }

[tanks.store]
volume_m3 = 5
initial_c = [65, 40]
max_temp_c = 85

[devices.roof]
type = "collector"
area_m2 = 60

[devices.wash]
type = "process"
duty_kw = 5
flow_l_h = 400
supply_band_c = [50, 55]
min_return_c = 25

[loops]
solar = { max_kg_s = 0.6, route = "store.bottom -> roof -> store.diffuser" }
supply = { route = "store.top -> wash -> store.bottom" }
"""
"""Solar heat only: no heat pump and no PV."""


def from_text(text):
    return validate(Plant, tomllib.loads(text), "plant.toml")


def dairy():
    return from_text(DAIRY)


def solar_wash():
    return from_text(SOLAR_WASH)


def random_plant(seed):
    """A valid plant of up to four tanks and two devices of each type, joined in any way at all."""
    rng = np.random.default_rng(seed)
    tanks = {f"tank{i}": _tank(rng) for i in range(rng.integers(1, 5))}
    devices, loops = {}, {}

    def add_loop(via, commanded=True):
        first, second = rng.choice(list(tanks), 2)
        outlets, inlets = (
            rng.choice(["top", "bottom"], 2),
            rng.choice(["top", "bottom", "diffuser"], 2),
        )
        stops = [f"{first}.{outlets[0]}", via, f"{second}.{inlets[0]}"]
        route = " -> ".join(filter(None, stops))
        if first != second:
            route += f"; {second}.{outlets[1]} -> {first}.{inlets[1]}"
        flow = {"max_kg_s": rng.uniform(0.3, 2)} if commanded else {}
        loops[f"loop{len(loops)}"] = {"route": route, **flow}

    for i in range(rng.integers(3)):
        devices[f"hp{i}"] = _heat_pump(rng)
        for side in np.repeat(["source", "sink"], rng.integers(1, 3, 2)):
            add_loop(f"hp{i}.{side}")
    for kind, make in (("field", _collector), ("heater", _heater)):
        for i in range(rng.integers(3)):
            devices[f"{kind}{i}"] = make(rng)
            for _ in range(rng.integers(1, 3)):
                add_loop(f"{kind}{i}")
    for i in range(rng.integers(3)):
        devices[f"process{i}"] = _process(rng)
        add_loop(f"process{i}", commanded=False)
    devices |= {f"battery{i}": _battery(rng) for i in range(rng.integers(2))}
    devices |= {
        f"pv{i}": {"type": "pv", "peak_kw": rng.uniform(1, 100)} for i in range(rng.integers(3))
    }
    for _ in range(rng.integers(3)):
        add_loop(None)
    site = {"latitude": rng.uniform(-60, 60), "longitude": rng.uniform(-180, 180)}
    return Plant(name=f"random{seed}", site=site, tanks=tanks, devices=devices, loops=loops)


def random_network(seed):
    """A valid plant with devices in series, ports at any height, brine and every kind of device."""
    net = _Network(rng := np.random.default_rng(seed))
    for _ in range(rng.integers(1, 3)):
        net.add_loop([*(net.source() for _ in range(rng.integers(1, 4))), *net.pipes()])
    if rng.random() < 0.7:
        net.add_solar_circuit()
    draw = {"type": "water_draw", "flow_l_h": rng.uniform(50, 900), "supply_band_c": [45, 50]}
    for keys in (_process(rng) | {"movable_kw": 0.0}, draw)[: rng.integers(1, 3)]:
        booster = _heater(rng) | {"min_flow_kg_s": 0.01}
        before = [net.add("heater", booster)] if rng.random() < 0.3 else []
        net.add_loop([*before, *net.pipes(), net.add("user", keys), *net.pipes()], commanded=False)
    if rng.random() < 0.6:
        cold = {"type": "cooling_load", "duty_kw": 10, "flow_l_h": 2000, "supply_band_c": [-2, 3]}
        net.add_loop([net.add("cold", cold)], commanded=False, among=["brine"])
    if rng.random() < 0.6:
        net.add_loop([net.add("cooler", {"type": "dry_cooler", "ua_kw_k": 3, "fan_kw": 1})])
    net.add("pv", {"type": "pv", "peak_kw": 80, "inverter_kw": 50})
    net.add("battery", _battery(rng) | {"wear_eur_kwh": 0.03})
    grid = {"max_import_kw": rng.uniform(20, 200), "max_export_kw": rng.uniform(0, 50)}
    site = {"latitude": rng.uniform(-60, 60), "longitude": rng.uniform(-180, 180)}
    parts = {"tanks": net.tanks, "devices": net.devices, "loops": net.loops}
    return Plant(name="network", site=site, grid=grid, **parts)


class _Network:
    def __init__(self, rng):
        self.rng, self.devices, self.loops = rng, {}, {}
        self.tanks = {f"tank{i}": _tank(rng) for i in range(rng.integers(1, 4))}
        self.tanks["tank0"]["max_temp_c"] = float(rng.choice([120, 160]))
        self.water = list(self.tanks)
        self.tanks["brine"] = {
            "volume_m3": rng.uniform(2, 10),
            "initial_c": rng.uniform(-5, 10),
            "glycol": {"kind": str(rng.choice(["ethylene", "propylene"])), "mass_share": 0.35},
            "waste_heat": {"kw_per_k": 2.0, "below_c": 8.0},
        }

    def add(self, kind, keys):
        self.devices[name := f"{kind}{len(self.devices)}"] = keys
        return name

    def add_loop(self, stops, commanded=True, among=None):
        def port(tank, *more):
            return f"{tank}.{self.rng.choice(['top', 'bottom', 'middle', '30%', '85%', *more])}"

        first, second = self.rng.choice(among or self.water, 2)
        route = " -> ".join([port(first), *stops, port(second, "diffuser")])
        if first != second:
            route += "; " + " -> ".join([port(second), *self.pipes(), port(first, "diffuser")])
        flow = {"max_kg_s": self.rng.uniform(0.3, 2)} if commanded else {}
        self.loops[f"loop{len(self.loops)}"] = {"route": route, **flow}

    def pipes(self):
        keys = {"type": "pipe", "length_m": self.rng.uniform(1, 300), "diameter_mm": 40, "cells": 3}
        return [self.add("pipe", keys)] if self.rng.random() < 0.3 else []

    def source(self):
        waste = {"type": "waste_heat", "available_kw": 30, "max_outlet_c": 70}
        match (rng := self.rng).integers(4):
            case 0:
                return self.add("heater", _heater(rng))
            case 1:
                return self.add("chp", _heater(rng) | {"type": "chp", "power_per_heat": 0.6})
            case 2:
                return self.add("waste", waste)
        name = self.add("hp", _heat_pump(rng) | {"min_source_c": -8.0} | _data_sheet(rng))
        self.add_loop([f"{name}.source", *self.pipes()], among=["brine"])
        return f"{name}.sink"

    def add_solar_circuit(self):
        rng = self.rng
        field, size = self.add("field", _collector(rng)), {"ua_kw_k": rng.uniform(0.5, 20)}
        if rng.random() < 0.5:
            place = {"tank": str(rng.choice(self.water)), "height_share": rng.random()}
            last = self.add("coil", {"type": "coil"} | place | size)
        else:
            name = self.add("hx", {"type": "heat_exchanger"} | size)
            self.add_loop([f"{name}.secondary", *self.pipes()])
            last = f"{name}.primary"
        circuit = {"glycol": {"mass_share": 0.4}}
        self.loops["solar"] = {"route": f"{field} -> {last}", "max_kg_s": 1.0, "circuit": circuit}


def _data_sheet(rng):
    capacities = [[-5, 50, 40], [10, 50, 60], [-5, 70, 35], [10, 70, 55]]
    tables = {"capacity_table": capacities, "part_load_table": [[0.3, 0.9], [0.6, 1.1]]}
    return tables if rng.random() < 0.5 else {}


def _tank(rng):
    max_temp_c = float(rng.choice([75, 95, 120]))
    waste_heat = {"kw_per_k": rng.uniform(0, 5), "below_c": rng.uniform(20, 60)}
    return {
        "volume_m3": rng.uniform(0.5, 10),
        "layers": int(rng.choice([1, 2, 5, 12, 20])),
        "initial_c": rng.uniform(10, max_temp_c, rng.integers(1, 4)).tolist(),
        "max_temp_c": max_temp_c,
        "loss_w_m2_k": rng.uniform(0.1, 3),
        "waste_heat": waste_heat if rng.random() < 0.4 else None,
    }


def _heat_pump(rng):
    return {
        "type": "heat_pump",
        "max_heat_kw": rng.uniform(10, 150),
        "max_outlet_c": float(rng.choice([60, 92, 120])),
        "min_source_c": float(rng.choice([0, 5])),
        "min_flow_kg_s": rng.uniform(0.05, 0.3),
        "min_load_share": float(rng.choice([0, 0.25, 1])),
        "min_run_s": float(rng.choice([0, 900, 2400])),
        "min_rest_s": float(rng.choice([0, 900])),
        "lag_s": float(rng.choice([0, 120, 600])),
    }


def _heater(rng):
    kind = str(rng.choice(["air_heat_pump", "electric_heater", "boiler"]))
    return {key: v for key, v in _heat_pump(rng).items() if key != "min_source_c"} | {"type": kind}


def _battery(rng):
    return {
        "type": "battery",
        "capacity_kwh": rng.uniform(1, 200),
        "max_kw": rng.uniform(1, 100),
        "round_trip_share": float(rng.choice([0.7, 1])),
        "initial_share": float(rng.choice([0, 0.4, 1])),
    }


def _collector(rng):
    return {
        "type": "collector",
        "area_m2": rng.uniform(20, 300),
        "loss_w_m2_k": rng.uniform(0.5, 5),
        "loss_w_m2_k2": rng.uniform(0, 0.02),
        "capacity_kj_m2_k": rng.uniform(4, 40),
    }


def _process(rng):
    low_c, flow_l_h = rng.uniform(45, 70), rng.uniform(200, 4000)
    return {
        "type": "process",
        "duty_kw": flow_l_h / 1000 * rng.uniform(1, 15),
        "flow_l_h": flow_l_h,
        "supply_band_c": [low_c, low_c + rng.uniform(1, 5)],
        "min_return_c": rng.uniform(10, 30),
        "movable_kw": flow_l_h / 1000 * float(rng.choice([0, 0, 2])),
    }
