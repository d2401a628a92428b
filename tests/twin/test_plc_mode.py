"""The equipment at a PLC's terminals, second by second."""

import math

import numpy as np
import pandas as pd
import pytest

from heatloop import load_plant
from heatloop.core import water
from heatloop.core.signals import Bit, Direction
from heatloop.plant.plc_plant import in_mode
from heatloop.twin.sensors import Sensors
from heatloop.twin.twin import NativeTwin
from tests.twin.rig import HUGE, balance_error_share, conditions, out_of_range, plant_of

HP = {"type": "heat_pump", "max_heat_kw": 50, "min_rest_s": 120, "lag_s": 20}
LOOPS = {
    "cold": {"max_kg_s": 2, "route": "well.top -> hp.source -> well.bottom"},
    "warm": {"max_kg_s": 1, "route": "store.bottom -> hp.sink -> store.top"},
}
PUMPS_ON = {f"{loop}.{key}": 1 for loop in LOOPS for key in ("enable", "speed_set_share")}
RUN = PUMPS_ON | {"hp.enable": 1, "hp.outlet_set_c": 70}


class Terminals:
    def __init__(self, plant, row_s=1.0, **weather):
        self.plant, self.row_s = in_mode(plant, "plc"), row_s
        given = conditions(plant, **weather) | {f"{n}.tripped": 0 for n in ("hp", "warm")}
        self.twin = NativeTwin(self.plant, given, row_s=row_s)
        self.inputs = self.plant.idle_setpoints() | given

    def run(self, seconds, changes=()):
        assert dict(changes).keys() <= self.inputs.keys()
        self.inputs |= changes
        rows = self.twin.advance(self.inputs, round(seconds / self.row_s))
        return pd.DataFrame(rows, columns=[s.name for s in self.twin.signals])


def heat_pump(store_c=60, well_c=20, row_s=1.0):
    tanks = {
        "well": HUGE | {"initial_c": well_c},
        "store": HUGE | {"initial_c": store_c, "max_temp_c": 75},
    }
    return Terminals(plant_of(tanks, {"hp": HP}, LOOPS), row_s)


def first(is_true):
    return int(np.flatnonzero(is_true)[0])


@pytest.mark.parametrize("row_s", [0.05, 1])
def test_a_pump_ramps_at_its_rate_and_needs_its_enable(row_s):
    rig = heat_pump(row_s=row_s)
    assert rig.run(5, {"cold.speed_set_share": 0.8})["cold.flow_kg_s"].max() == 0
    up, down = rig.run(10, {"cold.enable": 1}), rig.run(10, {"cold.enable": 0})
    seconds = row_s * np.arange(1, len(up) + 1)
    assert up["cold.flow_kg_s"].tolist() == pytest.approx(2 * np.minimum(seconds / 5, 0.8))
    assert down["cold.speed_share"].tolist() == pytest.approx(np.maximum(0.8 - seconds / 5, 0))
    assert (up["cold.running"].iloc[-1], down["cold.running"].iloc[-1]) == (1, 0)
    assert up["hp.running"].max() == 0


def test_a_generator_holds_its_outlet_at_the_flow_that_it_is_given():
    last = heat_pump().run(300, RUN | {"warm.speed_set_share": 0.5}).iloc[-1]
    assert (last["hp.running"], last["warm.flow_kg_s"]) == (1, 0.5)
    assert last["hp.outlet_temp_c"] == pytest.approx(70, abs=0.01)
    rise_kj_kg = water.enthalpy_kj_kg(70) - water.enthalpy_kj_kg(60)
    assert last["hp.heat_kw"] == pytest.approx(0.5 * rise_kj_kg, rel=1e-3)


def test_it_has_no_thermostat_and_runs_on_at_its_minimum_load():
    last = heat_pump(store_c=72).run(300, RUN).iloc[-1]
    assert (last["hp.running"], last["hp.heat_kw"]) == pytest.approx((1, 12.5), rel=1e-3)


@pytest.mark.parametrize("row_s", [0.1, 1])
def test_it_stops_at_once_and_its_anti_cycle_timer_delays_the_next_start(row_s):
    rig = heat_pump(row_s=row_s)
    rig.run(10, RUN)
    stopped, again = rig.run(20, {"hp.enable": 0}), rig.run(200, {"hp.enable": 1})
    assert stopped[["hp.running", "hp.heat_kw", "hp.fault"]].max().tolist() == [0, 0, 0]
    assert first(again["hp.running"]) == first(again["hp.ready"]) == round(100 / row_s)


@pytest.mark.parametrize(
    ("plant", "changes", "code"),
    [
        ({}, {"hp.tripped": 1}, 1),
        ({}, {"hp.outlet_set_c": 92, "warm.speed_set_share": 0.3}, 2),
        ({}, {"warm.enable": 0}, 3),
        ({}, {"warm.tripped": 1}, 3),
        ({"well_c": 12}, {"cold.speed_set_share": 0.15}, 4),
    ],
)
def test_a_trip_latches_with_its_cause_until_a_rising_edge_of_reset(plant, changes, code):
    rig = heat_pump(**plant)
    healthy = rig.inputs | RUN | {"hp.reset": 1}
    assert rig.run(100, healthy)["hp.fault"].max() == 0
    tripped = rig.run(60, changes).iloc[-1]
    assert tripped[["hp.fault_code", "hp.fault", "hp.ready", "hp.heat_kw"]].tolist() == [
        code,
        1,
        0,
        0,
    ]
    assert rig.run(300, healthy)["hp.fault_code"].min() == code  # the reset is only held
    rig.run(1, {"hp.reset": 0})
    assert rig.run(5, {"hp.reset": 1}).iloc[-1][["hp.fault", "hp.running"]].tolist() == [0, 1]


