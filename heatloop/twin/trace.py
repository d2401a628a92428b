"""Symbolic tracing of a Python step into a CasADi function, which runs natively or becomes C."""

from collections.abc import Iterable

import casadi as ca

from heatloop.components.protocol.twin import StepFunction, TwinState
from heatloop.core.numerics.maths import Number
from heatloop.core.numerics.symbols import symbol

INSTANT_S = 1e-6
"""A step so short that its outputs are those of the present state."""


def flatten(state: TwinState, like: TwinState | None = None) -> list[Number]:
    """Return a state's variables as one list, in the order of `like` if that is given."""
    return [state[name][key] for name, keys in (like or state).items() for key in keys]


def trace(
    step: StepFunction, like: TwinState, inputs: Iterable[str], outputs: Iterable[str]
) -> ca.Function:
    """Return `step` as a function from (state, inputs, step_s) to (state, outputs) vectors.

    `like` is any state, and gives the order of the state's variables.
    """
    state = {name: {key: symbol(key) for key in keys} for name, keys in like.items()}
    given, step_s = {name: symbol(name) for name in inputs}, symbol("step_s")
    following, results = step(state, given, step_s)
    arguments = [flatten(state), list(given.values())]
    values = [flatten(following, like), [results[name] for name in outputs]]
    return ca.Function(
        "step", [*map(column, arguments), step_s], list(map(column, values)), {"cse": True}
    )


def column(values: Iterable[Number]) -> ca.SX:
    """Stack values into a dense CasADi column vector, which may be empty."""
    return ca.densify(ca.vcat([ca.SX(0, 1), *values]))
