import numpy as np
import pytest
from scipy import integrate, stats

from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.search import mixed
from heatloop.optimize.search.lagrangian import AugmentedLagrangian
from heatloop.optimize.search.starts import BayesianStarts, RandomStarts
from heatloop.optimize.search.surrogate import Surrogate, expected_improvement
from tests.optimize.samples import hock_schittkowski_71, styblinski_tang, whole_space


@pytest.mark.parametrize(("gain", "deviation"), [(0.3, 1.0), (-0.5, 0.4), (2.0, 0.5)])
def test_expected_improvement_is_its_integral(gain, deviation):
    integral, _ = integrate.quad(lambda x: x * stats.norm.pdf(x, gain, deviation), 0, 20)
    assert expected_improvement(np.array(gain), np.array(deviation)) == pytest.approx(integral)


def test_the_surrogate_promises_most_near_the_minimum():
    z = np.linspace(0, 1, 9)[:, None]
    surrogate = Surrogate(z, (z[:, 0] - 0.7) ** 2, length_scale=0.3, noise=1e-4)
    candidates = np.linspace(0, 1, 101)[:, None]
    best = candidates[surrogate.expected_improvement(candidates, 0.0).argmax(), 0]
    assert best == pytest.approx(0.7, abs=0.05)


def test_the_lagrangian_comes_to_prefer_the_feasible_point():
    instance = Problem(hock_schittkowski_71()).instance()
    f, g = np.array([10.0, 17.0, 30.0]), np.array([[24.0, 41.0], [60.0, 40.0], [5.0, 70.0]])
    merit = AugmentedLagrangian(instance, f, g)
    assert merit(f, g).argmin() == 0
    assert merit(f, g)[1] == 17  # an inequality that holds costs nothing

    for _ in range(6):
        merit.update(f, g)
    assert merit(f, g).argmin() == 1


@pytest.mark.parametrize("kind", [BayesianStarts, RandomStarts])
def test_nothing_is_proposed_once_time_is_up(kind):
    starts = kind(whole_space(Problem(styblinski_tang(2))), np.random.default_rng(0))
    assert starts.propose(2, lambda: False) == []


def test_redraws_grow_while_they_lead_back_to_the_best_point(monkeypatch):
    monkeypatch.setattr(mixed, "PRIOR", {"across": 0.0, "redraw": 1.0})
    space = whole_space(Problem(styblinski_tang(60)))
    starts = mixed.MixedStarts(space, np.random.default_rng(0), surrogate=False)
    best, moved = Point(np.full(60, -2.9)), []
    for _ in range(20):
        (start,) = starts.propose(1, lambda: True)
        starts.learn(start, best)
        moved.append(np.sum(np.abs(start.x - best.x) > 1e-9))
    assert moved[mixed.FIRST_UNIFORM] < 12 < 20 < moved[-1]
