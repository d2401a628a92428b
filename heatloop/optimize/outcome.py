"""Conversion of a multistart result into Pyomo's `SolverResults` and into the model's values."""

from collections import Counter
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.nlp.process import CONVERGED
from heatloop.optimize.search.multistart import SearchResult


def results_of(
    name: str, problem: Problem, found: SearchResult, contradiction: str, seconds: float
) -> SolverResults:
    """Build the Pyomo results of a search.

    `contradiction` says why the problem is trivially infeasible, and is empty if it is not.
    """
    results = SolverResults()
    solver, facts = results.solver, results.problem
    solver.name, solver.wallclock_time = name, seconds
    solver.termination_condition, solver.message = _verdict(found, contradiction)
    solver.termination_message = solver.message
    usable = (TerminationCondition.locallyOptimal, TerminationCondition.feasible)
    solver.status = (
        SolverStatus.ok if solver.termination_condition in usable else SolverStatus.warning
    )
    facts.sense = pyo.minimize if problem.sign > 0 else pyo.maximize
    facts.number_of_variables = len(problem.variables)
    facts.number_of_constraints = len(problem.constraints)
    if found.best:
        # A feasible point bounds the optimum from one side. Nothing is known of the other.
        setattr(
            facts,
            "upper_bound" if problem.sign > 0 else "lower_bound",
            problem.sign * found.objective,
        )
        solution = Solution()
        solution.status, solution._cuid = SolutionStatus.bestSoFar, False
        for variable, value in zip(problem.variables, found.best.x / problem.scale, strict=True):
            solution.variable[variable.name] = {"Value": float(value)}
        results.solution.insert(solution)
    return results


def load_point(model: Any, problem: Problem, point: Point) -> None:
    """Load a point into the model, with the duals if the model has an importing `dual` suffix."""
    problem.load(point.x)
    duals = model.component("dual")
    if isinstance(duals, pyo.Suffix) and duals.import_enabled() and point.lam_g is not None:
        values = -problem.sign * point.lam_g * problem.row_scale
        duals.update(zip(problem.constraints, values.tolist(), strict=True))


def _verdict(found: SearchResult, contradiction: str) -> tuple[TerminationCondition, str]:
    """Return the termination condition of a search, and the message that explains it."""
    runs = f"{len(found.runs)} runs of IPOPT"
    if contradiction:
        return TerminationCondition.infeasible, f"there is no feasible point: {contradiction}"
    if found.best_run is None:
        why = _ends(found)
        message = f"no feasible point was found in {runs} ({why}); there may be one all the same"
        return TerminationCondition.noSolution, message
    status = found.runs[found.best_run].status
    if status == "Diverging_Iterates":
        return TerminationCondition.unbounded, "the objective seems to have no bound"
    if status in CONVERGED:
        message = f"the best local optimum of {runs}; it is not proven to be global"
        return TerminationCondition.locallyOptimal, message
    message = f"the best feasible point of {runs}; not proven optimal"
    if not any(run.status in CONVERGED for run in found.runs):
        message += f". None has converged ({_ends(found)})"
    return TerminationCondition.feasible, message


def _ends(found: SearchResult) -> str:
    """Summarise the three most common IPOPT statuses of a search in words."""
    ends = Counter(run.status.replace("_", " ").lower() for run in found.runs).most_common(3)
    return ", ".join(f"{count} {status}" for status, count in ends) or "the time limit came first"
