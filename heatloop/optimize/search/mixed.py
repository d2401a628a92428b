"""BO-IPOPT's start strategy, for the Pyomo solver and the MPC alike: an adaptive mix of moves.

Moves that have lately improved the best point are drawn more often. docs/solver.md lists them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.search.lagrangian import AugmentedLagrangian
from heatloop.optimize.search.probes import Probes
from heatloop.optimize.search.space import SearchSpace
from heatloop.optimize.search.stage_moves import StageMoves
from heatloop.optimize.search.starts import EXPLORATION, INITIAL_POINTS, NOISE, STALL, InTime
from heatloop.optimize.search.surrogate import AdditiveSurrogate

FIRST_UNIFORM = 6
"""The number of starts before the moves are mixed."""
CANDIDATES, MAX_POINTS = 200, 200
REDRAWN, REDRAWN_SHARE = 4.0, 0.075
"""The mean number of coordinates that a candidate redraws, or their share if that is more."""
MEMORY = 0.9
"""The forgetting factor applied to a move's counts of tries and gains each time it is made."""
MAX_BLENDED = 8
SHAKE = 0.05, 0.5
"""The range of a shake's amplitude, as a share of each coordinate's range."""
BOLDER, MEEKER, BOLDEST = 1.5, 0.85, 8.0
"""The growth factor, shrink factor and limit of the step size of redraws and shakes.

The step grows when such a move leads back to the best point, and shrinks when it does not.
"""
SAME_SHARE = 1e-4
PRIOR = {"across": 0.1, "redraw": 0.4, "blend": 0.2, "shake": 0.15, "probe": 0.15}
"""The weight of each move before it has been tried. Move `name` is the method `_name`."""
STAGED_PRIOR = {"restage": 0.2, "swap": 0.3, "copy": 0.3, "cross": 0.5, "splice": 0.4}
UNSTAGED_SHARE = 0.1
"""The weights of the `StageMoves`, and the share of theirs that the others keep beside them."""
_NEAR = ("redraw", "probe")


