"""A test rig: runs the twin on given or random inputs, and sums up its heat."""

import numpy as np
import pandas as pd

from heatloop.components.electric_load import ElectricLoad
from heatloop.components.roles import Consumer, SunFacing
from heatloop.components.waste_heat import WasteHeatSource
from heatloop.core import signals, water
from heatloop.core.signals import Direction
from heatloop.plant.plant import Plant
from heatloop.twin.twin import NativeTwin

HUGE = {"volume_m3": 1e6, "layers": 1, "loss_w_m2_k": 0}
"""A tank whose temperature stays put."""


def plant_of(tanks, devices=(), loops=()):
    site = {"latitude": 50, "longitude": 10}
    return Plant(name="rig", site=site, tanks=tanks, devices=dict(devices), loops=dict(loops))


def conditions(plant, sun_w_m2=0.0, air_c=20.0, working=True):
    values = {signals.GHI: sun_w_m2, signals.AIR_TEMP: air_c, signals.BUY: 0.2, signals.SELL: 0.1}
    values[signals.CO2] = 0.3
    values |= {f"{name}.irradiance_w_m2": sun_w_m2 for name in plant.devices_of(SunFacing)}
    for name, source in plant.devices_of(WasteHeatSource).items():
        values[f"{name}.available_kw"] = source.peak_kw * working
    values |= {signals.fuel_price(name): 0.1 for name in plant.varying_fuels()}
    values |= {
        f"{name}.power_kw": load.peak_kw for name, load in plant.devices_of(ElectricLoad).items()
    }
    for name, process in plant.devices_of(Consumer).items():
        demand = max(process.demands()) if working else (0.0, 0.0)
        values[f"{name}.demand_kw"], values[f"{name}.circuit_kg_s"] = demand
    return values


class Rig:
    """Setpoints start at their lowest, and every input keeps its value until it is changed."""

    def __init__(self, plant, step_s=30.0, **weather):
        self.twin = NativeTwin(plant, conditions(plant, **weather), step_s)
        self.inputs = plant.idle_setpoints() | conditions(plant, **weather)

    def run(self, minutes, changes=()):
        return self.replay([dict(changes)], minutes)

    def replay(self, commands, minutes=15):
        rows = []
        for changes in commands:
            assert changes.keys() <= self.inputs.keys()
            self.inputs |= changes
            rows.append(self.twin.advance(self.inputs, minutes))
        return pd.DataFrame(np.concatenate(rows), columns=[s.name for s in self.twin.signals])


def random_commands(plant, steps, seed):
    """Sunny and dull days, with each setpoint at either end of its range or in between."""
    rng, setpoints, commands = np.random.default_rng(seed), _setpoints(plant), []
    for step in range(steps):
        daylight = max(-np.cos(2 * np.pi * step / 96), 0)
        sun_w_m2, air_c = daylight * rng.uniform(100, 1200), 25 * daylight + rng.uniform(-10, 5)
        shares = np.clip(rng.uniform(-1, 1.3, len(setpoints)), 0, 1)
        commands.append(
            conditions(plant, sun_w_m2, air_c, working=rng.random() < 0.8)
            | {s.name: s.min + x * (s.max - s.min) for s, x in zip(setpoints, shares, strict=True)}
        )
    return commands


def balance_error_share(plant, rows):
    """The heat that the rows leave unexplained, as a share of all that came or went."""
    # A row's temperatures are those of its middle, so the end rows count half.
    kj = 60 * (rows.sum() - (rows.iloc[0] + rows.iloc[-1]) / 2)
    flows_kj = np.array([s.heat_sign * kj[s.name] for s in plant.signals()])
    stored_kj = 0
    for name, tank in plant.tanks.items():
        layers = water.enthalpy_kj_kg(rows[tank.layer_signals(name)].iloc[[0, -1]])
        stored_kj += tank.mass_kg * layers.diff().iloc[-1].mean()
    return abs(flows_kj.sum() - stored_kj) / max(
        flows_kj.clip(min=0).sum(), -flows_kj.clip(max=0).sum()
    )


def out_of_range(plant, rows, rounding=1e-9):
    return {
        s.name: (rows[s.name].min(), rows[s.name].max())
        for s in plant.signals()
        if not rows[s.name].between(s.min - rounding, s.max + rounding).all()
    }


def _setpoints(plant):
    return [s for s in plant.signals() if s.direction is Direction.SETPOINT]
