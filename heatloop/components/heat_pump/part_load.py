"""The local control of a heat pump FMU that takes a compressor signal, and has no controller."""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca

from heatloop.components.generator.local_control import PortFlows
from heatloop.components.generator.terminals import TRIPPED_SHARE
from heatloop.components.heat_pump.stand_in import HeatPumpStandIn
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.fmu import for_fmu
from heatloop.components.protocol.twin import LoopInlet, clip
from heatloop.core.numerics.maths import TINY, Number

LOAD_PORT = "load_set_share"
INTEGRAL_LAGS = 2.0
"""The integral time in time constants of the machine, which gives a damping ratio of 0.7."""
INTEGRAL_STEPS, MIN_INTEGRAL_S = 3.0, 10.0
"""The shortest integral time, in steps of the twin and in seconds."""
MIN_GAIN, MAX_GAIN = 0.1, 10.0
"""The range of the correction to the feedforward."""
FULL_LOAD_SHARE = 0.98
"""The signal from which a lack of heat is taken to last, so that the pumps settle at less flow."""


class PartLoadStandIn(HeatPumpStandIn):
    """The twin model that gives an FMU the native heat pump's control, through a part-load signal.

    The native model, without its lag, switches the machine and finds the heat to aim for. The
    signal is a feedforward with integral action on its gain:

        signal = gain * aim / max_heat_kw,   d(ln gain)/dt = error / (aim * integral time)

    The error is how far the FMU's heat lies outside the range between the aim and a first-order
    reference model of it, so a machine that is at least as fast as `lag_s` causes no windup. The
    gain is kept from one run to the next. Outside PLC mode, the sink pumps trim their flow to hold
    the outlet meanwhile, and at full load.
    """

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        own = {"gain": 1.0, "reference_kw": 0.0, "shortfall_kw": 0.0}
        return self.model.initial_state(air_temp_c) | own

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        model, unit = self.model, self.model.unit
        instant = model.without_lag()
        ideal, call = instant.step(state, inputs, feeds, step_s), model.call(state, inputs, feeds)
        running, aim_kw = ideal.outputs["running_share"], ideal.outputs["heat_kw"]
        heat_kw, signal = self.answer(inputs, "heat_kw"), self._signal(state, aim_kw)

        sides = {side: PortFlows(feeds[side], call.held_kg_s) for side in feeds}
        flows_kg_s = told_kg_s = {name: side.set_kg_s for name, side in sides.items()}
        if not model.under_plc:
            source_kg_s = running * ca.fmax(sides["source"].set_kg_s, unit.min_flow_kg_s)
            # The FMU is told the flow that the pumps settle at. A condenser with a heat capacity
            # would oscillate with a flow that followed its heat from step to step.
            settled_kw = aim_kw - (signal > FULL_LOAD_SHARE) * state["shortfall_kw"]
            settled_kg_s = model.holding_flow_kg_s(call, settled_kw)
            told_kg_s = {"source": source_kg_s, "sink": settled_kg_s}
            flows_kg_s = told_kg_s | {"sink": running * model.holding_flow_kg_s(call, heat_kw)}

        response = self.response(inputs, sides, flows_kg_s, running)
        outputs = self.orders(inputs, sides, running, told_kg_s) | for_fmu({LOAD_PORT: signal})
        outputs[TRIPPED_SHARE] = ideal.outputs[TRIPPED_SHARE]
        following = {**ideal.state, **self._adapted(state, running, aim_kw, heat_kw, step_s)}
        return replace(response, outputs={**response.outputs, **outputs}, state=following)

    def _signal(self, state: Mapping[str, Number], aim_kw: Number) -> Number:
        """Return the compressor signal that is expected to give `aim_kw`."""
        return clip(state["gain"] * aim_kw / self.model.unit.max_heat_kw, 0, 1)

    def _adapted(
        self,
        state: Mapping[str, Number],
        running: Number,
        aim_kw: Number,
        heat_kw: Number,
        step_s: Number,
    ) -> dict[str, Number]:
        """Return the controller's state after a step in which the FMU has delivered `heat_kw`."""
        unit, gain, before_kw = self.model.unit, state["gain"], state["reference_kw"]
        reference_kw = aim_kw + (before_kw - aim_kw) * ca.exp(-step_s / max(unit.lag_s, TINY))
        expected_kw = clip(heat_kw, ca.fmin(before_kw, aim_kw), ca.fmax(before_kw, aim_kw))
        error_kw = running * (expected_kw - heat_kw)
        integral_s = max(INTEGRAL_LAGS * unit.lag_s, MIN_INTEGRAL_S)
        rate = ca.fmin(step_s / integral_s, 1 / INTEGRAL_STEPS)
        adapted = gain * ca.exp(rate * clip(error_kw / (aim_kw + TINY), -1, 1))
        # Anti-windup: the gain does not rise beyond the value that saturates the signal.
        saturating = ca.fmax(gain, unit.max_heat_kw / (aim_kw + TINY))
        shortfall_kw = state["shortfall_kw"] + rate * (error_kw - state["shortfall_kw"])
        return {
            "gain": clip(adapted, MIN_GAIN, ca.fmin(saturating, MAX_GAIN)),
            "reference_kw": running * reference_kw,
            "shortfall_kw": (self._signal(state, aim_kw) > FULL_LOAD_SHARE) * shortfall_kw,
        }
