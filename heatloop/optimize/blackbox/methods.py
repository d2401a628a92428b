"""The black-box methods by name, and the loop that spends a budget on one."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from heatloop.errors import InputError, suggest
from heatloop.optimize.blackbox.bsp import BspEgo
from heatloop.optimize.blackbox.ego import Ego, GpUcb, MultiCriteriaEgo
from heatloop.optimize.blackbox.fidelities import MfGpUcb
from heatloop.optimize.blackbox.optimizer import Optimizer, Query, Trial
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
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Minimum:
    best: Trial | None
    """None if every evaluation at the top fidelity has failed."""
    trials: list[Trial]
    spent: list[float]
    """After each trial, in evaluations at the top fidelity."""
    choosing_s: float
    """The time that the method took to choose its points."""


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


def minimize(
    evaluate: Callable[[list[Query]], Iterable[float]],
    search: Optimizer,
    budget: float,
    batch: int = 1,
) -> Minimum:
    """Spend a `budget` of evaluations at the top fidelity, of which cheaper ones cost their share.

    `evaluate` gets `batch` points at a time, or all the first ones at once.
    """
    if budget < 1 or batch < 1:
        raise InputError("the budget and the batch must each be at least 1")
    first, spent, choosing_s = len(search.trials), [0.0], 0.0
    while spent[-1] + 1 <= budget + _ROUNDING:
        started = time.perf_counter()
        with threadpool_limits(1):  # small matrices only lose by threads
            asked = search.ask(max(batch, search.queued))
        choosing_s += time.perf_counter() - started
        queries = []
        for query in asked:
            cost, left = search.costs[query.fidelity] / search.costs[-1], budget - spent[-1]
            if left < 1 - _ROUNDING:
                search.withdraw(query)
                continue
            is_last = left - cost < 1 - _ROUNDING
            queries.append(search.concluding(query) if is_last else query)
            spent.append(spent[-1] + (1.0 if is_last else cost))
        for query, value in zip(queries, evaluate(queries), strict=True):
            search.tell(query, float(value))
    return Minimum(search.best, search.trials[first:], spent[1:], choosing_s)
