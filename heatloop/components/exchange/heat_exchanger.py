"""A counterflow heat exchanger between two loops."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import casadi as ca

from heatloop.components.base import outlet_kj_kg
from heatloop.components.exchange.effectiveness import in_counterflow
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Stage, outlet_variable
from heatloop.components.protocol.results import Appearance
from heatloop.components.protocol.twin import LoopInlet, TwinModel, clip, differential_thermostat
from heatloop.components.roles import Exchanger
from heatloop.core import palette, water
from heatloop.core.numerics.maths import Number, ramp
from heatloop.core.signals import CIRCUIT_RANGE_C, Signal, Values
from heatloop.core.water import Stream

PROVEN_SHARE = 0.02
"""A pump reaches its setpoint once the other side has this share of its highest flow."""
MATCHING_SHARE = 1.1
"""Where other devices set the flow on one side, the pump of the other gives at most so much."""
WIDTH_KJ_KG = 1.0


class HeatExchanger(Exchanger):
    """A counterflow heat exchanger, which passes heat from its `primary` to its `secondary` side.

    It has neither heat capacity nor loss.
    """

    ports: ClassVar[tuple[str, ...]] = ("primary", "secondary")
    primary: ClassVar[str] = "primary"
    secondary: ClassVar[str] = "secondary"

    type: Literal["heat_exchanger"]

    def signals(self, name: str) -> list[Signal]:
        return [
            *self._signals(name, "heat passed to the secondary side"),
            Signal(f"{name}.secondary_outlet_temp_c", *CIRCUIT_RANGE_C, "secondary outlet"),
        ]

    def outlets_kj_kg(
        self, primary: Stream, secondary: Stream, difference_kj_kg: Number, is_smooth: bool
    ) -> dict[str, Number]:
        """Return the outlets by port, when the primary inlet is so much above the secondary."""
        drop, rise = in_counterflow(self.ua_kw_k, primary.flow_kg_s, secondary.flow_kg_s, is_smooth)
        return {
            self.primary: primary.enthalpy_kj_kg - drop * difference_kj_kg,
            self.secondary: secondary.enthalpy_kj_kg + rise * difference_kj_kg,
        }

    def twin_model(self, at: Installation) -> TwinModel:
        return HeatExchangerModel(self, at.under_plc)

    def mpc_equations(self, stage: Stage) -> Response:
        (primary,), (secondary,) = map(stage.inflows, self.ports)
        difference = primary.enthalpy_kj_kg - secondary.enthalpy_kj_kg
        if not all(loop.is_in_series for loop in stage.installation.connections):
            difference = ramp(difference, WIDTH_KJ_KG)  # its thermostat stops a reverse transfer
        outlets = self.outlets_kj_kg(primary, secondary, difference, is_smooth=True)
        outlets = {port: outlet_variable(stage, port, value) for port, value in outlets.items()}
        heat_kw = water.heat_to_reach_kw([secondary], outlets[self.secondary])
        return Response({"heat_kw": stage.expression("heat_kw", heat_kw)}, outlets_kj_kg=outlets)

    def estimator_inputs(self, at: Installation, sent: Values) -> Values:
        return {at.signal("heat_kw"): 0.0}

    def estimated_response(
        self, at: Installation, values: Mapping[str, Number], inflows: Mapping[str, list[Stream]]
    ) -> Response:
        heat_kw = values[at.signal("heat_kw")]
        gains_kw = {self.primary: -heat_kw, self.secondary: heat_kw}
        return Response(outlets_kj_kg={p: outlet_kj_kg(inflows[p], q) for p, q in gains_kw.items()})

    def appearance(self) -> Appearance:
        return Appearance(headline="heat_kw", detail=f"{self.ua_kw_k:g} kW/K", colour=palette.SOLD)


@dataclass(frozen=True)
class HeatExchangerModel:
    """The twin model. A pump that serves only this exchanger has a differential thermostat, runs
    only while the other side has flow, and overheats no tank. In PLC mode it runs as it is told."""

    exchanger: HeatExchanger
    under_plc: bool

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {}

    def longest_step_s(self) -> float:
        return math.inf

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        (hot,), (cold,) = (feeds[port] for port in self.exchanger.ports)
        primary = Stream(self._flow_kg_s(hot, cold, hot, cold), hot.enthalpy_kj_kg)
        secondary = Stream(self._flow_kg_s(cold, hot, hot, cold), cold.enthalpy_kj_kg)
        difference = hot.enthalpy_kj_kg - cold.enthalpy_kj_kg
        outlets = self.exchanger.outlets_kj_kg(primary, secondary, difference, is_smooth=False)
        cooled, warmed = outlets.values()
        return Response(
            outputs={
                "heat_kw": water.heat_to_reach_kw([secondary], warmed),
                "inlet_temp_c": water.temperature_c(hot.enthalpy_kj_kg),
                "outlet_temp_c": water.temperature_c(cooled),
                "secondary_outlet_temp_c": water.temperature_c(warmed),
            },
            flows_kg_s={hot.loop: primary.flow_kg_s, cold.loop: secondary.flow_kg_s},
            outlets_kj_kg=outlets,
        )

    def _flow_kg_s(
        self, own: LoopInlet, other: LoopInlet, hot: LoopInlet, cold: LoopInlet
    ) -> Number:
        """Return the flow on the side `own`, which is either the `hot` or the `cold` one."""
        if self.under_plc or own.is_in_series:
            return own.flow_kg_s
        if other.is_in_series:
            flow_kg_s = ca.fmin(own.set_kg_s, MATCHING_SHARE * other.flow_kg_s)
        else:
            flow_kg_s = own.set_kg_s * clip(other.set_kg_s / other.max_kg_s / PROVEN_SHARE, 0, 1)
        flow_kg_s *= differential_thermostat(hot.enthalpy_kj_kg, cold.enthalpy_kj_kg)
        return own.target.throttle(Stream(flow_kg_s, hot.enthalpy_kj_kg))
