"""The policy that sets each IPOPT run's iteration limit and form, from the earlier runs."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from heatloop.optimize.nlp.complementarity import Pairs
from heatloop.optimize.nlp.elastic import Elastic, Terms
from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.nlp.process import CONVERGED, Form, IterationBudget
from heatloop.optimize.search.multistart import SolverRun
from heatloop.optimize.search.starts import STALL

FIRST_PATIENCE, PATIENCE_FACTOR, MIN_PATIENCE = 200, 2.0, 30
"""The first iteration limit, the limit's multiple of what earlier runs took, and its minimum."""
EASY_ITERATIONS = 80
"""The iterations per local optimum up to which the elastic form is not tried."""
ELASTIC_TRIALS, ELASTIC_ADVANTAGE = 3, 1.5
"""The number of trial runs of the elastic form, and the speed-up that it must show to be kept."""
LOSERS_SHARE = 0.05
"""The share of all iterations that still goes to the slower form."""
TERMS = Terms(price=1e-3, weight=1e2), Terms(price=0.3, weight=1e4)
"""The range from which each elastic run draws its terms, log-uniformly."""
BRANCH_PATIENCE, BRANCH_TERMS = (150, 60), Terms(weight=30.0)
"""The iteration limits of a cold and of a warm run on a branch, and the scale of its objective."""
ELASTIC_FIRST, ELASTIC_SHARE = 300, 0.2
"""The first iterations, and the share of all, that go to elastic runs in a model with pairs.

Such a run is slow, but it chooses its branch itself.
"""


@dataclass(frozen=True)
class BudgetPolicy:
    """A callable that returns the budget of the next run, given the runs so far and its start."""

    rng: np.random.Generator
    impatient: bool
    """Whether to cut short a run that takes far more iterations than the converged ones did."""
    elastic: Elastic | None
    pairs: Pairs | None

    def __call__(self, runs: list[SolverRun], start: Point) -> IterationBudget:
        is_warm = start.lam_g is not None
        if self.pairs and (is_warm or not (self.elastic and _is_elastic_due(runs))):
            best = min((run.objective for run in runs if run.feasible), default=math.inf)
            return IterationBudget(
                BRANCH_PATIENCE[is_warm],
                elastic=self.elastic,
                terms=BRANCH_TERMS,
                pairs=self.pairs,
                cutoff=best - STALL * abs(best) if best < math.inf else best,
            )
        is_elastic = self.elastic is not None and (bool(self.pairs) or _prefers_elastic(runs))
        alike = _of_form(runs, "elastic" if is_elastic else "plain")
        iterations = _patience(alike) if self.impatient else math.inf
        if not is_elastic:
            return IterationBudget(iterations)
        terms = Terms(*np.exp(self.rng.uniform(*np.log(TERMS))).tolist())
        return IterationBudget(iterations, elastic=self.elastic, terms=terms)


def _prefers_elastic(runs: list[SolverRun]) -> bool:
    """Decide whether the next run is elastic: mostly the faster form runs, at times the other."""
    plain, elastic = _of_form(runs, "plain"), _of_form(runs, "elastic")
    if _iterations_per_optimum(plain) <= EASY_ITERATIONS:
        return False
    if len(elastic) < ELASTIC_TRIALS:
        return True
    wins = ELASTIC_ADVANTAGE * _iterations_per_optimum(elastic) < _iterations_per_optimum(plain)
    losers = plain if wins else elastic
    is_due = _iterations(losers) < LOSERS_SHARE * _iterations(runs)
    return not wins if is_due and all(run.has_ended for run in losers) else wins


def _is_elastic_due(runs: list[SolverRun]) -> bool:
    spent = _iterations(_of_form(runs, "elastic"))
    return spent <= ELASTIC_FIRST + ELASTIC_SHARE * _iterations(runs)


def _of_form(runs: list[SolverRun], form: Form) -> list[SolverRun]:
    return [run for run in runs if run.form == form]


def _iterations(runs: list[SolverRun]) -> int:
    return sum(run.iterations for run in runs)


def _iterations_per_optimum(runs: list[SolverRun]) -> float:
    return _iterations(runs) / max(sum(r.feasible and r.status in CONVERGED for r in runs), 0.5)


def _patience(runs: list[SolverRun]) -> float:
    """Return the next run's iteration limit, which grows for as long as no run has converged."""
    needed = [run.iterations for run in runs[-50:] if run.status in CONVERGED]
    if not needed:
        return max([FIRST_PATIENCE, *(PATIENCE_FACTOR * run.iterations for run in runs)])
    return max(PATIENCE_FACTOR * statistics.median(needed), MIN_PATIENCE)
