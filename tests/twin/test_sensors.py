import numpy as np
import pandas as pd
import pytest

from heatloop.core.signals import Direction, Signal
from heatloop.twin.sensors import Sensors

TRUTH = {
    Signal("tank.layer1_temp_c", 0, 120, ""): 60,
    Signal("tank.layer2_temp_c", 0, 120, "", Direction.STATE): 50,
    Signal("hp.outlet_set_c", 50, 92, "", Direction.SETPOINT): 80,
    Signal("hp.power_kw", 0, 60, ""): 20,
    Signal("hp.heat_kw", 0, 60, ""): 60,
    Signal("field.heat_kw", -99, 99, ""): 0,
    Signal("hp.running_share", 0, 1, ""): 0.5,
    Signal("grid.buy_eur_kwh", -20, 20, ""): 0.17,
}


def readings(noise=1.0, seed=0):
    sensors = Sensors(list(TRUTH), noise, np.random.default_rng(seed))
    row = np.array(list(TRUTH.values()), dtype=float)
    return pd.DataFrame(sensors.read(row) for _ in range(2000))


def test_without_noise_the_measurements_and_nothing_else_read_true():
    measured = {s.name: value for s, value in TRUTH.items() if s.direction == "measurement"}
    assert readings(noise=0).drop_duplicates().to_dict("records") == [measured]


@pytest.mark.parametrize("noise", [1, 3])
def test_noise_has_its_stated_size_and_no_bias(noise):
    read = readings(noise)[["tank.layer1_temp_c", "hp.power_kw"]]
    assert read.std().tolist() == pytest.approx([0.05 * noise, 0.2 * noise], rel=0.05)
    assert read.mean().tolist() == pytest.approx([60, 20], abs=0.015 * noise)


def test_zeros_prices_and_run_times_are_exact():
    exact = readings()[["field.heat_kw", "hp.running_share", "grid.buy_eur_kwh"]]
    assert (exact == [0, 0.5, 0.17]).all(axis=None)


def test_readings_stay_in_range():
    assert readings()["hp.heat_kw"].max() == 60


def test_the_seed_decides_the_noise():
    assert readings(seed=1).equals(readings(seed=1))
    assert not readings(seed=1).equals(readings(seed=2))
