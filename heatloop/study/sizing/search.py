"""The phases of a sizing: the search for the best design, sweeps around it, and confirmation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heatloop.core.errors import RunError
from heatloop.optimize import Query, minimize, optimizer
from heatloop.study.sizing.appraisal import Appraiser
from heatloop.study.sizing.costs import Costs
from heatloop.study.sizing.problem import Sizing

RESOLVED_SHARE = 0.1
"""The share of the present costs beyond which the objective compresses differences (by asinh).

Otherwise the penalty on an undersized plant would be all that the optimiser sees.
"""

Progress = Callable[[str, float], None]
"""A callback that receives a description of the present phase, and the share of it that is done."""


@dataclass(frozen=True)
class SizingResult:
    """The costs of all the designs that a sizing has evaluated."""

    present: Costs
    """The costs of the present design at the highest fidelity."""
    best: Costs
    """The costs of the best design at the highest fidelity."""
    tried: list[tuple[int, Costs]]
    """The present design and those of the search in order, each with its fidelity's index."""
    sweeps: list[list[Costs]]
    """For each choice, a sweep through the best design at the cheapest fidelity."""
    confirmed: tuple[Costs, Costs] | None
    """The costs of the present and the best design on the confirmation weeks, if any."""


def size(
    sizing: Sizing, appraise: Appraiser, on_progress: Progress = lambda *_: None
) -> SizingResult:
    """Find the design with the least annual cost, sweep each choice around it, and confirm it."""
    designs, levels = sizing.designs, sizing.fidelities
    on_progress("running the present plant", 0)
    (present,) = appraise([(designs.present, levels[-1])])
    if present.error:
        raise RunError(f"the present plant cannot be run: {present.error}")
    tried = [(len(levels) - 1, present), *_search(sizing, appraise, present, on_progress)]
    counted = (costs for level, costs in tried if level == len(levels) - 1 and not costs.error)
    best = min(counted, key=lambda costs: costs.total_eur)

    on_progress("varying each size", 0)
    points = sizing.file.search.sweep_points
    lines = [
        sorted({value, *np.linspace(*choice.range, points).tolist()})
        for value, choice in zip(best.design, designs.choices.values(), strict=True)
    ]
    asked = [
        ((*best.design[:i], value, *best.design[i + 1 :]), levels[0])
        for i, line in enumerate(lines if points else [])
        for value in line
    ]
    swept = iter(appraise(asked))
    sweeps = [[next(swept) for _ in line] for line in lines if points]

    if not sizing.weeks:
        return SizingResult(present, best, tried, sweeps, None)
    on_progress(f"confirming on {sizing.weeks.name}", 0)
    before, after = appraise([(costs.design, sizing.weeks) for costs in (present, best)])
    return SizingResult(present, best, tried, sweeps, (before, after))


def _search(
    sizing: Sizing, appraise: Appraiser, present: Costs, on_progress: Progress
) -> list[tuple[int, Costs]]:
    """Run the optimiser within its budget, and return each evaluation with its fidelity's index."""
    designs, levels, settings = sizing.designs, sizing.fidelities, sizing.file.search
    unit_eur = RESOLVED_SHARE * (present.annuity_eur + abs(present.bought_eur)) or 1.0
    tried: list[tuple[int, Costs]] = []

    def evaluate(queries: list[Query]) -> list[float]:
        spent = sum(levels[level].effort for level, _ in tried) / levels[-1].effort
        on_progress(f"searching, {len(tried)} designs run", spent / settings.budget)
        found = appraise([(designs.nearest(query.x), levels[query.fidelity]) for query in queries])
        tried.extend(zip((query.fidelity for query in queries), found, strict=True))
        return [math.asinh((costs.total_eur - present.total_eur) / unit_eur) for costs in found]

    search = optimizer(
        settings.method,
        [choice.range for choice in designs.choices.values()],
        seed=sizing.inputs.scenario.seed,
        initial=max(min(len(designs.choices) + 1, int(settings.budget / 3)), 2),
        costs=[level.effort for level in levels],
    )
    minimize(evaluate, search, settings.budget, settings.batch)
    return tried
