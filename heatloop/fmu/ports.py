"""The inputs and outputs of an FMU in each role: the whole plant, a tank or a device.

Import and export share them, and docs/fmu.md lists them.
"""

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.fmu import MILD_AIR_C, FmuPort, FmuPorts, PortType, fmu_ports
from heatloop.components.protocol.terminals import FaultCode, tripped
from heatloop.components.roles import RenewableGenerator
from heatloop.components.tank.model import Tank
from heatloop.core import signals
from heatloop.core.errors import InputError, suggest
from heatloop.core.ports import TANK_INLETS, TANK_OUTLETS
from heatloop.core.signals import Bit, Signal
from heatloop.plant.plant import Plant
from heatloop.plant.route_checks import beyond_fmu

LAYERS = "layers_temp_c"
"""The port that stands for all of a tank's layers, for an FMU that has them in an array."""


def ports_of(plant: Plant, component: str | None) -> FmuPorts:
    """Return the ports of the whole plant by signal, or those of one component by quantity."""
    if component is None:
        return _plant(plant)
    if component in plant.replaceable() and (why := beyond_fmu(plant, component)):
        raise InputError(f"--component: {why}; export the whole plant")
    if component in plant.tanks:
        return _tank(plant, component, plant.tanks[component])
    if component in plant.replaceable():
        return plant.devices[component].fmu_interface(plant.installation(component)).ports()
    hint = suggest(component, plant.replaceable())
    raise InputError(f"--component: '{component}' is no tank, heat pump or collector; {hint}")


def _plant(plant: Plant) -> FmuPorts:
    """Return the whole plant's ports: setpoints, disturbances and trips in, and the rest out."""
    table = plant.signals()
    starts = plant.idle_setpoints()
    if not plant.under_plc:  # in PLC mode, the setpoints start at their fail-safe values
        starts |= {
            f"{name}.outlet_set_c": plant.max_outlet_c(name)
            for name in plant.devices_of(HeatGenerator)
        }
        starts |= {
            f"{n}.limit_set_kw": g.max_kw for n, g in plant.devices_of(RenewableGenerator).items()
        }
    if not plant.is_foreign:
        starts |= {signals.GHI: 0.0, signals.AIR_TEMP: MILD_AIR_C}
        starts |= dict(
            zip((signals.BUY, signals.SELL), plant.grid.prices_eur_kwh(None), strict=True)
        )
        starts |= {signals.fuel_price(n): plant.fuels()[n].eur_kwh for n in plant.varying_fuels()}
        starts[signals.CO2] = plant.grid.co2_kg_kwh
    starts |= plant.nominal_disturbances()
    ports = {
        s.name: FmuPort(s.meaning, s.unit, starts.get(s.name, 0.0), type=_type(s)) for s in table
    }
    inputs = {name: port for name, port in ports.items() if name in starts}
    trip_type = PortType.BOOLEAN if plant.under_plc else PortType.REAL
    for name in (*plant.devices_of(HeatGenerator), *plant.pumps()):
        inputs[tripped(name)] = FmuPort("1 stops it at once", "1", type=trip_type)
    return FmuPorts(
        inputs,
        {name: port for name, port in ports.items() if name not in starts},
        {f"{name}.{LAYERS}": tank.layer_signals(name) for name, tank in plant.tanks.items()},
    )


def _type(signal: Signal) -> PortType:
    """Return the type of the port that stands for a signal."""
    if isinstance(signal, Bit):
        return PortType.BOOLEAN
    return PortType.INTEGER if isinstance(signal, FaultCode) else PortType.REAL


def _tank(plant: Plant, name: str, tank: Tank) -> FmuPorts:
    """Return a tank's ports: the streams in, and its layer temperatures and heat flows out."""
    legs = [leg for loop in plant.loops.values() for leg in loop.legs]
    mean_c = sum(tank.initial_temps_c()) / tank.layers
    inputs: dict[str, FmuPort] = {}
    for side in TANK_INLETS:
        inputs |= fmu_ports(
            (f"{side}_in_kg_s", f"flow in at the {side}"),
            (f"{side}_in_temp_c", "its temperature", mean_c),
            required=any(leg.target == (name, side) for leg in legs),
        )
    for side in TANK_OUTLETS:
        # With two ports, what leaves follows from what enters, so an FMU may do without these.
        inputs |= fmu_ports((f"{side}_out_kg_s", f"flow out at the {side}"), required=False)
    outputs = {s.name.partition(".")[2]: FmuPort(s.meaning, s.unit) for s in tank.signals(name)}
    return FmuPorts(inputs, outputs, {LAYERS: list(outputs)[: tank.layers]})
