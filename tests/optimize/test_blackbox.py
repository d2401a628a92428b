"""The black-box methods on standard functions, and their Gaussian process."""

import math

import numpy as np
import pytest
from scipy.optimize import check_grad
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from heatloop import InputError
from heatloop.optimize import Query, minimize, optimizer
from heatloop.optimize.blackbox.gaussian import GaussianProcess, Kernel, fit_kernel, surprise_of
from heatloop.optimize.blackbox.methods import METHODS

pytestmark = pytest.mark.slow

MODELLED = [name for name in METHODS if name != "random"]
BRANIN_BOX, BRANIN_LEAST = [(-5, 10), (0, 15)], 0.397887
HARTMANN_BOX, HARTMANN_LEAST = [(0, 1)] * 3, -3.86278
SQUARE = [(0, 1)] * 2


def branin(x):
    bowl = x[1] - 5.1 / (4 * math.pi**2) * x[0] ** 2 + 5 / math.pi * x[0] - 6
    return bowl**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10


def hartmann(x, error=0.0):
    steep = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    depths = np.array([1, 1.2, 3, 3.2]) + error * np.array([0.01, -0.01, -0.1, 0.1])
    return -depths @ np.exp(-(steep * (x - np.array(centres) / 1e4) ** 2).sum(axis=1))


def each(function):
    return lambda queries: [function(query.x) for query in queries]


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


@pytest.fixture
def sample():
    z = np.random.default_rng(0).random((30, 3))
    return z, np.sin(6 * z[:, 0]) + z[:, 1] ** 2


def test_the_process_agrees_with_scikit_learn(sample):
    lengths, probes = np.array([0.3, 0.8, 2.0]), np.random.default_rng(1).random((20, 3))
    theirs = GaussianProcessRegressor(
        ConstantKernel(1.5**2) * Matern(lengths, nu=2.5) + WhiteKernel(0.1**2), optimizer=None
    ).fit(*sample)
    mean, deviation = GaussianProcess(*sample, Kernel(lengths, 1.5, 0.1, 0.0)).predict(probes)
    their_mean, their_deviation = theirs.predict(probes, return_std=True)
    assert mean == pytest.approx(their_mean, abs=1e-5)
    assert np.hypot(deviation, 0.1) == pytest.approx(their_deviation, abs=1e-5)
    surprise = surprise_of(np.log([*lengths, 1.5, 0.1]), *sample)[0] + 15 * math.log(2 * math.pi)
    assert -surprise == pytest.approx(theirs.log_marginal_likelihood_value_, abs=1e-4)


def test_the_likelihood_has_the_gradient_that_it_claims(sample):
    value, slope = (lambda logs, i=i: surprise_of(logs, *sample)[i] for i in (0, 1))
    assert check_grad(value, slope, np.log([0.3, 0.8, 2.0, 1.5, 0.1])) < 1e-4


def test_a_fit_tells_what_matters_and_how_noisy_it_is(sample):
    z = np.random.default_rng(2).random((120, 3))
    noise = np.random.default_rng(3).normal(0, 50, 120)
    kernel = fit_kernel(z, 1e4 + 1e3 * np.sin(6 * z[:, 0]) + noise)
    assert kernel.lengths[0] < kernel.lengths[1:].min() / 4
    assert kernel.noise == pytest.approx(50, rel=0.25)


