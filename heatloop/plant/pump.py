"""A loop's variable-speed pump at a PLC's terminals, in PLC mode."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.terminals import (
    Cause,
    fault_signals,
    is_set,
    latch,
    travel,
    tripped,
    trips_by_cause,
)
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import Bit, Direction, Signal

RUNNING_SHARE = 0.01
"""The speed from which a pump reports that it runs."""


@dataclass(frozen=True)
class Pump:
    """A pump whose flow is proportional to its speed, and whose drive ramps to its setpoint.

    Its high limit latches until the enable is withdrawn, which is how a drive is acknowledged. An
    injected failure ends by itself.
    """

    loop: str
    max_kg_s: float
    run_up_s: float

    def signals(self) -> list[Signal]:
        name = self.loop
        return [
            Bit(f"{name}.enable", meaning="run the pump", direction=Direction.SETPOINT),
            Signal(f"{name}.speed_set_share", 0, 1, "pump speed", Direction.SETPOINT),
            Bit(f"{name}.running", meaning="the pump turns"),
            Signal(f"{name}.speed_share", 0, 1, "actual pump speed"),
            *fault_signals(name),
        ]

    def initial_state(self) -> dict[str, Number]:
        return {"speed_share": 0.0, "fault_code": 0.0}

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        is_overheating: Number,
        step_s: Number,
    ) -> Response:
        """Advance by `step_s`. `is_overheating` is the high limit of the tanks that it heats."""
        enable = is_set(inputs[f"{self.loop}.enable"])
        asked = enable * inputs[f"{self.loop}.speed_set_share"]
        latched = latch(
            enable * state["fault_code"], {Cause.HIGH_LIMIT: (asked > 0) * is_overheating}
        )
        code = latch(latched, {Cause.INJECTED: is_set(inputs.get(tripped(self.loop), 0))})
        speed = (code == 0) * travel(state["speed_share"], asked, self.run_up_s, step_s)
        return Response(
            outputs={
                "flow_set_kg_s": asked * self.max_kg_s,
                "running": speed >= RUNNING_SHARE,
                "speed_share": speed,
                "fault": code > 0,
                "fault_code": code,
            },
            state={"speed_share": speed, "fault_code": latched},
            flows_kg_s={self.loop: speed * self.max_kg_s},
        )

    def interventions(self, column: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
        """Return the rows in which a trip held it, by cause."""
        return trips_by_cause(column(f"{self.loop}.fault_code"), Cause.INJECTED, Cause.HIGH_LIMIT)