def test_a_reset_does_not_clear_a_trip_whose_cause_is_still_there():
    rig = heat_pump()
    rig.run(5, RUN | {"hp.tripped": 1})
    assert rig.run(5, {"hp.reset": 1})["hp.fault"].min() == 1


def test_the_high_limit_is_three_kelvin_above_the_tank_and_spares_a_setpoint_at_it():
    slow = RUN | {"warm.speed_set_share": 0.3}
    assert heat_pump().run(300, slow | {"hp.outlet_set_c": 77.9})["hp.fault"].max() == 0
    rows = heat_pump().run(300, slow | {"hp.outlet_set_c": 92})
    assert 78 < rows["hp.outlet_temp_c"].max() < 79


def test_without_flow_it_waits_for_the_flow_proof_and_then_trips():
    rows = heat_pump().run(20, {"hp.enable": 1})
    assert (first(rows["hp.fault"]), rows["hp.running"].max()) == (10, 0)


def test_a_failed_pump_reports_it_and_comes_back_with_the_failure_gone():
    rig = heat_pump()
    failed = rig.run(10, PUMPS_ON | {"warm.tripped": 1}).iloc[-1]
    assert failed[["warm.fault", "warm.running", "warm.flow_kg_s"]].tolist() == [1, 0, 0]
    assert rig.run(10, {"warm.tripped": 0}).iloc[-1]["warm.flow_kg_s"] == 1


def solar(**weather):
    tanks = {"store": {"volume_m3": 0.3, "layers": 2, "initial_c": 60, "max_temp_c": 70}}
    loop = {"max_kg_s": 0.3, "route": "store.bottom -> sun -> store.top"}
    field = {"type": "collector", "area_m2": 30}
    return Terminals(plant_of(tanks, {"sun": field}, {"warm": loop}), **weather)


def test_no_thermostat_keeps_a_solar_pump_from_cooling_the_tank_at_night():
    rows = solar(air_c=0).run(1800, {"warm.enable": 1, "warm.speed_set_share": 1})
    assert (rows["warm.flow_kg_s"].iloc[-1], rows["sun.heat_kw"].max() < 0) == (0.3, True)


def test_a_solar_pump_trips_on_its_tanks_high_limit_until_its_enable_falls():
    rig = solar(sun_w_m2=1000)
    rows = rig.run(7200, {"warm.enable": 1, "warm.speed_set_share": 1})
    tripped = rows.iloc[first(rows["warm.fault"]) :]
    assert tripped["store.layer1_temp_c"].iloc[0] == pytest.approx(73, abs=0.05)
    assert (tripped["warm.fault_code"].min(), tripped["warm.flow_kg_s"].max()) == (2, 0)
    assert rig.run(1, {"warm.enable": 0})["warm.fault"].tolist() == [0]


def test_the_valve_travels_and_the_supply_settles_where_the_heat_balance_puts_it():
    dryer = {"type": "process", "duty_kw": 20, "flow_l_h": 1800, "supply_band_c": [60, 64]}
    loops = {"draw": {"route": "store.top -> dryer -> store.bottom"}}
    rig = Terminals(plant_of({"store": HUGE | {"initial_c": 80}}, {"dryer": dryer}, loops))
    closed = rig.run(300).iloc[-1]
    assert closed[["dryer.heat_kw", "dryer.supply_temp_c"]].tolist() == pytest.approx(
        [0, 40], abs=0.01
    )

    rows = rig.run(1500, {"dryer.valve_set_share": 0.5})
    assert first(rows["dryer.valve_share"] > 0.499) == 29
    drop_kj_kg = 20 / rig.inputs["dryer.circuit_kg_s"]
    supply_c = water.temperature_c(water.enthalpy_kj_kg(80) - drop_kj_kg)  # half is return water
    last = rows.iloc[-1][["dryer.heat_kw", "dryer.supply_temp_c"]]
    assert last.tolist() == pytest.approx([20, supply_c], abs=0.01)


@pytest.mark.parametrize("preset", ["herzberg", "network"])
def test_a_plc_that_writes_at_random_cannot_break_the_energy_balance(preset):
    rig, rng = Terminals(load_plant(preset), sun_w_m2=600, air_c=8), np.random.default_rng(3)
    outputs = [s for s in rig.twin.signals if s.direction is Direction.SETPOINT]

    def anything(signal):
        return (
            rng.random() < 0.7 if isinstance(signal, Bit) else rng.uniform(signal.min, signal.max)
        )

    rows = pd.concat([rig.run(300, {s.name: anything(s) for s in outputs}) for _ in range(72)])
    assert rows.filter(like="running_share").max(axis=None) == 1
    # The rig takes a row for a minute, and so has the heat flows sixty times too large.
    rows_per_min = rows.assign(
        **{s.name: rows[s.name] / 60 for s in rig.twin.signals if s.heat_sign}
    )
    assert balance_error_share(rig.plant, rows_per_min) < 1e-4
    bits = rows[[s.name for s in rig.twin.signals if isinstance(s, Bit)]]
    assert set(np.unique(bits)) == {0, 1}
    assert out_of_range(rig.plant, rows, rounding=1e-6) == {}


def test_temperature_sensors_lag_and_others_do_not():
    signals = heat_pump().twin.signals
    sensors = Sensors(signals, 0, np.random.default_rng(0), lag_s=8)
    sensed = sensors.follow(np.zeros(len(signals)), np.ones((16, len(signals))), row_s=0.5)
    readings = sensors.read(sensed)
    assert readings["hp.outlet_temp_c"] == pytest.approx(1 - math.exp(-1))
    assert (readings["hp.running"], readings["warm.flow_kg_s"]) == (1, 1)
