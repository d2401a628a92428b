"""The search for the cheapest schedule of levels: a rollout policy with an evolution strategy.

The local control by itself is always a candidate, so on the model no schedule costs more than it.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from statistics import fmean

import numpy as np

from heatloop.controller.supervisory.policy import Level
from heatloop.controller.supervisory.rollout import Outcome

Schedule = dict[str, np.ndarray]
"""By device, its `Level` in each clock hour of the horizon."""

FREE_SHARE = 0.65
"""The part of the horizon with levels. In the rest, local control brings all to a like state."""
MIN_GAIN_SHARE = 0.003
"""A schedule must save this share of the bill in every scenario. Thermostats make costs jump with
the smallest change, so a gain in one simulation is often chance."""
LONGEST_SPELL_H, MOST_TRIALS = 3, 500


def best_schedule(
    scenarios: Sequence[Callable[[Schedule], Outcome]],
    prices: Mapping[str, np.ndarray],
    last: Schedule | None,
    rng: np.random.Generator,
    trials: float,
    deadline: float,
) -> tuple[Schedule, Outcome]:
    """Return the best of local control, the `last` schedule, and so many mutations of the best.

    The first of the `scenarios` is the forecast. `prices` has each device's cost of a kWh in each
    hour. No schedule is begun unless it can be finished by the `deadline`, in monotonic time.
    """
    began = time.monotonic()
    best = normal = {name: np.zeros(len(own), int) for name, own in prices.items()}
    baseline = cache(lambda number: scenarios[number](normal))
    outcome, tried = baseline(0), {_key(normal)}
    best_gain = least_gain = MIN_GAIN_SHARE * outcome.bill
    deadline -= 2 * len(scenarios) * (time.monotonic() - began)
    candidates = [last] if last and _key(last) not in tried else []
    for trial in range(int(min(trials, MOST_TRIALS)) + len(candidates) if prices else 0):
        fresh = candidates or (_mutated(best, prices, rng, trial) for _ in range(10))
        schedule = next((s for s in fresh if _key(s) not in tried), None)
        if not schedule or time.monotonic() > deadline:
            break
        candidates = []
        tried.add(_key(schedule))
        gains = [baseline(0).cost - (found := scenarios[0](schedule)).cost]
        for number, simulate in enumerate(scenarios[1:], start=1):
            if min(gains) > least_gain and fmean(gains) > best_gain:
                gains.append(baseline(number).cost - simulate(schedule).cost)
        if min(gains) > least_gain and fmean(gains) > best_gain:
            best, outcome, best_gain = schedule, found, fmean(gains)
    return best, outcome


def _key(schedule: Schedule) -> bytes:
    return b"".join(levels.tobytes() for levels in schedule.values())


def _mutated(
    schedule: Schedule, prices: Mapping[str, np.ndarray], rng: np.random.Generator, trial: int
) -> Schedule:
    """Return a schedule with new levels for one device: by the rank of its prices, or for a spell.

    A spell mostly begins now, as only the present hour is carried out.
    """
    name = str(rng.choice(list(schedule)))
    levels, free = schedule[name].copy(), max(int(FREE_SHARE * len(schedule[name])), 1)
    ranks = np.argsort(np.argsort(prices[name][:free])) / free
    if trial % 2:
        cheap, dear = np.sort(rng.random(2))
        high = rng.choice([Level.NORMAL, Level.HIGH, Level.HIGH, Level.HIGHEST])
        levels[:free] = np.select([ranks < cheap, ranks > dear], [high, Level.LOW])
    else:
        first = int(rng.integers(free)) * (rng.random() < 0.3)
        others = [level for level in Level if level != levels[first]]
        odds = np.array([2.0 ** (np.sign(level) * (1 - 2 * ranks[first]) * 2) for level in others])
        end = min(first + int(rng.integers(1, LONGEST_SPELL_H + 1)), free)
        levels[first:end] = rng.choice(others, p=odds / odds.sum())
    return schedule | {name: levels}
