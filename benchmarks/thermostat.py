"""A plain thermostat, as the peer that the tuned rules must not lose to.

Each generator runs at full load between two sensors of its tank, at a fixed outlet, and knows no
price. Later generators in the plant file switch at sensors higher up. Solar pumps, exchangers,
dry coolers, PV and batteries are left to the rules, so that only the switching differs.
"""

from typing import NamedTuple

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import ColdConsumer, HeatConsumer
from heatloop.core.messages import Measurement
from heatloop.core.ports import at_port
from heatloop.core.signals import AIR_TEMP, Values, flow_set
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant


class Settings(NamedTuple):
    on_depth: float
    """The depth of the sensor that starts the first generator, as a share of the tank's height."""
    off_depth: float
    """That of the sensor that stops it."""
    outlet_above_band_k: float


SETTINGS = [
    Settings(on, off, above_k)
    for on, off in ((0.25, 0.5), (0.4, 0.75), (0.55, 0.75))
    for above_k in (1.5, 3.0)
]
"""The benchmark takes the cheapest of these that holds the band."""


class Thermostat:
    def __init__(self, plant: Plant, settings: Settings) -> None:
        self._plant, self._settings = plant, settings
        self._heated = plant.consumers_by_tank(HeatConsumer)
        self._cooled = plant.consumers_by_tank(ColdConsumer)
        self._in_series = plant.generators_in_series()
        self._is_on: dict[str, bool] = {}

    def __call__(self, measurement: Measurement) -> Values:
        plant, air_c = self._plant, measurement.values[AIR_TEMP]
        layers_c = {name: self._layers_c(name, measurement.values) for name in plant.tanks}
        sent = {flow_set(n): 0.0 for g in plant.devices_of(HeatGenerator) for n in self._loops(g)}
        stage = dict.fromkeys(plant.tanks, 0)
        for name, unit in plant.devices_of(HeatGenerator).items():
            sources = plant.loops_through(name, "source")
            chilled = [n for n, loop in sources.items() if loop.main_leg.target[0] in self._cooled]
            sinks = [n for n, loop in plant.sink_loops(name).items() if len(loop.legs) == 1]
            sinks = sinks or list(plant.sink_loops(name))
            calls = {
                loop: self._call(name, loop, chilled, layers_c, air_c, stage) for loop in sinks
            }
            called = {loop: outlet_c for loop, outlet_c in calls.items() if outlet_c}
            if not called:
                sent[f"{name}.outlet_set_c"] = unit.min_outlet_c * (name not in self._in_series)
                continue
            loop = max(called, key=called.__getitem__)  # hot water has priority
            outlet_c = min(max(called[loop], unit.min_outlet_c), plant.max_outlet_c(name))
            lift_k = max(outlet_c - at_port(layers_c, plant.loops[loop].main_leg.origin), 1)
            flow_kg_s = min(unit.max_heat_kw / (CP * lift_k), plant.max_flow_kg_s(loop))
            sent[f"{name}.outlet_set_c"] = outlet_c
            sent[flow_set(loop)] = sent[flow_set(loop)] or flow_kg_s  # in series, the first sets it
            if isinstance(unit, WaterSourceGenerator):
                own = plant.loops[loop].main_leg.target.component
                origins = {n: s.main_leg.origin for n, s in sources.items()}
                temps_c = {n: at_port(layers_c, o) for n, o in origins.items() if o[0] != own}
                temps_c = {n: c for n, c in temps_c.items() if c < outlet_c - 20} or temps_c
                source = max(temps_c, key=temps_c.__getitem__)
                drop_k = max(temps_c[source] - self._chilled_c(source), 1) if chilled else 5.0
                source_kw = 0.8 * flow_kg_s * CP * lift_k
                sent[flow_set(source)] = min(source_kw / (CP * drop_k), plant.max_flow_kg_s(source))
        return sent

    def _loops(self, generator: str) -> list[str]:
        return [connection.loop for connection in self._plant.installation(generator).connections]

    def _layers_c(self, tank: str, values: Values) -> list[float]:
        """Return each layer's temperature as the nearest sensor reads it."""
        signals = self._plant.tanks[tank].layer_signals(tank)
        read = {i: values[name] for i, name in enumerate(signals) if name in values}
        return [read[min(read, key=lambda i: abs(i - layer))] for layer in range(len(signals))]

    def _chilled_c(self, loop: str) -> float:
        consumers = self._cooled[self._plant.loops[loop].main_leg.target.component].values()
        return min(consumer.target_c for consumer in consumers) - 0.5

    def _call(
        self,
        name: str,
        loop: str,
        chilled: list[str],
        layers_c: dict[str, list[float]],
        air_c: float,
        stage: dict[str, int],
    ) -> float | None:
        """Switch a generator's thermostat for one sink loop, and return its outlet if it is on."""
        leg = self._plant.loops[loop].main_leg
        tank = self._plant.loops[chilled[0]].main_leg.target[0] if chilled else leg.target.component
        if chilled:
            limit_c = -min(consumer.supply_band_c[1] for consumer in self._cooled[tank].values())
            layers = [-temp_c for temp_c in reversed(layers_c[tank])]
            outlet_c = at_port(layers_c, leg.origin) + 6
        else:
            ends_c = [consumer.limit_c(air_c) for consumer in self._heated.get(tank, {}).values()]
            limit_c = max(ends_c, default=self._plant.max_outlet_c(name) - 5)
            layers, outlet_c = layers_c[tank], limit_c + self._settings.outlet_above_band_k
        shrunk = 1.0 if name in self._in_series else 0.75 ** stage[tank]
        stage[tank] += 1
        on_c, off_c = (layers[int(depth * shrunk * len(layers))] for depth in self._settings[:2])
        key = f"{name} {loop}"
        self._is_on[key] = (off_c if self._is_on.get(key) else on_c) < limit_c
        return outlet_c if self._is_on[key] else None
