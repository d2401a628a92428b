"""Starts that change whole stages of a good point, such as single hours of a schedule."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from heatloop.optimize.nlp.problem import Instance, Point

CANDIDATES = 30
"""The number of candidates from which a move picks the most promising."""
MIN_CHANGE = 0.5
"""The share of its range by which some variable must change, or a start would lead back."""
SAME_SHARE = 1e-4
"""The relative difference in objective within which two optima count as one."""
MAX_OPTIMA = 30
BEST_SHARE = 0.35
"""The chance that a move starts from the best optimum, and failing that from each next one."""


class StageMoves:
    """The moves of a model whose variables `table` lists, with a row a stage and -1 for none.

    They recombine the best distinct optima. A variable takes its bound's multiplier along.
    """

    def __init__(self, box: Instance, table: np.ndarray, rng: np.random.Generator) -> None:
        self._box, self._table, self._rng = box, table, rng
        self._ranges = np.where(box.lbx < box.ubx, box.ubx - box.lbx, 1.0)
        self._optima: list[tuple[float, Point]] = []
        self._tried: set[int] = set()
        self._moves: dict[str, Callable[[Point], Point]] = {
            "restage": self._restage,
            "swap": partial(self._most_promising, self._swap),
            "copy": partial(self._most_promising, self._copy),
            "cross": partial(self._most_promising, self._cross),
            "splice": partial(self._most_promising, self._splice),
        }

    def make(self, move: str) -> Point:
        """Return a start by the named move. At least one optimum must have been learnt."""
        rank = min(self._rng.geometric(BEST_SHARE), len(self._optima)) - 1
        return self._moves[move](self._optima[rank][1])

    def learn(self, f: float, optimum: Point) -> None:
        alike = [known for known, _ in self._optima if abs(known - f) <= SAME_SHARE * abs(f)]
        if all(f < known for known in alike):
            others = [entry for entry in self._optima if entry[0] not in alike]
            self._optima = sorted([*others, (f, optimum)], key=lambda entry: entry[0])[:MAX_OPTIMA]

    def _restage(self, base: Point) -> Point:
        """Draw new values for one or two stages."""
        drawn = replace(base, x=self._rng.uniform(self._box.lbx, self._box.ubx))
        stages = self._stages(self._rng.integers(1, 3))
        return self._given(base, stages, drawn, stages)

    def _swap(self, base: Point) -> Point:
        """Exchange the values of two stages."""
        pair = self._stages(2)
        return self._given(base, pair, base, pair[::-1])

    def _copy(self, base: Point) -> Point:
        """Give one stage the values of another."""
        target, source = self._stages(2)
        return self._given(base, target, base, source)

    def _cross(self, base: Point) -> Point:
        """Take one or two stages from another optimum."""
        stages = self._stages(self._rng.integers(1, 3))
        return self._given(base, stages, self._any_optimum(), stages)

    def _splice(self, base: Point) -> Point:
        """Take up to half of the stages, in a row, from another optimum."""
        count = self._rng.integers(2, len(self._table) // 2 + 1)
        first = self._rng.integers(len(self._table) - count + 1)
        stages = self._table[first : first + count]
        return self._given(base, stages, self._any_optimum(), stages)

    def _most_promising(self, move: Callable[[Point], Point], base: Point) -> Point:
        """Return the untried candidate of a move with the least reduced cost per squared distance.

        The Lagrangian with the base's multipliers estimates what a change will cost once the other
        stages have made up for it. Dividing by the distance favours another basin over a slope.
        """
        best, least = None, np.inf
        reference = self._lagrangian(base, base.x)
        for _ in range(CANDIDATES):
            candidate = move(base)
            change = (candidate.x - base.x) / self._ranges
            if np.abs(change).max() < MIN_CHANGE or self._key(candidate) in self._tried:
                continue
            cost = (self._lagrangian(base, candidate.x) - reference) / (change @ change)
            if cost < least:
                best, least = candidate, cost
        if best is None:
            return self._restage(base)
        self._tried.add(self._key(best))
        return best

    def _lagrangian(self, base: Point, x: np.ndarray) -> float:
        f, g = self._box.values(x)
        return f + float(np.asarray(base.lam_g) @ g)

    def _key(self, start: Point) -> int:
        """Return a number that starts share if they differ little."""
        return hash(np.round((start.x - self._box.lbx) / self._ranges * 3).astype(int).tobytes())

    def _given(self, base: Point, targets: np.ndarray, donor: Point, sources: np.ndarray) -> Point:
        """Return `base` with the `targets` taken from the donor's `sources`, where both exist."""
        assert base.lam_x is not None
        assert donor.lam_x is not None
        x, lam_x, exist = base.x.copy(), base.lam_x.copy(), (targets >= 0) & (sources >= 0)
        targets, sources = targets[exist], sources[exist]
        x[targets], lam_x[targets] = donor.x[sources], donor.lam_x[sources]
        return Point(np.clip(x, self._box.lbx, self._box.ubx), lam_x, base.lam_g)

    def _stages(self, count: int | np.integer) -> np.ndarray:
        return np.asarray(self._table[self._rng.permutation(len(self._table))[:count]])

    def _any_optimum(self) -> Point:
        return self._optima[self._rng.integers(len(self._optima))][1]
