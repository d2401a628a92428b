from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from benchmarks.alternatives.ablation import gaps_along
from heatloop import load_plant
from heatloop.controller.estimation.cycling import GeneratorStatus
from heatloop.controller.mpc.switching.commitment import (
    Assumptions,
    Market,
    Store,
    Unit,
    commit,
    start_cost,
)
from heatloop.controller.mpc.switching.pattern import switched_units
from tests.controller.test_layouts import APRIL
from tests.runtime.ranges import closed_loop, small_plant
from tests.runtime.samples import inputs_for, simulate

WINTER = {"start": "2025-01-13"}
EMPTY = {"store.initial_c": [74, 50, 45, 45, 45]}
N = 8
ONES = np.ones(N)
# An on/off unit of 100 kW, for which the relaxed plan has 50 kW in each of eight hours.
UNIT = Unit(
    50 * ONES, 100 * ONES, 100 * ONES, ONES / 3, 0 * ONES, ONES > 0, 5, 1, 1, GeneratorStatus()
)


def pattern(unit=UNIT, leeway_kwh=1000, prices=ONES, highest_kw=np.inf, load_kw=0 * ONES):
    store = Store({"hp": unit.planned_kw}, leeway_kwh * ONES, leeway_kwh * ONES)
    market = Market(ONES, load_kw + unit.planned_kw / 3, prices, prices, highest_kw * ONES)
    return commit({"hp": unit}, [store], market, Assumptions(leeway_share=1))["hp"] > 0.5


def runs(is_on):
    return [len(list(hours)) for on, hours in groupby(is_on) if on]


def test_a_large_store_takes_one_run_and_a_small_one_several():
    assert runs(pattern()) == [4]
    small = pattern(leeway_kwh=50)
    assert small.sum() == 4
    assert np.abs(np.cumsum(100 * small - 50)).max() == 50


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_cheapest_of_all_patterns(seed):
    prices = np.random.default_rng(seed).uniform(1, 1.6, N)

    def cost(is_on):
        ahead_kwh = np.cumsum(100 * np.array(is_on) - 50)
        if np.abs(ahead_kwh).max() > 100 or ahead_kwh[-1] < 0:
            return np.inf
        left_over = 0.95 * prices.mean() / 3 * ahead_kwh[-1]
        return 100 / 3 * prices @ is_on + 5 * len(runs(is_on)) - left_over

    best = min(map(cost, product([0, 1], repeat=N)))
    assert cost(pattern(leeway_kwh=100, prices=prices)) == pytest.approx(best, rel=0.003)


def test_minimum_runs_and_rests_outweigh_the_prices():
    prices, free = np.tile([1.0, 3.0], N // 2), replace(UNIT, start_price=0)
    assert max(runs(pattern(free, prices=prices))) == 1
    slow = pattern(replace(free, min_run_h=3, min_rest_h=2), prices=prices)
    spells = [(on, len(list(hours))) for on, hours in groupby(slow)]
    assert all(hours >= 3 for on, hours in spells[:-1] if on)
    assert all(hours >= 2 for on, hours in spells[1:-1] if not on)


def test_a_run_that_has_begun_is_finished():
    prices = np.array([9, 9, 1, 1, 1, 1, 1, 1.0])
    assert not pattern(prices=prices)[:2].any()
    begun = replace(UNIT, status=GeneratorStatus(is_running=True, wait_s=2 * 3600))
    assert pattern(begun, prices=prices)[:2].all()


def test_it_runs_where_the_connection_has_room():
    load_kw = np.array([0, 0, 80, 80, 0, 0, 80, 80.0])
    assert (pattern(highest_kw=100, load_kw=load_kw) == (load_kw == 0)).all()


def test_the_leeway_of_one_tank_is_no_help_to_another():
    large = Store({"hp": 0 * ONES}, 1000 * ONES, 1000 * ONES)
    small = Store({"hp": UNIT.planned_kw}, 50 * ONES, 50 * ONES)
    market = Market(ONES, UNIT.planned_kw / 3, ONES, ONES, np.inf * ONES)
    is_on = commit({"hp": UNIT}, [large, small], market, Assumptions(leeway_share=1))["hp"]
    assert np.cumsum(100 * is_on - 50).min() >= -50


def test_starts_are_counted_from_the_present_state():
    on = {"hp": np.array([1, 1, 0, 1, 0, 0, 0.5, 0.5])}
    assert start_cost({"hp": UNIT}, on) == 2.5 * UNIT.start_price
    running = replace(UNIT, status=GeneratorStatus(is_running=True))
    assert start_cost({"hp": running}, on) == 1.5 * UNIT.start_price


def test_generators_in_series_are_switched_as_one():
    assert switched_units(load_plant("dairy")) == {"chiller": ["chiller"], "hp": ["hp", "boiler"]}


@pytest.mark.slow
def test_a_plant_with_nothing_to_switch_has_one_run_a_step():
    _, steps = simulate(3, controller="ipopt")
    assert [len(step.decision.search.runs) for step in steps] == [1, 1, 1]


@pytest.mark.slow
def test_a_plan_keeps_on_off_units_at_their_load_for_whole_runs():
    _, steps = simulate(1, controller="ipopt", plant="district", horizon="6h", set=EMPTY, **WINTER)
    plan, units = steps[0].decision.plan, load_plant("district").devices
    planned = [plan.expected[f"{name}.heat_kw"] for name in ("hp1", "hp2", "chp")]
    assert any(heat_kw.any() for heat_kw in planned)
    for heat_kw in planned:
        spells = [(on, len(list(own))) for on, own in groupby(heat_kw > 0)]
        assert all(900 * count >= units["hp1"].min_run_s for on, count in spells[:-1] if on)


@pytest.mark.slow
def test_the_searches_find_patterns_that_are_cheaper_than_the_first():
    inputs = inputs_for(28, plant="building", horizon="12h", controller="ipopt", **WINTER)
    gaps = gaps_along(inputs, seeds=1)
    assert (gaps[:, 1:] <= gaps[:, :1]).all()
    assert (gaps[:, 1:].sum(axis=0) < gaps[:, 0].sum()).all()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "duty_kw"), [("air_heat_pump", 20), ("boiler", 40)])
def test_a_higher_start_cost_means_fewer_starts(kind, duty_kw, tmp_path):
    def starts(start_eur):
        data = small_plant(kind)
        data["devices"]["load"] |= {"duty_kw": duty_kw, "flow_l_h": 50 * duty_kw}
        data["devices"]["unit"] |= {"min_load_share": 1, "start_eur": start_eur}
        options = {"days": 0.5, "controller": "ipopt", "horizon": "6h"}
        figures = closed_loop(data, tmp_path, **options, **APRIL)[1]
        assert figures["supply_in_band_share"] > 0.999
        return figures["devices"]["unit"]["starts"]

    assert starts(10) < starts(0)
