"""The water-to-water heat pump in the twin: a heat generator with a source that must not freeze."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import casadi as ca

from heatloop.components.generator.local_control import GeneratorModel, PortFlows
from heatloop.components.heat_pump.cop_map import power_per_heat
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.twin import LoopInlet
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number

if TYPE_CHECKING:
    from heatloop.components.heat_pump.component import HeatPump  # noqa: F401

MAP_ITERATIONS = 4
"""The number of fixed-point iterations between the COP and the source outlet temperature."""


class HeatPumpModel(GeneratorModel["HeatPump"]):
    """The twin model, whose output is limited so that the source stays above `min_source_c`."""

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        pump, call = self.unit, self.call(state, inputs, feeds)
        source = PortFlows(feeds["source"], call.held_kg_s)
        wished_kg_s = ca.fmax(source.set_kg_s, pump.min_flow_kg_s * source.capacity_share)
        flows, source = source, source.actual
        source_kg_s = source.set_kg_s if feeds["source"][0].is_in_series else wished_kg_s
        above_frost_kj_kg = source.inlet_kj_kg - water.enthalpy_kj_kg(pump.min_source_c)
        source_limit_kw = source_kg_s * ca.fmax(above_frost_kj_kg, 0)
        max_kw = self._frost_limit_kw(source_limit_kw, call.sink.inlet_kj_kg, call.set_kj_kg)
        max_kw = ca.fmin(max_kw, call.capacity_kw) if pump.capacity_table else max_kw
        output = self.answer(state, inputs, call, max_kw, step_s)

        heat_kw, outlet_c = output.heat_kw, output.outputs["outlet_temp_c"]
        source_kj_kg = source.inlet_kj_kg
        factor = pump.part_load_factor(heat_kw, water.temperature_c(source_kj_kg), outlet_c)
        for _ in range(MAP_ITERATIONS):
            source_c = water.temperature_c(source_kj_kg)
            power_kw = heat_kw * self._power_share(source_c, outlet_c, factor)
            # What the iterations leave over must not come out of a source at its frost limit.
            power_kw = ca.fmax(power_kw, heat_kw - source_limit_kw)
            source_kj_kg = source.inlet_kj_kg + pump.source_gain_kw(heat_kw, power_kw) / source_kg_s

        return Response(
            outputs=output.outputs
            | {"power_kw": power_kw, "source_outlet_temp_c": water.temperature_c(source_kj_kg)},
            state=output.state,
            flows_kg_s=flows.split(output.running * wished_kg_s) | output.flows_kg_s,
            outlets_kj_kg={"source": source_kj_kg, "sink": output.outlet_kj_kg},
            load_kw=power_kw,
        )

    def _power_share(self, source_c: Number, sink_c: Number, factor: Number = 1.0) -> Number:
        return ca.fmin(power_per_heat(self.unit, source_c, sink_c) * factor, 1.0)

    def _frost_limit_kw(self, source_kw: Number, inlet_kj_kg: Number, set_kj_kg: Number) -> Number:
        """Return the output that takes `source_kw` from a source at its frost limit.

        At the least sink flow the outlet falls short of its setpoint, and the better COP then
        takes more from the source.
        """
        outlet_kj_kg = set_kj_kg
        for _ in range(MAP_ITERATIONS):
            share = self._power_share(self.unit.min_source_c, water.temperature_c(outlet_kj_kg))
            heat_kw = source_kw / ca.fmax(1 - share, TINY)
            outlet_kj_kg = ca.fmin(set_kj_kg, inlet_kj_kg + heat_kw / self.unit.min_flow_kg_s)
        return heat_kw
