"""The coordinate search for the settings with which the rules do best."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

from heatloop.controller.methods import RULES
from heatloop.core.errors import InputError, RunError
from heatloop.core.timebase import STEP, STEPS_PER_DAY
from heatloop.plant.tuning import Tuning
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.summary import Summary, paid_for_energy_eur
from heatloop.runtime.controllers import build_baseline
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import read_inputs, require_heat_plant
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation
from heatloop.study.jobs.job import Packer
from heatloop.study.jobs.pool import Pool, outcomes
from heatloop.study.tuning.candidates import Values, candidates
from heatloop.study.tuning.periods import tuning_periods

ROUNDS = 2
"""The first round tries all values of each key, and later ones those next to the best."""
MISSED_WEIGHT, EXCESS_WEIGHT = 10.0, 3.0
"""A per cent of the time outside the band, or above the import limit, counts as so many per cent
of the bill."""
NOTABLE_SHARE = 5e-4
"""The gain, as a share of the bill, below which a setting stays as it is."""
WARM_UP_SHARE = 0.2
"""The first part of each period, up to a day, that does not count."""


class Score(NamedTuple):
    """How the rules did with some settings, over all periods."""

    objective: float
    """Cost and CO2 as the scenario weights them, plus the penalties."""
    bill: float
    """The energy bill and the CO2, weighted likewise."""
    cost_eur: float
    co2_kg: float
    in_band_share: float
    """The lowest of the periods."""
    peak_kw: float
    starts: int


@dataclass(frozen=True)
class Tuned:
    """The outcome of a tuning. If it was stopped, `rules` are the best so far."""

    rules: Tuning
    before: Score
    after: Score
    periods: list[Scenario]
    is_complete: bool


def tune(
    scenario: Scenario,
    pool: Pool,
    on_key: Callable[[str, float], None] = lambda key, share: None,
    stop: Callable[[], bool] = lambda: False,
) -> Tuned:
    """Find the `[rules]` with the least cost and CO2 that hold the band, key by key.

    `on_key` gets what is being tried and the share of the work done. Bad input raises `InputError`.
    """
    if scenario.needs_link:
        raise InputError("the rules are tuned in lock-step; leave out the link, speed and tick")
    ruled = scenario.model_copy(
        update={"controller": RULES, "out": None, "faults": (), "checks": ()}
    )
    periods = tuning_periods(ruled)
    require_heat_plant(inputs := read_inputs(periods[0]))
    packer, scores = Packer(), dict[Tuning, Score]()
    jobs = [packer.job(try_settings, period) for period in periods]

    def evaluate(trials: list[Tuning]) -> bool:
        """Score the trials that are new, and return whether all periods have been run."""
        new = [trial for trial in dict.fromkeys(trials) if trial not in scores]
        results = dict(outcomes(pool, [job.with_arguments(new) for job in jobs if new], stop))
        if errors := [outcome.error for outcome in results.values() if outcome.result is None]:
            raise InputError(errors[0])
        if new and len(results) < len(jobs):
            return False
        by_period = [
            outcome.result["figures"] for _, outcome in sorted(results.items()) if outcome.result
        ]
        for trial, figures in zip(new, zip(*by_period, strict=True), strict=True):
            scores[trial] = _score(figures, scenario.co2_weight)
        return True

    if not evaluate([best := inputs.plant.rules]):
        raise RunError("the tuning was stopped before its first result")
    before = scores[best]
    keys = [*candidates(inputs.plant, before.peak_kw).items()]
    for done, (key, values) in enumerate(ROUNDS * keys):
        on_key(f"Trying {key}", done / (ROUNDS * len(keys)))
        tried = values if done < len(keys) else _neighbours(values, getattr(best, key))
        trials = [Tuning(**dict(best) | {key: value}) for value in tried]
        if not evaluate(trials):
            return Tuned(best, before, scores[best], periods, False)
        winner = min(trials, key=lambda trial: scores[trial].objective)
        if scores[winner].objective < scores[best].objective - NOTABLE_SHARE * before.bill:
            best = winner
    return Tuned(best, before, scores[best], periods, True)


def try_settings(scenario: Scenario, trials: Sequence[Tuning]) -> dict[str, Any]:
    """Run a scenario under the rules with each of some settings, and return the KPIs of each."""
    inputs, found = read_inputs(scenario), []
    warm_up = min(int(WARM_UP_SHARE * scenario.steps), STEPS_PER_DAY)
    for trial in trials:
        known = replace(
            inputs.for_controller, plant=inputs.plant.model_copy(update={"rules": trial})
        )
        with closing(Simulation(inputs)) as plant:
            figures = PlantKpis(inputs.real, plant.signals, start=inputs.start + warm_up * STEP)
            for step in islice(
                lockstep(plant, build_baseline(known), scenario.steps), warm_up, None
            ):
                figures.add(step.rows)
        found.append(figures.result())
    return {"figures": found}


def _neighbours(values: Values, present: float | None) -> Values:
    """Return the values on both sides of the present one, or all if that is none of them."""
    if present not in values:
        return values
    position = values.index(present)
    return values[max(position - 1, 0) : position + 2]


def _score(periods: Sequence[Summary], co2_weight: float) -> Score:
    def total(key: str) -> float:
        return float(sum(figures[key] or 0 for figures in periods))

    def shares(key: str) -> list[float]:
        return [1.0 if figures[key] is None else figures[key] for figures in periods]

    cost_eur, co2_kg = total("cost_net_of_storage_eur"), total("co2_kg")
    bill = (1 - co2_weight) * sum(map(paid_for_energy_eur, periods)) + co2_weight * co2_kg
    bill = max(abs(bill), 1.0)
    in_band, within = shares("supply_in_band_share"), shares("import_within_limit_share")
    missed = sum(
        MISSED_WEIGHT * (1 - a) + EXCESS_WEIGHT * (1 - b)
        for a, b in zip(in_band, within, strict=True)
    )
    starts = sum(
        own.get("starts") or 0 for figures in periods for own in figures["devices"].values()
    )
    return Score(
        (1 - co2_weight) * cost_eur + co2_weight * co2_kg + bill * missed / len(periods),
        bill,
        cost_eur,
        co2_kg,
        min(in_band),
        max(figures["peak_import_kw"] or 0.0 for figures in periods),
        starts,
    )
