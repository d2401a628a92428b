"""A heat generator at a PLC's terminals: its enable, its anti-cycle timer and its safeties.

The PLC runs the pumps and decides when the generator runs. It has no thermostat, so at its minimum
load it heats on past its setpoint until the PLC stops it or the high limit trips.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import casadi as ca

from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.terminals import Cause, fault_signals, is_set, latch, tripped
from heatloop.components.protocol.twin import LoopInlet, TwinModel
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import Bit, Direction, Signal

if TYPE_CHECKING:
    from heatloop.components.generator.base import HeatGenerator

TRIPPED_SHARE = "tripped_share"
"""The quantity that gives the share of the time in which a trip locked a generator out."""
_ROUNDING = 1 - 1e-6
"""A tolerance for a flow that went through 32 bits, and for a timer that is a sum of steps."""


def released(generator: str) -> str:
    """Return the name of the input that tells a generator's own model to run, in PLC mode."""
    return f"{generator}.released"


def flow_switch(unit: "HeatGenerator", feeds: Mapping[str, list[LoopInlet]]) -> Number:
    """Return whether each port of a generator has its minimum flow."""
    has_flow: Number = 1
    for port in feeds.values():
        has_flow *= (
            sum(f.flow_kg_s / f.capacity_share for f in port) >= _ROUNDING * unit.min_flow_kg_s
        )
    return has_flow


def generator_signals(name: str) -> list[Signal]:
    """Return the signals that a heat generator has in PLC mode only."""
    return [
        Bit(f"{name}.enable", meaning="run", direction=Direction.SETPOINT),
        Bit(
            f"{name}.reset",
            meaning="its rising edge clears a trip",
            direction=Direction.SETPOINT,
            is_pulse=True,
        ),
        Bit(f"{name}.running", meaning="it runs"),
        Bit(f"{name}.ready", meaning="it has no trip, and its anti-cycle timer has run out"),
        *fault_signals(name),
    ]


@dataclass(frozen=True)
class GeneratorTerminals:
    """The twin model that puts a generator's interlocks around the model of its `machine`.

    The machine runs while its input `released` is 1, at whatever flows the pumps give it.
    """

    unit: "HeatGenerator"
    installation: Installation
    machine: TwinModel

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        idle = dict.fromkeys(("released", "fault_code", "reset", "without_flow_s"), 0.0)
        return self.machine.initial_state(air_temp_c) | idle | {"rested_s": self.unit.min_rest_s}

    def longest_step_s(self) -> float:
        return self.machine.longest_step_s()

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        unit, at, was_running = self.unit, self.installation, state["released"]
        reset = is_set(inputs[at.signal("reset")])
        # A reset that is held does nothing, and a trip shows for at least one step.
        code = state["fault_code"] * (1 - reset * (1 - state["reset"]) * (1 - was_running))
        may_start = ca.fmax(was_running, state["rested_s"] >= _ROUNDING * unit.min_rest_s)
        called = is_set(inputs[at.signal("enable")]) * may_start
        has_flow = flow_switch(unit, feeds)
        lacks_flow = called * (1 - has_flow)
        has_waited = state["without_flow_s"] >= _ROUNDING * unit.flow_proof_s
        code = latch(
            code,
            {
                Cause.INJECTED: is_set(inputs.get(tripped(at.name), 0)),
                Cause.LOW_FLOW: lacks_flow * ca.fmax(was_running, has_waited),
            },
        )
        fault = code > 0
        running = called * has_flow * (1 - fault)

        response = self.machine.step(state, {**inputs, released(at.name): running}, feeds, step_s)
        limits = unit.exceeded_limits(at, response.outputs)
        following = {
            "released": running,
            "fault_code": latch(code, {cause: running * hit for cause, hit in limits.items()}),
            "reset": reset,
            "without_flow_s": lacks_flow * (1 - fault) * (state["without_flow_s"] + step_s),
            "rested_s": (1 - running) * (state["rested_s"] + step_s),
        }
        outputs = {
            "running": running * (response.outputs["running_share"] > 0),
            "ready": may_start * (1 - fault),
            "fault": fault,
            "fault_code": code,
            TRIPPED_SHARE: fault,
        }
        return replace(
            response,
            outputs={**response.outputs, **outputs},
            state={**response.state, **following},
            flows_kg_s={},
        )
