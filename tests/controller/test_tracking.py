"""Estimation on a twin with few sensors, which differs from its file."""

import numpy as np
import pytest

from heatloop.controller.estimation import kalman
from heatloop.controller.estimation.drift import DriftEstimator
from heatloop.controller.estimation.estimator import Estimator
from heatloop.core.timebase import STEP
from heatloop.runtime.scenario.inputs import DEMO_START
from heatloop.series.conditions import at_step
from heatloop.twin.sensors import Sensors
from tests.runtime.samples import inputs_for, simulate
from tests.twin.rig import Rig

pytestmark = pytest.mark.slow

SPARSE = {"set": {"*.sensor_layers": [1, 6, 12]}, "controller": "rules"}


def errors_k(steps, tank, **options):
    """Of the estimate and of interpolation, by step and layer."""
    options = SPARSE | options
    plant, (rows, done) = inputs_for(steps, **options).plant, simulate(steps, **options)
    names, estimator, found = plant.tanks[tank].layer_signals(tank), Estimator(plant), []
    for k, step in enumerate(done):
        estimate = estimator.update(step.measurement.time, step.measurement.values)
        known = {i: estimate.readings[n] for i, n in enumerate(names) if n in estimate.readings}
        between = np.interp(range(12), list(known), list(known.values()))
        truth = rows[names].iloc[max(15 * k - 1, 0)].to_numpy()
        found.append([estimate.layers_c[tank] - truth, between - truth])
    return np.array(found)[16:].transpose(1, 0, 2)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("tank", ["tes1", "tes3"])
def test_three_sensors_tell_all_layers_better_than_interpolation(tank):
    twin = {"bias_k": 0.2, "set": {"*.loss_w_m2_k": 0.86, "collector.loss_w_m2_k": 3.31}}
    estimated, interpolated = errors_k(192, tank, twin=twin)
    assert rms(estimated) < 0.6 * rms(interpolated)


def test_the_top_of_the_supply_tank_is_known_without_its_sensor():
    lost = {"type": "sensor_lost", "signal": "tes3.layer1_temp_c", "at": "2h"}
    estimated, interpolated = errors_k(96, "tes3", faults=[lost])
    assert rms(estimated[:, 0]) < 0.2 < 0.5 < rms(interpolated[:, 0])


def test_an_offset_of_that_sensor_is_learnt_from_the_supply():
    biased = {"type": "sensor_biased", "signal": "tes3.layer1_temp_c", "by": 0.6}
    estimated, _ = errors_k(48, "tes3", faults=[biased])
    assert abs(estimated[:, 0].mean()) < 0.05


@pytest.mark.parametrize(("cop", "optical", "duty"), [(1, 1, 1), (0.85, 0.8, 1.2)])
def test_slow_mismatch_is_tracked(cop, optical, duty):
    differs = {"hp.cop_factor": cop, "collector.optical_share": 0.715 * optical}
    twin = {"set": differs | {"process.duty_kw": 33 * duty}}
    known, (_, done) = inputs_for(384), simulate(384, controller="rules", twin=twin)
    drift = DriftEstimator(known.plant)
    for k, step in enumerate(done[1:]):
        drift.observe(step.measurement.values, at_step(known.conditions, k))
    factors = drift.corrected(dict.fromkeys(known.conditions, 1.0))
    assert drift.factors["hp"] == pytest.approx(1 / cop, rel=0.02)
    assert factors["collector.irradiance_w_m2"] == pytest.approx(optical, rel=0.05)
    assert factors["process.demand_kw"] == pytest.approx(duty, rel=0.02)
    assert len(drift.flags) == (0 if cop == 1 else 3)


def test_the_plan_allows_for_a_demand_that_is_higher_than_its_schedule():
    twin = {"set": {"process.duty_kw": 42}}
    rows, done = simulate(40, **SPARSE | {"controller": "ipopt", "twin": twin})
    assert done[-1].decision.forecast["process.demand_kw"][0] == pytest.approx(42, rel=0.03)
    assert rows["process.supply_temp_c"].min() > 87.9


@pytest.mark.parametrize("seed", range(8))
def test_offsets_that_look_like_an_inversion_do_not_upset_a_tank_at_rest(seed, monkeypatch):
    monkeypatch.setattr(kalman, "LOST_K", np.inf)  # which would hide a filter that runs away
    plant = inputs_for(1, **SPARSE).plant
    rows, estimator = Rig(plant).run(24 * 15).iloc[14::15], Estimator(plant)
    sensors = Sensors(plant.signals(), 1.0, np.random.default_rng(seed), bias_k=0.3)
    for k, (_, row) in enumerate(rows.iterrows()):
        estimate = estimator.update(DEMO_START + k * STEP, sensors.read(row.to_numpy()))
        for name in ("tes1", "tes2", "hot_water"):
            truth_c = row[plant.tanks[name].layer_signals(name)].tolist()
            assert estimate.layers_c[name] == pytest.approx(truth_c, abs=1)
