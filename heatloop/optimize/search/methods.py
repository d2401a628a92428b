"""Translation of the Pyomo solver's `method` option into a start strategy and search options."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from heatloop.core.errors import InputError
from heatloop.optimize.nlp.complementarity import find_pairs
from heatloop.optimize.nlp.elastic import Elastic
from heatloop.optimize.nlp.problem import Instance, Point, Problem
from heatloop.optimize.nlp.process import IterationBudget
from heatloop.optimize.search.iteration_budget import BudgetPolicy
from heatloop.optimize.search.mixed import MixedStarts
from heatloop.optimize.search.multistart import SearchOptions
from heatloop.optimize.search.published import PublishedStarts, Variation
from heatloop.optimize.search.space import SearchSpace, Simulator
from heatloop.optimize.search.stage_moves import StageMoves
from heatloop.optimize.search.stages import find_stages
from heatloop.optimize.search.starts import RandomStarts, Starts
from heatloop.optimize.settings import Settings

OURS = ("default", "no-surrogate")
"""The methods that are heatloop's own, as opposed to reproductions of published ones."""
MIN_REACH = 10.0
"""The least distance from its value within which an unbounded variable's starts are drawn.

A value further than this from zero uses its own magnitude instead.
"""
_PUBLISHED = {
    "penalty": Variation(),
    "lagrangian": Variation(lagrangian=True),
    "bowls": Variation(bowls=True),
}


def method_for(
    problem: Problem, instance: Instance, base: np.ndarray, settings: Settings
) -> tuple[Starts | None, SearchOptions]:
    """Return the start strategy and the search options that the settings ask for.

    `base` is the model's initial point, scaled. The strategy is None if no variable is free.
    """
    method, rng = settings.method, np.random.default_rng(settings.seed)
    space = _space(problem, instance, base, settings.decisions if method in OURS else ())
    # The published loop has batches; random starts have nothing to wait for.
    eager = settings.starts is None and settings.timelimit is not None and method not in _PUBLISHED
    target = -math.inf if settings.target is None else problem.sign * settings.target
    is_elastic = method in OURS if settings.elastic is None else settings.elastic
    elastic = Elastic(instance, space.instance) if is_elastic else None
    pairs = find_pairs(instance, space.instance) if method in OURS else None
    budgets = BudgetPolicy(
        np.random.default_rng([settings.seed, 1]), method in OURS, elastic, pairs
    )
    # With complementarity pairs, a plain run from the model's values takes hundreds of iterations.
    first = (
        replace(budgets([], Point(base)), iterations=math.inf)
        if pairs and elastic
        else IterationBudget()
    )
    options = SearchOptions(eager, first, budgets, target=target)
    if not space.size:
        return None, options
    if method in _PUBLISHED:
        return PublishedStarts(space, rng, _PUBLISHED[method], 1 / problem.scale), options
    if method == "multistart":
        return RandomStarts(space, rng), options
    table = find_stages(problem.variables)
    stages = None if table is None else StageMoves(space.instance, table, rng)
    return MixedStarts(space, rng, method == "default", stages), options


def _space(
    problem: Problem, instance: Instance, base: np.ndarray, decisions: Sequence[Any]
) -> SearchSpace:
    """Build the search space over the `decisions`, or over all free variables if there are none.

    With decisions, the other variables are states that follow from the equality constraints.
    """
    reach = np.maximum(np.abs(base), MIN_REACH)
    box = replace(
        instance,
        lbx=np.where(np.isfinite(instance.lbx), instance.lbx, base - reach),
        ubx=np.where(np.isfinite(instance.ubx), instance.ubx, base + reach),
    )
    free = np.flatnonzero(instance.lbx < instance.ubx)
    if not decisions:
        return SearchSpace(box, base, list(free[:, None]))
    chosen = np.intersect1d(problem.positions(_members(decisions)), free)
    states = [problem.variables[i] for i in np.setdiff1d(free, chosen)]
    equations = [problem.constraints[i] for i in np.flatnonzero(instance.lbg == instance.ubg)]
    if len(states) != len(equations):
        raise InputError(
            f"options: decisions: they leave {len(states)} other variables to "
            f"{len(equations)} equations; there must be as many of each"
        )
    simulator = Simulator(problem, states, equations) if states else None
    simulate = simulator and (lambda _, x: simulator(instance, x))  # states may leave the box
    return SearchSpace(box, base, list(chosen[:, None]), simulate)


def _members(decisions: Sequence[Any]) -> list[Any]:
    """Flatten Pyomo variables, indexed or not, into a list of scalar ones."""
    if not all(getattr(getattr(d, "ctype", None), "__name__", "") == "Var" for d in decisions):
        raise InputError("options: decisions: give a list of the model's variables")
    return [v for d in decisions for v in (d.values() if d.is_indexed() else [d])]
