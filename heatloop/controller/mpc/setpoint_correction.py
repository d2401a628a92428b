"""Correction of a plan's flows for the actual inlet temperature of each heat generator."""

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import HeatSource
from heatloop.core import signals, water
from heatloop.core.ports import TOP, Layers, Port, at_port
from heatloop.core.signals import Values
from heatloop.plant.plant import Plant

KEPT_SHARE = 0.5
"""The share of its minimum load that a generator must keep once the sun has warmed its inlet."""
ROUNDS = 4
"""The number of rounds of cutting all flows to the planned heat and adding cold water. Each round
shifts flow to the coldest loop."""


def keep_generators_in_range(
    plant: Plant, setpoints: Values, expected: Values, layers_c: Layers, air_c: float
) -> Values:
    """Return setpoints that give each running generator its minimum flow and its minimum load.

    The model has neither, as they would cut its feasible set in two. And the water at a tank's
    port can be warmer than the model's thick layer, which leaves a generator less to do; or
    colder, and then its flow is cut to the planned heat.
    """
    setpoints = dict(setpoints)
    for name, unit in plant.devices_of(HeatGenerator).items():
        loops = plant.sink_loops(name)
        flows = {loop: setpoints[signals.flow_set(loop)] for loop in loops}
        if not any(flows.values()):
            continue
        # A loop that returns to its own tank can always join in.
        ports = {
            n: loop.main_leg.origin for n, loop in loops.items() if flows[n] or len(loop.legs) == 1
        }
        now_c = {loop: at_port(layers_c, port) for loop, port in ports.items()}
        soon_c = {
            loop: max([now_c[loop], *_solar_inflows_c(plant, port, setpoints, expected)])
            for loop, port in ports.items()
        }
        lifts, later = (_lifts(c, setpoints[f"{name}.outlet_set_c"]) for c in (now_c, soon_c))
        min_kw = float(unit.min_load_kw(air_c))
        for _ in range(ROUNDS):
            if (asked_kw := _asked_kw(flows, lifts)) > (heat_kw := expected[f"{name}.heat_kw"]):
                flows = {loop: flow * heat_kw / asked_kw for loop, flow in flows.items()}
            flows = _raised_to_load(flows, later, KEPT_SHARE * min_kw)
        flows[min(lifts, key=lifts.__getitem__)] += max(unit.min_flow_kg_s - sum(flows.values()), 0)
        flows = _raised_to_load(flows, lifts, min_kw)
        setpoints |= {signals.flow_set(n): min(f, plant.max_flow_kg_s(n)) for n, f in flows.items()}
    return setpoints


def _solar_inflows_c(plant: Plant, port: Port, setpoints: Values, expected: Values) -> list[float]:
    """Return the predicted outlet temperatures of the collectors that feed a tank's top port.

    The thin layer at the top is as warm as these within minutes. A generator that draws on it would
    stop for want of load, and its rest would leave the supply cold.
    """
    return [
        expected[f"{name}.outlet_temp_c"]
        for name, source in plant.devices_of(HeatSource).items()
        if not isinstance(source, HeatGenerator) and f"{name}.outlet_temp_c" in expected
        for loop, route in plant.sink_loops(name).items()
        if setpoints[signals.flow_set(loop)] and port == Port(route.main_leg.target.component, TOP)
    ]


def _lifts(inlets_c: Values, outlet_c: float) -> Values:
    """Return the enthalpy rise from each loop's inlet to the outlet, in kJ/kg."""
    outlet_kj_kg = water.enthalpy_kj_kg(outlet_c)
    return {loop: outlet_kj_kg - water.enthalpy_kj_kg(c) for loop, c in inlets_c.items()}


def _asked_kw(flows: Values, lifts: Values) -> float:
    return sum(flows[loop] * lift for loop, lift in lifts.items())


def _raised_to_load(flows: Values, lifts: Values, min_kw: float) -> Values:
    """Return the flows, with that of the coldest loop raised until they take `min_kw`."""
    coldest, lacking_kw = max(lifts, key=lifts.__getitem__), min_kw - _asked_kw(flows, lifts)
    if lacking_kw <= 0 or lifts[coldest] <= 0:
        return flows
    return flows | {coldest: flows[coldest] + lacking_kw / lifts[coldest]}
