"""The default models of a component, which are all derived from its one energy balance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from heatloop.components.protocol.balance import OperatingPoint, Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.twin import LoopInlet, clip
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import AIR_TEMP, Direction
from heatloop.core.water import Stream

if TYPE_CHECKING:
    from heatloop.components.base import Component

TRIAL_AIR_C, TRIAL_KJ_KG = 10.0, water.enthalpy_kj_kg(50.0)
"""The air temperature and the inlet enthalpy at which a balance is tried."""
PROBED_PARTS = 50
"""A state's time constant is sought in so many parts of its range."""


def respond(component: "Component", point: OperatingPoint) -> Response:
    """Evaluate a component's balance, and derive its heat, power and fuel signals from that."""
    balance, own = component.balance(point), component.own_signals
    derived = {"power_kw": balance.power_kw, "fuel_kw": balance.fuel_kw}
    if "heat_kw" in own and balance.outlets_c:
        gained_kw = sum(point.heat_kw(temp_c, port) for port, temp_c in balance.outlets_c.items())
        derived["heat_kw"] = own["heat_kw"].heat_sign * gained_kw
    return Response(
        outputs={q: value for q, value in derived.items() if q in own} | dict(balance.outputs),
        outlets_kj_kg={port: water.enthalpy_kj_kg(c) for port, c in balance.outlets_c.items()},
        load_kw=0.0 if balance.power_kw is None else balance.power_kw,
        fuel_kw=0.0 if balance.fuel_kw is None else balance.fuel_kw,
        penalty_kw=balance.penalty_kw,
        rates=balance.rates,
    )


def trial_values(component: "Component") -> dict[str, float]:
    """Return values at which to try a balance: initial states, and setpoints at their maximum."""
    own = component.own_signals
    values = {q: signal.max for q, signal in own.items() if signal.direction is Direction.SETPOINT}
    states = {state.quantity: state.initial for state in component.state_variables()}
    return values | component.nominal_disturbances() | states


@dataclass(frozen=True)
class BalanceModel:
    """A twin model that integrates a balance by explicit Euler steps, within its states' ranges."""

    component: "Component"
    installation: Installation

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {state.quantity: state.initial for state in self.component.state_variables()}

    def longest_step_s(self) -> float:
        """Return its shortest time constant, at full flow and with its highest setpoints."""
        component, own = self.component, self.component.own_signals
        inlets = {c.port: Stream(c.max_kg_s, TRIAL_KJ_KG) for c in self.installation.connections}
        values, fastest_per_h = trial_values(component), TINY
        for quantity in (state.quantity for state in component.state_variables()):
            levels = np.linspace(own[quantity].min, own[quantity].max, PROBED_PARTS + 1)
            point = OperatingPoint(values | {quantity: levels}, TRIAL_AIR_C, inlets)
            with np.errstate(all="ignore"):
                rates = np.broadcast_to(component.balance(point).rates[quantity], levels.shape)
                slopes = np.abs(np.diff(rates) / np.diff(levels))
            fastest_per_h = slopes[np.isfinite(slopes)].max(initial=fastest_per_h)
        return min(component.longest_step_s(), 3600 / fastest_per_h)

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        component, own, hours = self.component, self.component.own_signals, step_s / 3600
        signal_of = self.installation.signal
        values = {q: inputs[signal_of(q)] for q in own if signal_of(q) in inputs} | dict(state)
        values |= component.limit_setpoints(values, hours)
        loops = {port: feed for port, (feed,) in feeds.items()}

        def at_flows(flows_kg_s: Mapping[str, Number]) -> Response:
            inlets = {p: Stream(flows_kg_s[f.loop], f.enthalpy_kj_kg) for p, f in loops.items()}
            return respond(component, OperatingPoint(values, inputs[AIR_TEMP], inlets))

        response = at_flows({feed.loop: feed.flow_kg_s for feed in loops.values()})
        flows_kg_s = {  # water above a tank's limit is throttled by that tank's protection
            feed.loop: feed.target.throttle(Stream(feed.set_kg_s, response.outlets_kj_kg[port]))
            for port, feed in loops.items()
        }
        actual_kg_s = {f.loop: f.unless_in_series(flows_kg_s[f.loop]) for f in loops.values()}
        response = at_flows(actual_kg_s) if loops else response
        after = {
            q: clip(before + hours * response.rates[q], own[q].min, own[q].max)
            for q, before in state.items()
        }
        means = {q: (state[q] + after[q]) / 2 for q in state}
        outputs = {**response.outputs, **means}
        return replace(response, outputs=outputs, state=after, flows_kg_s=flows_kg_s)
