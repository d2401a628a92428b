import os
import signal
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.nlp.process import IterationBudget
from heatloop.optimize.search.mixed import MixedStarts
from heatloop.optimize.search.multistart import SearchOptions, search
from heatloop.optimize.search.starts import RandomStarts
from tests.optimize.samples import hock_schittkowski_71, rastrigin, styblinski_tang, whole_space

pytestmark = pytest.mark.slow


@pytest.fixture
def solving():
    model = hock_schittkowski_71()
    problem = Problem(model)
    with closing(WorkerPool(problem, 1)) as pool:
        pool.prepare()
        yield model, problem, pool


def solve_once(problem, pool, start=None, **options):
    return search(problem.instance(), pool, None, start or problem.model_point(), **options)


def test_it_solves_with_no_ipopt_executable_in_reach(monkeypatch):
    monkeypatch.setenv("PATH", "")
    problem = Problem(hock_schittkowski_71())
    with closing(WorkerPool(problem, 1)) as pool:
        assert solve_once(problem, pool).objective == pytest.approx(17.0140173)


def test_multipliers_make_a_warm_start_quicker(solving):
    _, problem, pool = solving
    cold = solve_once(problem, pool)
    warm = solve_once(problem, pool, cold.best)
    assert warm.objective == pytest.approx(cold.objective)
    assert warm.runs[0].iterations < cold.runs[0].iterations / 2


@pytest.mark.parametrize("kind", [MixedStarts, RandomStarts])
def test_the_search_leaves_a_local_optimum_and_repeats_exactly(kind):
    problem = Problem(styblinski_tang(4))
    with closing(WorkerPool(problem, 2)) as pool:

        def run():
            starts = kind(whole_space(problem), np.random.default_rng(3))
            return search(problem.instance(), pool, starts, problem.model_point(), max_runs=61)

        first, second = run(), run()
    assert first.runs[0].objective == pytest.approx(4 * -25.02945)
    assert first.objective == pytest.approx(4 * -39.16617)
    assert len(first.runs) == 61
    assert first.runs == second.runs


def test_bayesian_starts_find_better_optima_than_as_many_random_ones():
    problem = Problem(rastrigin(10))
    with closing(WorkerPool(problem, 2)) as pool:

        def mean_best(kind):
            starts = (kind(whole_space(problem), np.random.default_rng(s)) for s in range(20, 26))
            return np.mean(
                [search(problem.instance(), pool, s, max_runs=30).objective for s in starts]
            )

        assert mean_best(MixedStarts) < 0.75 * mean_best(RandomStarts)


def test_an_infeasible_result_is_discarded(solving):
    model, problem, pool = solving
    model.radius2 = 5
    result = solve_once(problem, pool)
    assert result.best is None
    assert [run.feasible for run in result.runs] == [False]


def test_a_run_cut_short_is_settled_to_a_feasible_point():
    problem = Problem(hock_schittkowski_71())
    with closing(WorkerPool(problem, 1, settling_weight=10)) as pool:
        cut, settled = (
            solve_once(problem, pool, conduct=SearchOptions(first=IterationBudget(2, settle)))
            for settle in (False, True)
        )
    assert cut.best is None
    assert list(cut.unfinished) == [0]
    assert settled.runs[0].status == "Settled"
    assert 17.014 < settled.objective < 17.5


def test_the_solve_after_a_nan_is_normal(solving):
    _, problem, pool = solving
    assert solve_once(problem, pool, Point(np.full(4, np.nan))).best is None
    assert solve_once(problem, pool).objective == pytest.approx(17.0140173)


@pytest.mark.parametrize(
    ("fate", "status"), [(signal.SIGSTOP, "Deadline_Passed"), (signal.SIGKILL, "Process_Died")]
)
def test_a_process_that_hangs_or_dies_is_abandoned_and_replaced(solving, fate, status):
    _, problem, pool = solving
    (pid,) = pool.pids
    os.kill(pid, fate)

    result = solve_once(problem, pool, deadline=time.monotonic() + 1)

    assert [run.status for run in result.runs] == [status]
    pool.prepare()
    assert not psutil.pid_exists(pid)
    assert solve_once(problem, pool).objective == pytest.approx(17.0140173)


def test_closing_leaves_no_process(solving):
    *_, pool = solving
    pool.close()
    assert not any(map(psutil.pid_exists, pool.pids))
