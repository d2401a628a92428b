import numpy as np
import pytest
from scipy import integrate, stats

from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.search import mixed
from heatloop.optimize.search.lagrangian import AugmentedLagrangian
from heatloop.optimize.search.starts import RandomStarts
from heatloop.optimize.search.surrogate import AdditiveSurrogate, expected_improvement
from tests.optimize.samples import hock_schittkowski_71, styblinski_tang, whole_space


@pytest.mark.parametrize(("gain", "deviation"), [(0.3, 1.0), (-0.5, 0.4), (2.0, 0.5)])
def test_expected_improvement_is_its_integral(gain, deviation):
    integral, _ = integrate.quad(lambda x: x * stats.norm.pdf(x, gain, deviation), 0, 20)
    assert expected_improvement(np.array(gain), np.array(deviation)) == pytest.approx(integral)


def test_the_surrogate_learns_which_value_of_a_coordinate_is_good():
    rng = np.random.default_rng(0)
    z = np.where(rng.random((60, 8)) < 0.3, rng.random((60, 8)), 0.1)
    z[0] = 0.1
    surrogate = AdditiveSurrogate(z, (z[:, 0] - 0.7) ** 2 + z[:, 1:].sum(axis=1), noise=1e-2)
    candidates = np.where(np.eye(8), 0.7, 0.1)
    assert surrogate.expected_improvement(candidates, 0.0).argmax() == 0


def test_around_a_good_point_the_first_start_is_a_redraw_that_beats_chance():
    problem = Problem(styblinski_tang(12))
    space, value = whole_space(problem), problem.instance().values

    def firsts(surrogate):
        for seed in range(40):
            starts = mixed.MixedStarts(space, np.random.default_rng(seed), surrogate, is_good=True)
            yield starts.propose(1, lambda: True)[0].x

    assert all((x == space.base).any() for x in firsts(True))
    guided, blind = (np.mean([value(x)[0] for x in firsts(s)]) for s in (True, False))
    assert guided < blind - 20


def test_the_lagrangian_comes_to_prefer_the_feasible_point():
    instance = Problem(hock_schittkowski_71()).instance()
    f, g = np.array([10.0, 17.0, 30.0]), np.array([[24.0, 41.0], [60.0, 40.0], [5.0, 70.0]])
    merit = AugmentedLagrangian(instance, f, g)
    assert merit(f, g).argmin() == 0
    assert merit(f, g)[1] == 17  # an inequality that holds costs nothing

    for _ in range(6):
        merit.update(f, g)
    assert merit(f, g).argmin() == 1


@pytest.mark.parametrize("kind", [mixed.MixedStarts, RandomStarts])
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
