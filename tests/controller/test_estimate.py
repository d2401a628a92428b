import math

import numpy as np
import pytest

from heatloop.controller.estimate import Estimator, regroup
from heatloop.plant.file import load_plant

PLANT = load_plant("herzberg")
SLOPE = {
    name: 80.0 - 2 * i
    for tank_name, tank in PLANT.tanks.items()
    for i, name in enumerate(tank.layer_signals(tank_name))
}


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, None, -999.0, 850.0])
def test_a_bad_reading_is_interpolated_and_flagged(bad):
    estimate = Estimator(PLANT).update(SLOPE | {"tes1.layer3_temp_c": bad})
    assert estimate.layers_c["tes1"][2] == 76
    assert estimate.flags == ["tes1 lacks readings: interpolating"]


def test_zero_is_a_reading():
    estimate = Estimator(PLANT).update(SLOPE | {"tes1.layer12_temp_c": 0.0, "hp.heat_kw": 0.0})
    assert estimate.layers_c["tes1"][-1] == 0
    assert estimate.readings["hp.heat_kw"] == 0
    assert estimate.flags == []


def test_with_no_readings_the_last_belief_stands():
    estimator = Estimator(PLANT)
    before = estimator.update(SLOPE)
    after = estimator.update({})
    assert after.layers_c == before.layers_c
    assert "tes3 lacks readings: keeping the last temperatures" in after.flags


@pytest.mark.parametrize(("fine", "coarse"), [(12, 4), (13, 4), (5, 5), (7, 1)])
def test_regrouping_conserves_heat_and_order(fine, coarse):
    layers = sorted(np.random.default_rng(fine).random(fine), reverse=True)
    grouped = regroup(layers, coarse)
    assert len(grouped) == coarse
    assert np.mean(grouped) == pytest.approx(np.mean(layers))
    assert grouped == sorted(grouped, reverse=True)
