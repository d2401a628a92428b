"""Days that stand for a long period, and weeks to confirm an answer on."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from heatloop.core.numerics.arrays import Floats, Mask
from heatloop.core.signals import AIR_TEMP, BUY, CO2, GHI
from heatloop.core.timebase import STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.series.conditions import Conditions
from heatloop.series.gaps import SHORT_GAP_H

WARM_UP_DAYS = 2
"""The rules run on these before a stretch, so that its tanks begin as the weather has left them."""
YEAR_DAYS, WEEK_DAYS = 365, 7
MIN_WEIGHT_SHARE = 0.25


class Stretch(NamedTuple):
    first: int
    """In days from the period's start."""
    days: int
    share: float
    """Of the period, that it stands for."""


def estimated_days(conditions: Conditions, ghi_is_filled: Mask) -> list[int]:
    """Those with hours of daylight that fill a gap."""
    is_filled = ghi_is_filled & (np.asarray(conditions[GHI]) > 0)
    hours = is_filled.reshape(-1, STEPS_PER_DAY).sum(axis=1) / STEPS_PER_HOUR
    return [int(day) for day in np.flatnonzero(hours > SHORT_GAP_H)]


def representative_days(
    conditions: Conditions, count: int, estimated: Collection[int] = ()
) -> list[Stretch]:
    """k-means on the course of sun, air, price, CO2 and demand. Each cluster gives the real day
    that is nearest its mean, as a mean day would have no clouds and no price peaks. An
    `estimated` one is such a mean, and stands only for a cluster that has no other."""
    profiles = _profiles(conditions)
    flat = profiles.reshape(len(profiles), -1)
    count = min(count, len(np.unique(flat, axis=0)))
    with threadpool_limits(1):  # or the order of the sums would vary
        clusters = KMeans(count, n_init=10, random_state=0).fit(flat)
    distances = clusters.transform(flat)
    distances[[d < WARM_UP_DAYS or d in estimated for d in range(len(flat))]] += distances.max() + 1
    members = clusters.labels_[:, None] == np.arange(count)
    days = np.where(members, distances, np.inf).argmin(axis=0)
    shares = _matching(members.mean(axis=0), profiles[days].mean(axis=2))
    return sorted(Stretch(int(d), 1, float(s)) for d, s in zip(days, shares, strict=True))


def unused_weeks(period_days: int, used: Collection[int], count: int) -> list[Stretch]:
    """Spread evenly, and without any of the `used` days. There may be fewer than `count`."""
    taken, firsts = set(used), []
    for middle in (np.arange(count) + 0.5) * period_days / max(count, 1):
        starts = range(WARM_UP_DAYS, period_days - WEEK_DAYS + 1)
        if free := [day for day in starts if taken.isdisjoint(range(day, day + WEEK_DAYS))]:
            firsts.append(free[int(np.abs(np.array(free) + WEEK_DAYS / 2 - middle).argmin())])
            taken.update(range(firsts[-1], firsts[-1] + WEEK_DAYS))
    return [Stretch(first, WEEK_DAYS, 1 / len(firsts)) for first in sorted(firsts)]


def _profiles(conditions: Conditions) -> Floats:
    """By day, quantity and step; each quantity in its standard deviations from its mean."""
    names = [GHI, AIR_TEMP, BUY, CO2, *(n for n in conditions if n.endswith(".demand_kw"))]
    series = np.array([conditions[name] for name in names], dtype=float)
    spread = series.std(axis=1, keepdims=True)
    scaled = (series - series.mean(axis=1, keepdims=True)) / np.where(spread > 1e-9, spread, np.inf)
    return np.asarray(scaled.reshape(len(names), -1, STEPS_PER_DAY).transpose(1, 0, 2))


def _matching(shares: Floats, means: Floats) -> Floats:
    """The least change of the shares that gives the days the period's mean of every quantity. It
    goes only so far that each day keeps a part of its share."""
    error = shares @ means
    apart = np.sqrt(shares)[:, None] * (means - error)
    change = -(apart @ np.linalg.pinv(apart.T @ apart, rcond=1e-6) @ error) / np.sqrt(shares)
    damping = min((1 - MIN_WEIGHT_SHARE) / max(-change.min(), 1e-9), 1)
    return np.asarray(shares * (1 + damping * change))
