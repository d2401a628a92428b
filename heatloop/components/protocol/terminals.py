"""What equipment shares in PLC mode, in which it stands at a PLC's terminals and only obeys.

It keeps the safeties that real equipment has. Each latches a fault code, which names its cause.
"""

from collections.abc import Mapping
from enum import IntEnum

import casadi as ca
import numpy as np

from heatloop.components.protocol.twin import clip
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import Bit, Signal

HIGH_LIMIT_MARGIN_K = 3.0
"""A high limit trips this far above the highest temperature that control may aim for."""


class Cause(IntEnum):
    """The causes of a trip, which are the values of a `fault_code`. Zero means no fault."""

    INJECTED = 1
    HIGH_LIMIT = 2
    LOW_FLOW = 3
    FROST = 4


class FaultCode(Signal):
    """A signal whose value is a `Cause` or zero, and therefore always a whole number."""


def tripped(equipment: str) -> str:
    """Return the name of the twin's input that stops a heat generator or a pump at once."""
    return f"{equipment}.tripped"


def is_set(bit: Number) -> Number:
    """Return the truth value of an input bit, as 0 or 1."""
    return bit > 0.5


def latch(code: Number, trips: Mapping[Cause, Number]) -> Number:
    """Return a fault code after these trips. The first cause stays, as on a first-out panel."""
    for cause, is_tripping in trips.items():
        code = ca.if_else(code > 0, code, is_tripping * cause.value)
    return code


def travel(position: Number, aim: Number, full_stroke_s: float, step_s: Number) -> Number:
    """Return an actuator's position after a step towards `aim`, at a constant rate."""
    if not full_stroke_s:
        return aim
    return clip(aim, position - step_s / full_stroke_s, position + step_s / full_stroke_s)


def fault_signals(name: str) -> list[Signal]:
    """Return the signals with which equipment reports a trip."""
    codes = ", ".join(f"{cause.value} {cause.name.lower().replace('_', ' ')}" for cause in Cause)
    return [
        Bit(f"{name}.fault", meaning="it has tripped"),
        FaultCode(f"{name}.fault_code", 0, max(Cause).value, f"cause of the trip: {codes}"),
    ]


def trips_by_cause(codes: np.ndarray, *causes: Cause) -> dict[str, np.ndarray]:
    """Return, for each cause by name, the rows in which it held the equipment locked out."""
    return {cause.name.lower(): codes == cause.value for cause in causes}
