"""Starts, minimum runs and trips in the closed loop, under the rules and under the MPC."""

import numpy as np
import pytest

from heatloop import load_plant
from heatloop.controller.decision import SetpointSource
from heatloop.controller.mpc import effort, planner
from heatloop.optimize.nlp.process import IterationBudget
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.run_completion import figures_under
from tests.runtime.ranges import closed_loop, small_plant
from tests.runtime.samples import inputs_for, simulate
from tests.series.samples import write_smard

pytestmark = pytest.mark.slow

BOTH = pytest.mark.parametrize("controller", ["rules", "ipopt"])
DAYTIME = {"start": "2025-06-02T08:00", "forecast": "persistence"}


def with_backup(data):
    data["devices"]["backup"] = {"type": "boiler", "max_heat_kw": 80, "fuel_eur_kwh": 0.3}
    data["loops"]["boil"] = {"max_kg_s": 3, "route": "buffer.bottom -> backup -> buffer.top"}
    return data


@BOTH
@pytest.mark.parametrize("share", [0.9, 1])
def test_an_on_off_heat_pump_holds_the_band_in_frost(controller, share, tmp_path):
    data = small_plant("air_heat_pump")
    data["devices"]["unit"] |= {"min_load_share": share, "min_run_s": 1800}
    inputs, figures = closed_loop(data, tmp_path, controller=controller, horizon="4h", days=0.5)
    unit = figures["devices"]["unit"]
    assert inputs.conditions["weather.air_temp_c"].min() < 2
    assert figures["supply_in_band_share"] > 0.99
    assert unit["starts"] > 2
    assert (unit["trips"], unit["shortest_run_s"] >= 1800) == (0, True)


@BOTH
def test_no_start_goes_into_a_full_tank_however_cheap_heat_is(controller, tmp_path):
    data = small_plant("heat_pump", shifts=True)
    del data["devices"]["load"]["heating"]
    data["devices"]["unit"] |= {"max_outlet_c": 66, "min_load_share": 0.5}
    data["tanks"]["buffer"]["initial_c"] = [65, 64, 60]
    prices = write_smard(tmp_path / "prices.csv", "2025-01-26", ([-300] * 7 + [200] * 17) * 3)
    options = {"prices": prices, "days": 0.5, "horizon": "8h"}
    unit = closed_loop(data, tmp_path, controller=controller, **options)[1]["devices"]["unit"]
    assert unit["starts"] > 0
    assert (unit["trips"], unit["shortest_run_s"] >= 900) == (0, True)


@BOTH
@pytest.mark.parametrize("start", ["2025-01-27", "2025-07-14"])
def test_the_backup_takes_over_after_a_trip_and_hands_back(controller, start, tmp_path):
    data = with_backup(small_plant("air_heat_pump"))
    trip = {"type": "heat_pump_trip", "device": "unit", "at": "3h", "lasts": "5h"}
    options = {"start": start, "days": 0.75, "horizon": "4h", "faults": [trip]}
    figures = closed_loop(data, tmp_path, controller=controller, **options)[1]
    unit, backup = figures["devices"]["unit"], figures["devices"]["backup"]
    # A plan keeps no reserve for a trip, which it learns of only at the next step.
    assert 18 * 60 * (1 - figures["supply_in_band_share"]) <= {"rules": 0, "ipopt": 15}[controller]
    assert unit["trips"] == 1
    assert 2 * 40 < backup["heat_kwh"] < 7 * 40


def test_a_supply_tank_of_minutes_is_held_as_well_as_under_the_rules():
    def figures(controller):
        inputs = inputs_for(32, controller=controller, set={"tes3.volume_m3": 0.12}, **DAYTIME)
        return figures_under(build_controller(inputs.for_controller), inputs, 32)

    assert figures("ipopt")["supply_in_band_share"] >= figures("rules")["supply_in_band_share"]


@pytest.fixture
def hasty(monkeypatch):
    """Pumps of twenty times the size, and a first run that is cut short near its steady guess."""
    monkeypatch.setattr(effort, "COLD", IterationBudget(1, settle=True))
    loops = load_plant("herzberg").commanded_loops()
    changes = {f"{loop}.max_kg_s": 20 * kg_s for loop, kg_s in loops.items()}
    return {"controller": "ipopt", "forecast": "persistence", "set": changes}


def test_an_unconverged_plan_that_wastes_power_is_solved_again(hasty, monkeypatch):
    rows, (step,) = simulate(1, **hasty)
    assert (step.decision.source, len(step.decision.search.runs)) == (SetpointSource.PLAN, 2)
    assert rows["pumps.power_kw"].max() < 2
    monkeypatch.setattr(planner, "PLAINLY_WORSE", np.inf)
    assert simulate(1, **hasty)[0]["pumps.power_kw"].max() > 20


def test_if_that_brings_nothing_the_rules_take_the_step(hasty, monkeypatch):
    monkeypatch.setattr(planner, "PATIENT", effort.SearchOptions(first=IterationBudget(1)))
    rows, (step,) = simulate(1, **hasty)
    assert (step.decision.source, step.decision.fallback) == (SetpointSource.RULES, True)
    assert "plainly worse than the rules" in " ".join(step.decision.flags)
    assert rows["pumps.power_kw"].max() < 2
