"""The examples of the black-box methods."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import blackbox
from examples import building, pumped_hydro

pytestmark = pytest.mark.slow

WEEK = (5, 24)


def test_the_building_s_model_settles_at_the_air_s_temperature():
    pull = building.PER_KWH * [building.K1, building.K2, 0] * 7.0
    assert np.linalg.solve(np.eye(3) - building.A[:3, :3], pull) == pytest.approx([7, 7, 7])


def test_some_battery_and_back_off_pay_and_too_much_does_not():
    def cost(battery_kwh, backoff_k):
        return building.yearly_usd((100, battery_kwh, backoff_k, backoff_k), WEEK)

    assert cost(400, 0.2) < min(cost(0, 0.2), cost(1300, 0.2), cost(400, 0), cost(400, 1))


def test_a_slightly_larger_battery_changes_the_cost_of_a_few_days_slightly():
    costs = [building.yearly_usd((0, kwh, 0.25, 0), WEEK) for kwh in range(500, 580, 20)]
    assert np.abs(np.diff(costs)).max() < 0.01 * min(costs)


@pytest.mark.parametrize("count", [2, 3])
def test_the_building_is_sized_with_two_and_three_fidelities(count):
    fidelities = [*building.FIDELITIES[count][:-1], (20, 24)]  # in place of the year
    found = building.design("mf-gp-ucb", fidelities, 8)
    assert {trial.fidelity for trial in found.trials} == set(range(count))
    assert found.best.value < building.yearly_usd((0, 0, 0, 0), fidelities[-1])


def test_the_station_earns_by_pumping_at_night_and_loses_by_forbidden_bids():
    def profit(energy, reserve=(0, 0, 0, 0)):
        return pumped_hydro.profit_eur(np.array([*energy, *reserve], dtype=float))

    idle, cycle = profit([0] * 8), (0, -7.5, 0, 7.5, 0, -7.5, 7.5, 0)
    assert profit(cycle) > idle + 1000
    assert profit([-bid for bid in cycle]) < idle
    assert profit([1.5] * 8) < idle
    assert profit([0] * 8, [1] * 4) < idle


@pytest.mark.parametrize("batch", [2, 4, 8])
def test_batches_beat_random_bids(batch):
    found, blind = (pumped_hydro.schedule(m, batch, cycles=30) for m in ("turbo", "random"))
    assert len(found.trials) == 30 * batch
    assert found.best.value < blind.best.value


def test_the_benchmark_prints_a_row_for_each_method(capsys):
    with ThreadPoolExecutor(1) as pool:
        blackbox.compare_batches(pool, range(1), cycles=5)
    assert capsys.readouterr().out.count(" s |\n") == len(blackbox.BATCH_METHODS)
