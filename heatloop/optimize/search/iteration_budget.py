"""How much the next run of IPOPT may take, and in which form, from how the earlier ones went."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from heatloop.optimize.nlp.elastic import Elastic, Terms
from heatloop.optimize.nlp.process import CONVERGED, IterationBudget
from heatloop.optimize.search.multistart import SolverRun

FIRST_PATIENCE, PATIENCE_FACTOR, MIN_PATIENCE = 200, 2.0, 30
EASY_ITERATIONS = 80
"""While the plain form needs no more for a local optimum, the elastic one is not tried."""
ELASTIC_TRIALS, ELASTIC_ADVANTAGE = 3, 1.5
LOSERS_SHARE = 0.05
"""Of all iterations, for the form that has been the slower."""
TERMS = Terms(price=1e-3, weight=1e2), Terms(price=0.3, weight=1e4)
"""Each run draws its own between these."""


@dataclass(frozen=True)
class BudgetPolicy:
    rng: np.random.Generator
    impatient: bool
    """Cut short a run that takes far more iterations than the converged ones have."""
    elastic: Elastic | None

    def __call__(self, runs: list[SolverRun]) -> IterationBudget:
        is_elastic = self.elastic is not None and _prefers_elastic(runs)
        alike = [run for run in runs if run.elastic == is_elastic]
        iterations = _patience(alike) if self.impatient else math.inf
        if not is_elastic:
            return IterationBudget(iterations)
        terms = Terms(*np.exp(self.rng.uniform(*np.log(TERMS))).tolist())
        return IterationBudget(iterations, elastic=self.elastic, terms=terms)


def _prefers_elastic(runs: list[SolverRun]) -> bool:
    plain, elastic = ([run for run in runs if run.elastic == form] for form in (False, True))
    if _iterations_per_optimum(plain) <= EASY_ITERATIONS:
        return False
    if len(elastic) < ELASTIC_TRIALS:
        return True
    wins = ELASTIC_ADVANTAGE * _iterations_per_optimum(elastic) < _iterations_per_optimum(plain)
    losers = plain if wins else elastic
    is_due = _iterations(losers) < LOSERS_SHARE * _iterations(runs)
    return not wins if is_due and all(run.has_ended for run in losers) else wins


def _iterations(runs: list[SolverRun]) -> int:
    return sum(run.iterations for run in runs)


def _iterations_per_optimum(runs: list[SolverRun]) -> float:
    return _iterations(runs) / max(sum(r.feasible and r.status in CONVERGED for r in runs), 0.5)


def _patience(runs: list[SolverRun]) -> float:
    """In iterations. While no run has converged, it grows."""
    needed = [run.iterations for run in runs[-50:] if run.status in CONVERGED]
    if not needed:
        return max([FIRST_PATIENCE, *(PATIENCE_FACTOR * run.iterations for run in runs)])
    return max(PATIENCE_FACTOR * statistics.median(needed), MIN_PATIENCE)