class MixedStarts:
    """Starting points from a mix of moves, weighted by each move's recent success.

    Without the `surrogate`, a redraw takes a random candidate. This ablation shows what it adds.
    If the space's base `is_good` already, as the MPC's last plan is, redraws around it come first,
    in place of the uniform starts.
    """

    def __init__(
        self,
        space: SearchSpace,
        rng: np.random.Generator,
        surrogate: bool = True,
        stages: StageMoves | None = None,
        is_good: bool = False,
    ) -> None:
        self._space, self._rng, self._has_surrogate = space, rng, surrogate
        self._stages, self._first_move = stages, "redraw" if is_good else "across"
        self._prior = dict(PRIOR)
        if space.simulate:  # no decision can move by itself
            self._prior.pop("probe", None)
        if stages:
            self._prior = {m: UNSTAGED_SHARE * p for m, p in self._prior.items()} | STAGED_PRIOR
        self._gains, self._tries = (dict.fromkeys(self._prior, 0.0) for _ in range(2))
        self._made_by: dict[int, str] = {}
        self._optima: list[tuple[float, np.ndarray]] = []
        self._seen: list[tuple[float, np.ndarray]] = []
        """Optima and starts, each with the objective it led to. Best first, like `_optima`."""
        self._best = Point(space.base)
        self._proposed, self._boldness = 0, 1.0

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        starts: list[Point] = []
        while len(starts) < count and in_time():
            move = self._choose()
            starts.append(self._start(move))
            self._made_by[hash(starts[-1].x.tobytes())] = move
            self._tries[move] = MEMORY * self._tries[move] + 1
            self._gains[move] *= MEMORY
        return starts

    def learn(self, start: Point, optimum: Point) -> None:
        space, move = self._space, self._made_by.pop(hash(start.x.tobytes()), None)
        f, z = space.instance.values(optimum.x)[0], space.project(optimum.x)
        best = self._optima[0][0] if self._optima else np.inf
        if f < best:
            self._best, self._space = optimum, replace(space, base=optimum.x)
        if move and self._optima and f < best - STALL * abs(best):
            self._gains[move] += 1
        if move in ("redraw", "shake"):
            factor = BOLDER if abs(f - best) <= SAME_SHARE * abs(best) else MEEKER
            self._boldness = float(np.clip(self._boldness * factor, 1, BOLDEST))
        if not any(np.abs(z - known).max() < 1e-4 for _, known in self._optima[:MAX_BLENDED]):
            self._optima = _ranked([*self._optima, (f, z)])
        self._seen = _ranked([*self._seen, (f, z), (f, space.project(start.x))])
        if self._stages:
            self._stages.learn(f, optimum)

    def _choose(self) -> str:
        """Draw the name of the next move, in proportion to its recent rate of success."""
        self._proposed += 1
        if not self._optima or self._proposed <= FIRST_UNIFORM:
            return self._first_move
        moves = list(self._prior)
        weights = np.array(
            [(self._gains[m] + self._prior[m]) / (self._tries[m] + 1) for m in moves]
        )
        return str(self._rng.choice(moves, p=weights / weights.sum()))

    def _start(self, move: str) -> Point:
        if self._stages and move in STAGED_PRIOR:
            return self._stages.make(move)
        x = self._space.lift(getattr(self, f"_{move}")())
        # Near the best point, its multipliers keep IPOPT from leaving for the box's middle.
        return replace(self._best, x=x) if move in _NEAR else Point(x)

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self._space)

    @property
    def _centre(self) -> np.ndarray:
        return self._space.project(self._space.base)

    def _across(self) -> np.ndarray:
        """Draw a point uniformly from the whole space."""
        return self._rng.random(self._space.size)

    def _redraw(self) -> np.ndarray:
        """Redraw a few coordinates of the best point, choosing by expected improvement."""
        candidates = self._redrawn(CANDIDATES if self._has_surrogate else 1)
        if not self._has_surrogate:
            return np.asarray(candidates[0])
        known = [(self._optima[0][0], self._centre), *self._seen] if self._optima else self._tried()
        values, z = map(np.array, zip(*known, strict=True))
        improvement = AdditiveSurrogate(z, values, NOISE).expected_improvement(
            candidates, EXPLORATION
        )
        return np.asarray(candidates[improvement.argmax()])

    def _redrawn(self, count: int) -> np.ndarray:
        """Draw `count` points, each of which is the best one with a few new coordinates."""
        rng, centre = self._rng, self._centre
        shape = (count, len(centre))
        share = self._boldness * max(REDRAWN / len(centre), REDRAWN_SHARE)
        redrawn = rng.random(shape) < min(share, 0.5)
        redrawn[np.arange(count), rng.integers(len(centre), size=count)] = True
        return np.where(redrawn, rng.random(shape), centre)

    def _tried(self) -> list[tuple[float, np.ndarray]]:
        """Return the base and a few redraws, valued by the augmented Lagrangian without any run.

        They are the surrogate's data until there are optima, as in the published method.
        """
        space, z = self._space, [self._centre, *self._redrawn(INITIAL_POINTS - 1)]
        f, g = map(np.array, zip(*(space.instance.values(space.lift(at)) for at in z), strict=True))
        is_finite = np.isfinite(f) & np.isfinite(g).all(axis=1)
        if not is_finite[0]:
            return [(0.0, z[0])]
        f, g = f[is_finite], g[is_finite]
        merits = AugmentedLagrangian(space.instance, f, g)(f, g)
        return list(zip(merits, np.array(z)[is_finite], strict=True))

    def _blend(self) -> np.ndarray:
        """Average some of the best optima: if they line a funnel, the mean is nearer its bottom."""
        good = [z for _, z in self._optima[: 2 * MAX_BLENDED]]
        if len(good) < 2:
            return self._across()
        count = self._rng.integers(2, min(len(good), MAX_BLENDED) + 1)
        return np.asarray(self._rng.choice(good, count, replace=False).mean(axis=0))

    def _probe(self) -> np.ndarray:
        """Improve the best point by single-coordinate changes, or redraw if none helps."""
        found = self._probes.descend(self._space.base, self._rng)
        return self._redraw() if found is None else self._space.project(found)

    def _shake(self) -> np.ndarray:
        """Perturb every coordinate of the best point by a random step."""
        reach = min(self._boldness * np.exp(self._rng.uniform(*np.log(SHAKE))), 1)
        steps = self._rng.uniform(-reach, reach, self._space.size)
        return np.asarray(np.clip(self._centre + steps, 0, 1))


def _ranked(points: list[tuple[float, np.ndarray]]) -> list[tuple[float, np.ndarray]]:
    return sorted(points, key=lambda point: point[0])[:MAX_POINTS]
