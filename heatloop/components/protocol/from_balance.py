"""The default models of a component, which are all derived from its one energy balance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from heatloop.components.protocol.balance import OperatingPoint, Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.twin import LoopInlet, clip
from heatloop.core import water
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import AIR_TEMP, Direction
from heatloop.core.water import Stream

if TYPE_CHECKING:
    from heatloop.components.base import Component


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
        load_kw=balance.power_kw,
        fuel_kw=balance.fuel_kw,
        rates=balance.rates,
    )


def lacking_in_balance(component: "Component") -> list[str]:
    """Evaluate a balance once with every setpoint at its maximum, and say what is missing."""
    own, states = component.own_signals, {s.quantity: s for s in component.state_variables()}
    given = {q: s.max for q, s in own.items() if s.direction is Direction.SETPOINT}
    given |= component.nominal_disturbances() | {q: state.initial for q, state in states.items()}
    inlets = dict.fromkeys(component.ports, Stream(1.0, water.enthalpy_kj_kg(50.0)))
    response = respond(component, OperatingPoint(given, 10.0, inlets))
    needed = {
        "an outlet temperature for the port": set(component.ports) - response.outlets_kj_kg.keys(),
        "a rate for the state": states.keys() - response.rates.keys(),
        "an output for the signal": own.keys() - given.keys() - response.outputs.keys(),
    }
    lacking = [f"{what} '{name}'" for what, names in needed.items() for name in sorted(names)]
    flows = {"power_kw": response.load_kw, "fuel_kw": response.fuel_kw}
    lacking += [f"a signal '{q}'" for q, value in flows.items() if value and q not in own]
    return lacking + ["a fuel_tariff"] * bool(response.fuel_kw and not component.fuel_tariff)


@dataclass(frozen=True)
class BalanceModel:
    """A twin model that integrates a balance by explicit Euler steps, within its states' ranges."""

    component: "Component"
    installation: Installation

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {state.quantity: state.initial for state in self.component.state_variables()}

    def longest_step_s(self) -> float:
        return self.component.longest_step_s()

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

        response = at_flows({feed.loop: feed.set_kg_s for feed in loops.values()})
        flows_kg_s = {  # water above a tank's limit is throttled by that tank's protection
            feed.loop: feed.target.throttle(Stream(feed.set_kg_s, response.outlets_kj_kg[port]))
            for port, feed in loops.items()
        }
        response = at_flows(flows_kg_s) if loops else response
        after = {
            q: clip(before + hours * response.rates[q], own[q].min, own[q].max)
            for q, before in state.items()
        }
        means = {q: (state[q] + after[q]) / 2 for q in state}
        outputs = {**response.outputs, **means}
        return replace(response, outputs=outputs, state=after, flows_kg_s=flows_kg_s)
