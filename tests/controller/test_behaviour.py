"""The controllers against the twin."""

import numpy as np
import pyomo.environ as pyo
import pytest

from heatloop.controller.decision import SetpointSource
from heatloop.core.io.tomlfile import toml_text
from tests.plant.samples import DAIRY, SOLAR_WASH, from_text, random_plant
from tests.runtime.samples import herzberg_with, simulate
from tests.series.samples import write_smard

pytestmark = pytest.mark.slow

BOTH = pytest.mark.parametrize("controller", ["ipopt", "rules"])
SUPPLY = "process.supply_temp_c"


def planned(steps):
    return all(step.decision.source is SetpointSource.PLAN for step in steps)


@pytest.mark.parametrize("controller", ["bo-ipopt", "ms-ipopt", "ipopt", "rules"])
def test_the_supply_stays_in_band(controller):
    rows, steps = simulate(24, controller=controller, start="2025-06-02T07:00")
    assert rows[SUPPLY].between(87.9, 90.1).all()
    assert not any(step.decision.fallback for step in steps)


@BOTH
def test_the_outlet_setpoint_changes_on_the_hour_only(controller, tmp_path):
    spot = np.random.default_rng(1).uniform(-50, 400, 4 * 96)
    prices = write_smard(tmp_path / "p.csv", "2025-06-01", spot, minutes=15)
    rows, _ = simulate(48, controller=controller, prices=prices, start="2025-06-02T00:30")
    changes = rows.index[rows["hp.outlet_set_c"].diff().abs() > 0]
    assert len(changes) >= 2
    assert (changes.minute == 0).all()


@BOTH
def test_a_cold_start_recovers(controller, tmp_path):
    plant = herzberg_with(tmp_path, ("initial_c = [90, 82]", "initial_c = [83, 75]"))
    rows, steps = simulate(12, controller=controller, plant=plant)
    assert rows[SUPPLY].iloc[0] < 84
    assert rows[SUPPLY].iloc[90:].between(87.9, 90.1).all()
    assert controller == "rules" or planned(steps)


@BOTH
def test_an_overheated_start_recovers(controller, tmp_path):
    hot = [("initial_c = [90, 82]", "initial_c = 100"), ("initial_c = 40", "initial_c = 100")]
    rows, steps = simulate(16, controller=controller, plant=herzberg_with(tmp_path, *hot))
    assert rows[SUPPLY].between(87.9, 90.1).all()
    assert rows["tes3.layer12_temp_c"].iloc[-1] < 95
    assert rows.filter(regex="layer").max().max() <= 100.01
    assert controller == "rules" or planned(steps)


@BOTH
def test_a_demand_that_cannot_be_met_gets_all_there_is(controller, tmp_path):
    plant = herzberg_with(tmp_path, ("duty_kw = 33", "duty_kw = 75"))
    rows, steps = simulate(16, controller=controller, plant=plant, start="2025-01-15")
    assert rows[SUPPLY].iloc[-1] < 87
    assert rows["hp.heat_kw"].iloc[60:].mean() > 57
    assert controller == "rules" or planned(steps)


def test_the_tank_is_charged_before_a_price_peak(tmp_path):
    spot = np.full(96, 50.0)
    spot[24 + 4] = 900
    prices = write_smard(tmp_path / "p.csv", "2025-01-14", spot)
    rows, _ = simulate(20, controller="ipopt", horizon="6h", prices=prices, start="2025-01-15")
    heat_kw = rows["hp.heat_kw"].groupby(rows.index.hour).mean()
    assert heat_kw[4] < 15
    assert heat_kw[1:4].mean() > 36
    assert rows[SUPPLY].between(87.9, 90.1).all()


@BOTH
def test_at_a_negative_buying_price_pv_is_curtailed(controller, tmp_path):
    prices = write_smard(tmp_path / "p.csv", "2025-06-01", np.full(96, -500.0))
    rows, _ = simulate(6, controller=controller, prices=prices, start="2025-06-02T10:00")
    assert (rows["pv.power_kw"] == 0).all()
    assert (rows["grid.export_kw"] == 0).all()
    assert rows[SUPPLY].between(87.9, 90.1).all()


def test_the_plan_foresees_what_the_twin_does():
    rows, steps = simulate(16, controller="ipopt", forecast="perfect", start="2025-06-02T04:00")
    for step, (_, minutes) in zip(steps[1:], list(rows.resample("15min"))[1:], strict=True):
        expected = step.decision.plan.expected
        assert minutes["hp.heat_kw"].iloc[-1] == pytest.approx(expected["hp.heat_kw"][0], abs=6)
        for tank in ("tes3", "hot_water"):
            top_c = minutes[[f"{tank}.layer{i}_temp_c" for i in (1, 2, 3)]].iloc[-1].mean()
            assert top_c == pytest.approx(expected[f"{tank}.layer1_temp_c"][0], abs=1)


@BOTH
@pytest.mark.parametrize(
    ("text", "process"), [(DAIRY, "process"), (SOLAR_WASH, "wash")], ids=["dairy", "wash"]
)
def test_other_plants_are_kept_in_band(controller, text, process, tmp_path):
    (tmp_path / "plant.toml").write_text(text)
    rows, steps = simulate(144, controller=controller, plant=tmp_path / "plant.toml", horizon="4h")
    low_c = from_text(text).devices[process].supply_band_c[0]
    assert rows[f"{process}.supply_temp_c"][rows[f"{process}.demand_kw"] > 0].min() > low_c - 0.1
    assert controller == "rules" or planned(steps)


@pytest.mark.parametrize("seed", range(8))
def test_any_plant_gets_a_plan(seed, tmp_path):
    (tmp_path / "plant.toml").write_text(toml_text(random_plant(seed), 1))
    _, steps = simulate(3, plant=tmp_path / "plant.toml", horizon="1h", start="2025-06-02T09:00")
    assert planned(steps)


def test_a_users_constraint_is_obeyed():
    def limit(model):
        model.quiet = pyo.Constraint(
            model.interval.index_set(),
            rule=lambda m, k: m.interval[k].flow_kg_s["source_hot_water"] <= 0.4,
        )

    free, _ = simulate(3, controller="ipopt")
    limited, _ = simulate(3, limit, controller="ipopt")
    assert limited["source_hot_water.flow_set_kg_s"].max() < 0.41
    assert free["source_hot_water.flow_set_kg_s"].max() > 0.6


def test_the_same_seed_gives_the_same_run_and_another_seed_another():
    first, again, other = (simulate(6, seed=seed, starts=3)[0] for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)
