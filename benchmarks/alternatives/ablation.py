"""What the search over switching patterns gains, and what its Gaussian process adds to that.

Along a day in closed loop, every third hour's problem is also solved with a dozen patterns, whose
assumptions are chosen at random or by expected improvement.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.alternatives.runs import OURS, Job, inputs_of
from benchmarks.solver.views import print_head, print_row
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.switching.search import METHODS, PatternSearch, Switched
from heatloop.optimize.search.multistart import SearchResult
from heatloop.runtime.controllers import build_forecaster, build_planner, planning_controller
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.inputs import SimulationInputs

POINTS, SEEDS = 12, 3


class _Comparing(PatternSearch):
    """The usual search, which also records the gaps that the others would reach."""

    gaps: list[list[float]]
    seeds: int

    def best(
        self, grid: TimeGrid, relaxed: SearchResult, rng: np.random.Generator, deadline: float
    ) -> Switched | None:
        def gap(method: str, seed: int) -> float:
            other = PatternSearch(self._problem, self._pool, method, POINTS)
            found = other.best(grid, replace(relaxed, runs=[]), np.random.default_rng(seed), np.inf)
            return found.gap * self._problem.typical_kw if found else np.nan

        if not (grid.start.minute or grid.start.hour % 3):
            searched = [
                gap(method, seed)
                for method in sorted(METHODS, reverse=True)
                for seed in range(self.seeds)
            ]
            self.gaps.append([gap("ipopt", 0), *searched])
        return super().best(grid, relaxed, rng, deadline)


def gaps_along(inputs: SimulationInputs, seeds: int) -> np.ndarray:
    """Return a row for each problem: the gap of one pattern, of random search, and of ours."""
    known = inputs.for_controller
    planner = build_planner(known)
    planner.patterns = comparing = _Comparing(planner.problem, planner.pool, "ipopt", 1)
    comparing.gaps, comparing.seeds = [], seeds
    figures_under(
        planning_controller(known, build_forecaster(known), planner), inputs, inputs.scenario.steps
    )
    return np.array([row for row in comparing.gaps if np.isfinite(row).all()])


def compare(presets: list[str], start: str, load: Path) -> None:
    print("The mean cost above the relaxed NLP, in kWh at the usual price, for each seed.")
    print_head(["Plant", "Problems", "One pattern", "Random", "Expected improvement"])
    for preset in presets:
        inputs = inputs_of(Job(preset, start, OURS), load, days=1, controller="ipopt", deadline=900)
        if len(gaps := gaps_along(inputs, SEEDS)):
            one, *means = (f"{mean:.1f}" for mean in np.mean(gaps, axis=0))
            print_row(
                preset, str(len(gaps)), one, ", ".join(means[:SEEDS]), ", ".join(means[SEEDS:])
            )
