import numpy as np
import pytest

from heatloop import InputError
from tests.runtime.samples import simulate


def run(**fault):
    """Two hours under the rules, with the fault from minute 35 to minute 80."""
    rows, steps = simulate(
        8, controller="rules", faults=[{"at": "35min", "lasts": "45min", **fault}]
    )
    return rows, lambda name: np.array([step.measurement.values[name] for step in steps])


def during(column):
    return np.flatnonzero(column.to_numpy()).tolist()


def test_sensor_faults_change_the_readings_and_not_the_truth():
    name = "hot_water.layer12_temp_c"
    _, healthy = run(type="link_loss")
    _, lost = run(type="sensor_lost", signal="hot_water.layer1[12]*")
    _, biased = run(type="sensor_biased", signal=name, by=-3)
    rows, stuck = run(type="sensor_stuck", signal=name)

    assert np.flatnonzero(np.isnan(lost(name))).tolist() == [3, 4, 5]
    assert biased(name) - healthy(name) == pytest.approx([0, 0, 0, -3, -3, -3, 0, 0])
    assert (np.diff(stuck(name)) == 0).tolist() == [False] * 3 + [True] * 2 + [False] * 2
    assert rows[name].iloc[45:75].nunique() == 30


def test_a_trip_stops_the_heat_pump_to_the_minute():
    rows, _ = run(type="heat_pump_trip", device="hp")
    assert during(rows["hp.heat_kw"] == 0) == list(range(35, 80))


def test_a_failed_pump_stands_still_whatever_it_is_asked():
    rows, _ = run(type="pump_failure", loop="sink3")
    assert during(rows["sink3.flow_kg_s"] == 0) == list(range(35, 80))
    assert rows["sink3.flow_set_kg_s"].min() > 0.3


def test_a_demand_step():
    rows, _ = run(type="demand_step", device="process", duty_kw=50)
    assert during(rows["process.heat_kw"].round() == 50) == list(range(35, 80))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"type": "sensor_lost", "signal": "tes3.layer1_temp"},
            "did you mean 'tes3.layer1_temp_c'",
        ),
        ({"type": "pump_failure", "loop": "supply"}, "no loop with a pump of its own 'supply'"),
        ({"type": "heat_pump_trip", "device": "pv"}, "no heat pump, heater or boiler 'pv'"),
        ({"type": "demand_step", "device": "process", "duty_kw": 500}, "range of 66 kW"),
        ({"type": "link_loss", "at": "2h"}, "the run is over"),
        ({"type": "link_loss", "at": 30}, "write it like 2h or 90min"),
        ({"type": "sensor_frozen"}, "unknown type"),
    ],
)
def test_a_fault_that_could_not_happen_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        run(**fault)