def test_drawn_functions_scatter_as_predicted(sample):
    process, probes = GaussianProcess(*sample, fit_kernel(*sample)), np.eye(3)
    drawn, (mean, deviation) = (
        process.draw(probes, 4000, np.random.default_rng(0)),
        process.predict(probes),
    )
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=0.02)
    assert drawn.std(axis=0) == pytest.approx(deviation, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", MODELLED)
@pytest.mark.parametrize(
    ("function", "box", "least"),
    [(branin, BRANIN_BOX, BRANIN_LEAST), (hartmann, HARTMANN_BOX, HARTMANN_LEAST)],
    ids=["branin", "hartmann"],
)
def test_each_method_finds_the_optimum_in_80_evaluations(function, box, least, method, seed):
    batch = 1 if method in ("ei", "gp-ucb") else 4
    found = minimize(each(function), optimizer(method, box, seed=seed, initial=16), 80, batch)
    assert len(found.trials) == 80
    assert found.best.value == pytest.approx(least, abs=0.02)


def test_random_search_needs_far_more():
    few, many = (
        minimize(each(branin), optimizer("random", BRANIN_BOX), n, 80) for n in (80, 20000)
    )
    assert many.best.value < BRANIN_LEAST + 0.02 < few.best.value


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("costs", [(0.05, 1), (1, 10, 100)])
def test_cheap_fidelities_find_the_optimum_for_the_price_of_12_evaluations(costs, seed):
    search = optimizer("mf-gp-ucb", HARTMANN_BOX, seed=seed, costs=costs)
    found = minimize(lambda qs: [hartmann(q.x, search.top - q.fidelity) for q in qs], search, 12)
    assert found.best.value == pytest.approx(HARTMANN_LEAST, abs=0.02)
    assert found.spent[-1] <= 12
    assert {trial.fidelity for trial in found.trials} == set(range(len(costs)))


def test_a_misleading_fidelity_widens_the_bound_and_is_overruled():
    def evaluate(queries):
        return [bowl(q.x) if q.fidelity else bowl(1 - q.x) for q in queries]

    search = optimizer("mf-gp-ucb", SQUARE, costs=(0.1, 1))
    assert minimize(evaluate, search, 30).best.x == pytest.approx([0.3, 0.3], abs=0.05)
    assert search.bound > 0.3


def test_a_budget_that_goes_on_cheap_points_ends_at_the_best_of_them():
    found = minimize(each(bowl), optimizer("mf-gp-ucb", SQUARE, costs=(0.1, 1)), 2.25)
    *cheap, last = found.trials
    assert [trial.fidelity for trial in found.trials] == [0] * 12 + [1]
    assert last.value == min(trial.value for trial in cheap)


def test_the_smallest_budget_still_gives_an_answer():
    found = minimize(each(bowl), optimizer("mf-gp-ucb", SQUARE, costs=(0.01, 1)), 1, batch=4)
    assert (found.best.fidelity, found.spent) == (1, [1.0])


@pytest.mark.parametrize("method", METHODS)
def test_points_are_distinct_in_bounds_and_repeatable(method):
    def asked():
        search = optimizer(method, BRANIN_BOX, seed=7, initial=6)
        for query in search.ask(6):
            search.tell(query, branin(query.x))
        return np.array([query.x for query in [*search.ask(5), *search.ask(3)]])

    x = asked()
    assert len(np.unique(x.round(6), axis=0)) == 8
    assert ((x >= [-5, 0]) & (x <= [10, 15])).all()
    assert (x == asked()).all()


@pytest.mark.parametrize("method", MODELLED)
def test_failures_are_avoided_and_never_the_best(method):
    found = minimize(
        each(lambda x: -math.inf if x[0] > 0.6 else bowl(x)), optimizer(method, SQUARE), 40, 2
    )
    assert 0 <= found.best.value < 0.01
    assert 0 < sum(math.isnan(trial.value) for trial in found.trials) < 14


@pytest.mark.parametrize("value", [1.0, math.nan])
@pytest.mark.parametrize("method", METHODS)
def test_a_function_that_tells_nothing_does_no_harm(method, value):
    found = minimize(each(lambda _: value), optimizer(method, [(0, 1)], costs=(1, 4)), 12, 3)
    assert 11 < found.spent[-1] <= 12
    assert (found.best is None) == math.isnan(value)


def test_earlier_results_can_be_told():
    search = optimizer("ei", SQUARE)
    search.tell(Query(np.array([0.3, 0.3]), 0), 0.0)
    assert minimize(each(bowl), search, 5).best.value == 0


def test_a_collapsed_trust_region_starts_afresh():
    found = minimize(each(lambda x: bowl(x) + 1), optimizer("turbo", SQUARE), 80, 4)
    distances = [math.sqrt(bowl(trial.x)) for trial in found.trials]
    assert max(distances[np.argmax(np.array(distances) < 0.01) + 20 :]) > 0.3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "turbu"}, "did you mean 'turbo'"),
        ({"bounds": [(1, 0)]}, "lower first"),
        ({"bounds": [(0, math.inf)]}, "finite"),
        ({"bounds": []}, "each dimension"),
        ({"costs": (1, 0.1)}, "rise from fidelity"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        optimizer(**{"method": "ei", "bounds": SQUARE} | arguments)
