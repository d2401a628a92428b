"""The black-box methods by name."""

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
    """To `ask` for points and `tell` their values. `Optimizer` explains the arguments."""
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    return METHODS[method](bounds, seed, initial, costs)
