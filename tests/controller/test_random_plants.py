from contextlib import closing

import numpy as np
import pytest

from heatloop.controller.estimation.estimator import Estimator
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc.planner import MpcSettings, Planner
from heatloop.controller.rules.sequences import Rules
from heatloop.plant.changes import changed
from heatloop.runtime.scenario.inputs import DEMO_START
from tests.plant.samples import random_network, random_plant
from tests.twin.rig import Rig, balance_error_share, conditions, out_of_range

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("make", [random_plant, random_network])
@pytest.mark.parametrize("seed", range(100, 116))
def test_a_random_plant_gets_a_finite_plan_and_conserves_energy_under_it(seed, make):
    plant = changed(make(seed), {"*.sensor_layers": [1]}, "")
    rig, estimator, rules = Rig(plant, sun_w_m2=500.0), Estimator(plant), Rules(plant, 0.5)
    ahead = {name: np.full(96, value) for name, value in conditions(plant, 500.0).items()}
    readings = rig.run(15).iloc[-1].to_dict()
    estimate = estimator.update(DEMO_START, readings)
    assert np.isfinite(list(rules.setpoints(estimate, {}).values())).all()

    planner = Planner(plant, MpcSettings("ipopt", Horizon(8), 0.5, 1, 1), np.random.default_rng(0))
    with closing(planner.pool):
        planner.pool.prepare()
        plan, _ = planner.plan(DEMO_START, estimate.state, ahead, {})
    assert plan.setpoints.keys() == plant.idle_setpoints().keys()
    assert np.isfinite([*plan.setpoints.values(), *plan.expected.values()]).all()

    rows = rig.replay([{name: v[k] for name, v in plan.setpoints.items()} for k in range(8)])
    assert balance_error_share(plant, rows) < 2e-3
    assert not out_of_range(plant, rows)
