"""What an FMU takes and gives in each role. Import and export share it; docs/fmu.md lists it."""

from dataclasses import dataclass

from heatloop.components.base import SunFacing
from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heat_pump.model import HeatPump
from heatloop.components.process.model import Process
from heatloop.components.tank.model import Tank
from heatloop.core import signals
from heatloop.core.errors import InputError, suggest
from heatloop.core.signals import unit_of
from heatloop.plant.loops import TANK_INLETS, TANK_OUTLETS
from heatloop.plant.plant import Plant
from heatloop.twin.faults import tripped

LAYERS = "layers_temp_c"
"""Stands for all the layers of a tank, for an FMU that has them in an array."""
MILD_AIR_C = 15.0


@dataclass(frozen=True)
class FmuPort:
    meaning: str
    unit: str
    start: float = 0.0
    required: bool = False


@dataclass(frozen=True)
class FmuPorts:
    inputs: dict[str, FmuPort]
    outputs: dict[str, FmuPort]
    arrays: dict[str, list[str]]
    """The outputs that each tank's `LAYERS` stands for, from the top."""


def ports_of(plant: Plant, component: str | None) -> FmuPorts:
    """Of the whole plant, by signal; or of a component, by the part of the name after the dot."""
    if component is None:
        return _plant(plant)
    match plant.replaceable().get(component):
        case Tank() as tank:
            return _tank(plant, component, tank)
        case HeatPump() as pump:
            return _heat_pump(plant, component, pump)
        case Collector():
            return _collector()
    hint = suggest(component, plant.replaceable())
    raise InputError(f"--component: '{component}' is no tank, heat pump or collector; {hint}")


def _ports(*rows: tuple[str, str] | tuple[str, str, float], required: bool) -> dict[str, FmuPort]:
    return {
        name: FmuPort(meaning, unit_of(name), start[0] if start else 0.0, required)
        for name, meaning, *start in rows
    }


def _plant(plant: Plant) -> FmuPorts:
    table = plant.signals()
    starts = plant.idle_setpoints()
    if not plant.is_foreign:
        starts |= {
            f"{name}.outlet_set_c": plant.max_outlet_c(name)
            for name in plant.devices_of(HeatGenerator)
        }
        starts |= {s.name: s.max for s in table if s.name.endswith(".limit_set_kw")}
        starts |= {signals.GHI: 0.0, signals.AIR_TEMP: MILD_AIR_C}
        starts |= {signals.BUY: plant.grid.buy_eur_kwh, signals.SELL: plant.grid.sell_eur_kwh}
        starts[signals.CO2] = plant.grid.co2_kg_kwh
    for name in plant.devices_of(SunFacing):
        starts[f"{name}.irradiance_w_m2"] = 0.0
    for name, process in plant.devices_of(Process).items():
        starts[f"{name}.demand_kw"], starts[f"{name}.circuit_kg_s"] = process.demands()[0]
    ports = {s.name: FmuPort(s.meaning, s.unit, starts.get(s.name, 0.0)) for s in table}
    inputs = {name: port for name, port in ports.items() if name in starts}
    for name in plant.devices_of(HeatGenerator):
        inputs[tripped(name)] = FmuPort("1 stops it at once", "1")
    return FmuPorts(
        inputs,
        {name: port for name, port in ports.items() if name not in starts},
        {f"{name}.{LAYERS}": tank.layer_signals(name) for name, tank in plant.tanks.items()},
    )


def _tank(plant: Plant, name: str, tank: Tank) -> FmuPorts:
    legs = [leg for loop in plant.loops.values() for leg in loop.legs]
    mean_c = sum(tank.initial_temps_c()) / tank.layers
    inputs: dict[str, FmuPort] = {}
    for side in TANK_INLETS:
        inputs |= _ports(
            (f"{side}_in_kg_s", f"flow in at the {side}"),
            (f"{side}_in_temp_c", "its temperature", mean_c),
            required=any(leg.target == (name, side) for leg in legs),
        )
    for side in TANK_OUTLETS:
        # With two ports, what leaves follows from what enters, so an FMU may do without these.
        inputs |= _ports((f"{side}_out_kg_s", f"flow out at the {side}"), required=False)
    outputs = {s.name.partition(".")[2]: FmuPort(s.meaning, s.unit) for s in tank.signals(name)}
    return FmuPorts(inputs, outputs, {LAYERS: list(outputs)[: tank.layers]})


def _heat_pump(plant: Plant, name: str, pump: HeatPump) -> FmuPorts:
    max_kg_s = max(map(plant.max_flow_kg_s, plant.loops_through(name, "sink")))
    inputs = _ports(
        ("outlet_set_c", "sink outlet to hold", plant.max_outlet_c(name)),
        ("sink_flow_set_kg_s", "sink flow asked for"),
        ("sink_inlet_temp_c", "sink inlet temperature", pump.min_outlet_c),
        ("sink_max_kg_s", "the most that the sink pumps can carry", max_kg_s),
        ("source_flow_set_kg_s", "source flow asked for"),
        (
            "source_inlet_temp_c",
            "source inlet temperature",
            (pump.min_source_c + pump.min_outlet_c) / 2,
        ),
        ("enabled", "1 while both sides have flow", 1.0),
        ("tripped", "1 stops it at once"),
        required=False,
    )
    outputs = _ports(
        ("heat_kw", "heat delivered"), ("power_kw", "electricity drawn"), required=True
    )
    outputs |= _ports(
        ("sink_flow_kg_s", "sink flow, if it runs its own pumps"),
        ("source_flow_kg_s", "source flow, likewise"),
        ("running_share", "1 while the compressor runs"),
        required=False,
    )
    return FmuPorts(inputs, outputs, {})


def _collector() -> FmuPorts:
    inputs = _ports(
        ("flow_kg_s", "flow through the field"),
        ("inlet_temp_c", "inlet temperature", MILD_AIR_C),
        ("irradiance_w_m2", "irradiance on its plane, times the incidence factor"),
        required=True,
    )
    inputs |= _ports(("air_temp_c", "air temperature", MILD_AIR_C), required=False)
    return FmuPorts(inputs, _ports(("outlet_temp_c", "outlet temperature"), required=True), {})
