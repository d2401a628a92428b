"""The registry of black-box methods, and the function that creates an optimiser by name."""

from collections.abc import Mapping, Sequence

from heatloop.core.errors import InputError, suggest
from heatloop.optimize.blackbox.bsp import BspEgo
from heatloop.optimize.blackbox.ego import Ego, GpUcb, MultiCriteriaEgo
from heatloop.optimize.blackbox.fidelities import MfGpUcb
from heatloop.optimize.blackbox.optimizer import Optimizer
from heatloop.optimize.blackbox.turbo import Turbo

METHODS: Mapping[str, type[Optimizer]] = {
    "mf-gp-ucb": MfGpUcb,
    "gp-ucb": GpUcb,
    "ei": Ego,
    "q-ego": Ego,
    "mc-q-ego": MultiCriteriaEgo,
    "bsp-ego": BspEgo,
    "turbo": Turbo,
    "random": Optimizer,
}


def optimizer(
    method: str,
    bounds: Sequence[tuple[float, float]],
    *,
    seed: int = 0,
    initial: int | None = None,
    costs: Sequence[float] = (1.0,),
) -> Optimizer:
    """Create a black-box optimiser, to pass to `minimize` or to drive with `ask` and `tell`.

    Args:
        method: One of "mf-gp-ucb", "gp-ucb", "ei", "q-ego", "mc-q-ego", "bsp-ego", "turbo" and
            "random". Only "mf-gp-ucb" uses the cheaper fidelities.
        bounds: A finite (lower, upper) pair for each dimension.
        seed: The seed of all random choices.
        initial: The budget of the initial Latin hypercube design, in evaluations at the top
            fidelity. The default is the number of dimensions plus one.
        costs: The cost of one evaluation at each fidelity, in any unit and rising. The last is that
            of the function itself.

    Raises:
        InputError: If the method is unknown, or the bounds or costs are invalid.
    """
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    return METHODS[method](bounds, seed, initial, costs)
