"""From a step written in Python to a CasADi function, which runs without Python and becomes C."""

from collections.abc import Iterable

import casadi as ca

from heatloop.components.protocol.twin import StepFunction, TwinState
from heatloop.core.numerics.maths import Number
from heatloop.core.numerics.symbols import symbol

INSTANT_S = 1e-6
"""A step this short shows the outputs of a state as it is."""


def flatten(state: TwinState, like: TwinState | None = None) -> list[Number]:
    """In the order of `like`."""
    return [state[name][key] for name, keys in (like or state).items() for key in keys]


def trace(
    step: StepFunction, like: TwinState, inputs: Iterable[str], outputs: Iterable[str]
) -> ca.Function:
    """The same step on vectors. `like` is any state, and gives the order of its variables."""
    state = {name: {key: symbol(key) for key in keys} for name, keys in like.items()}
    given, step_s = {name: symbol(name) for name in inputs}, symbol("step_s")
    following, results = step(state, given, step_s)
    arguments = [flatten(state), list(given.values())]
    values = [flatten(following, like), [results[name] for name in outputs]]
    return ca.Function(
        "step", [*map(column, arguments), step_s], list(map(column, values)), {"cse": True}
    )


def column(values: Iterable[Number]) -> ca.SX:
    return ca.densify(ca.vcat([ca.SX(0, 1), *values]))
