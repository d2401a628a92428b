import math

import numpy as np
import pandas as pd
import pytest

from heatloop.components.tank.smooth import regroup
from heatloop.controller.estimation.estimator import Estimator
from heatloop.core.timebase import STEP
from heatloop.plant.file import load_plant

PLANT, NOW = load_plant("herzberg"), pd.Timestamp("2025-06-02", tz="UTC")
SLOPE = {
    name: 80.0 - 2 * i
    for tank_name, tank in PLANT.tanks.items()
    for i, name in enumerate(tank.layer_signals(tank_name))
}


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, None, -999.0, 850.0])
def test_a_bad_reading_is_interpolated_and_flagged(bad):
    estimate = Estimator(PLANT).update(NOW, SLOPE | {"tes1.layer3_temp_c": bad})
    assert estimate.layers_c["tes1"][2] == pytest.approx(76, abs=1e-3)
    assert estimate.flags == ["tes1 lacks readings: estimating them"]


def test_zero_is_a_reading():
    estimate = Estimator(PLANT).update(NOW, SLOPE | {"tes1.layer12_temp_c": 0.0, "hp.heat_kw": 0.0})
    assert estimate.layers_c["tes1"][-1] == 0
    assert estimate.readings["hp.heat_kw"] == 0
    assert estimate.flags == []


def test_with_no_readings_the_last_belief_stands():
    estimator = Estimator(PLANT)
    before = estimator.update(NOW, SLOPE)
    after = estimator.update(NOW + 8 * STEP, {})
    assert after.layers_c == {n: pytest.approx(c, abs=1e-3) for n, c in before.layers_c.items()}
    assert "tes3 lacks readings: estimating them" in after.flags


@pytest.mark.parametrize(("fine", "coarse"), [(12, 4), (13, 4), (5, 5), (7, 1)])
def test_regrouping_conserves_heat_and_order(fine, coarse):
    layers = sorted(np.random.default_rng(fine).random(fine), reverse=True)
    grouped = regroup(layers, coarse)
    assert len(grouped) == coarse
    assert np.mean(grouped) == pytest.approx(np.mean(layers))
    assert grouped == sorted(grouped, reverse=True)


def watch(steps, change):
    """The last estimate while all tanks cool by 1 K a step, as `change` alters the readings."""
    estimator = Estimator(PLANT)
    return [
        estimator.update(NOW + k * STEP, change({n: t - k for n, t in SLOPE.items()}))
        for k in range(steps)
    ][-1]


@pytest.mark.parametrize("layer", [5, 12])
def test_a_frozen_sensor_is_left_out(layer):
    name = f"tes2.layer{layer}_temp_c"
    estimate = watch(6, lambda readings: readings | {name: SLOPE[name]})
    assert estimate.flags[0] == "tes2 has frozen readings"
    assert estimate.layers_c["tes2"][layer - 1] == pytest.approx(SLOPE[name] - 5, abs=2.002)


def test_a_gateway_that_repeats_everything_is_flagged():
    assert "tes3 has frozen readings" in watch(4, lambda _: SLOPE).flags


@pytest.mark.parametrize("unheard_steps", [0, 1, 2])
def test_trust_ends_an_hour_after_frozen_readings_were_last_seen_alive(unheard_steps):
    estimator, hour = Estimator(PLANT), pd.Timedelta(hours=1)
    estimator.update(NOW, {name: temp_c + 1 for name, temp_c in SLOPE.items()})
    assert estimator.update(NOW + (1 + unheard_steps) * STEP, SLOPE).trusted_s == 3600
    for step in range(2 + unheard_steps, 5):
        estimate = estimator.update(time := NOW + step * STEP, SLOPE)
        assert time + pd.Timedelta(seconds=max(estimate.trusted_s, 0)) == NOW + hour
        assert bool(estimate.doubt) == (time == NOW + hour)


def test_a_layer_that_holds_while_a_thermocline_moves_below_it_is_believed():
    assert watch(8, lambda readings: readings | {"tes3.layer1_temp_c": 80.0}).flags == []


def test_frozen_daylight_is_no_reading_but_the_night_is():
    assert "weather.ghi_w_m2" not in watch(4, lambda r: r | {"weather.ghi_w_m2": 400.0}).readings
    assert "weather.ghi_w_m2" in watch(4, lambda r: r | {"weather.ghi_w_m2": 0.0}).readings


@pytest.mark.parametrize(("layer", "error_k"), [(1, -30), (4, 15), (4, -15), (12, 20)])
def test_a_layer_out_of_order_is_left_out(layer, error_k):
    name = f"tes1.layer{layer}_temp_c"
    estimate = watch(1, lambda readings: readings | {name: SLOPE[name] + error_k})
    assert estimate.flags[0] == "tes1 has implausible readings"
    assert estimate.layers_c["tes1"][layer - 1] == pytest.approx(SLOPE[name], abs=2)
