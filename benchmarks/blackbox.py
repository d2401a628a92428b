"""The black-box methods on the two example cases, at equal budgets over seeds.

`--parts` picks from: building, hydro. Together they take about half an hour on two cores.
"""

import argparse
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.solver.views import print_head, print_row
from examples import building, pumped_hydro
from heatloop.optimize import Minimum

BUDGETS = 6, 12
BUILDING = {
    "`mf-gp-ucb`, 2 fidelities": ("mf-gp-ucb", 2),
    "`mf-gp-ucb`, 3 fidelities": ("mf-gp-ucb", 3),
    **{f"`{method}`": (method, 2) for method in ("gp-ucb", "ei", "random")},
}
BATCH_METHODS = ("q-ego", "mc-q-ego", "bsp-ego", "turbo", "random")


def best_of(found: Minimum) -> float:
    assert found.best
    return found.best.value


def spread(values: np.ndarray) -> str:
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], method="nearest")
    return f"{middle:,.0f} ({low:,.0f} to {high:,.0f})"


def at_each_budget(method: str, fidelities: int, seed: int) -> list[Minimum]:
    """In one process, so that the longer search finds the shorter one's simulations cached."""
    return [building.design(method, building.FIDELITIES[fidelities], b, seed) for b in BUDGETS]


def compare_fidelities(pool: Executor, seeds: range) -> None:
    """A regret is the distance from the best that any method found with the same seed."""
    runs, costs = {}, {}
    for name, method in BUILDING.items():
        runs[name] = list(pool.map(partial(at_each_budget, *method), seeds))
        costs[name] = np.array([list(map(best_of, pair)) for pair in runs[name]]).T
        for budget, row in zip(BUDGETS, costs[name], strict=True):
            print(f"{name}, $ by seed with {budget} years:", *row.round().astype(int), flush=True)
    least = np.min(list(costs.values()), axis=(0, 1))
    print(f"\nThe best known designs cost {np.median(least):,.0f} $ a year in the median.")
    print_head(["Regret, $ a year", *(f"With {budget} years" for budget in BUDGETS), "Choosing"])
    for name, run in runs.items():
        print_row(name, *map(spread, costs[name] - least), _choosing([pair[-1] for pair in run]))


def compare_batches(pool: Executor, seeds: range, cycles: int = 60) -> None:
    batches = 2, 4, 8
    print_head(["Profit, EUR", *(c for q in batches for c in (f"Batches of {q}", "Choosing"))])
    for method in BATCH_METHODS:
        cells = []
        for batch in batches:
            run = list(
                pool.map(partial(pumped_hydro.schedule, method, batch, cycles=cycles), seeds)
            )
            cells += [spread(np.array([-best_of(found) for found in run])), _choosing(run)]
        print_row(f"`{method}`", *cells)


def best_known_profit_eur(seed: int) -> float:
    found = differential_evolution(
        lambda bids: -pumped_hydro.profit_eur(bids), pumped_hydro.BOUNDS, maxiter=150, popsize=10,
        seed=seed, polish=False,
    )  # fmt: skip
    return float(-found.fun)


def _choosing(run: list[Minimum]) -> str:
    return f"{np.median([found.choosing_s for found in run]):.1f} s"


def main() -> None:
    parts = ["building", "hydro"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        if "building" in given.parts:
            compare_fidelities(pool, range(given.seeds))
        if "hydro" in given.parts:
            compare_batches(pool, range(given.seeds))
            best_eur = max(pool.map(best_known_profit_eur, range(2)))
            print(f"\nDifferential evolution, with 18,000 evaluations: {best_eur:,.0f} EUR")


if __name__ == "__main__":
    main()
