import numpy as np
import pytest

from heatloop.components.heat_pump.cop_map import carnot_cop
from heatloop.core import water
from tests.twin.rig import HUGE, Rig, plant_of

LIFT_KJ_KG = water.enthalpy_kj_kg(80) - water.enthalpy_kj_kg(60)


def rig(source_c=35, sink=HUGE, step_s=30, **keys):
    tanks = {"cold": HUGE | {"initial_c": source_c}, "hot": {"initial_c": 60} | sink}
    loops = {
        "source": {"route": "cold.top -> hp.source -> cold.bottom", "max_kg_s": 2},
        "spare": {"route": "hot.bottom -> hp.source -> hot.bottom", "max_kg_s": 2},
        "sink": {"route": "hot.bottom -> hp.sink -> hot.top", "max_kg_s": 2},
    }
    pump = {"type": "heat_pump", "max_heat_kw": 60} | keys
    return Rig(plant_of(tanks, {"hp": pump}, loops), step_s)


def ask(heat_kw, source_kg_s=1.5):
    return {
        "hp.outlet_set_c": 80,
        "sink.flow_set_kg_s": heat_kw / LIFT_KJ_KG,
        "source.flow_set_kg_s": source_kg_s,
    }


def test_it_settles_at_its_setpoint_with_the_cop_of_its_table():
    last = rig().run(40, ask(40)).iloc[-1]
    heat_kw, power_kw, source_c = last[["hp.heat_kw", "hp.power_kw", "hp.source_outlet_temp_c"]]
    assert heat_kw == pytest.approx(40, rel=1e-4)
    assert last["hp.outlet_temp_c"] == pytest.approx(80, abs=0.01)
    assert heat_kw / power_kw == pytest.approx(carnot_cop(source_c, 80), rel=0.005)
    assert 1.5 * 4.18 * (35 - source_c) == pytest.approx(heat_kw - power_kw, rel=0.002)
    pumps_kw = 9.81 * 10 / 0.65 / 1000 / 2 * (1.5**2 + (40 / LIFT_KJ_KG) ** 2)
    assert last["grid.import_kw"] == pytest.approx(power_kw + pumps_kw, rel=1e-4)
    assert last["spare.flow_kg_s"] == 0


@pytest.mark.parametrize("step_s", [30, 5])
def test_heat_follows_with_a_first_order_lag(step_s):
    rows = rig(step_s=step_s).run(10, ask(40))
    delivered_kj = 40 * ((t := 60 * np.arange(11)) - 120 * (1 - np.exp(-t / 120)))
    assert rows["hp.heat_kw"].to_numpy() == pytest.approx(np.diff(delivered_kj) / 60, rel=1e-4)


@pytest.mark.parametrize(("asked_kw", "given_kw"), [(7, 0), (8, 15), (20, 20), (100, 60)])
def test_load_range(asked_kw, given_kw):
    assert rig().run(40, ask(asked_kw))["hp.heat_kw"].iloc[-1] == pytest.approx(given_kw, rel=1e-3)


def test_it_stops_at_a_lower_demand_than_it_starts_at():
    rows = rig().replay([ask(20), ask(4), ask(3)], minutes=20)
    assert rows["hp.running_share"].tolist() == [1] * 40 + [0] * 20


def test_minimum_run_and_rest():
    unit = rig(min_run_s=600, min_rest_s=1200)
    rows = unit.replay([ask(40)] + [ask(0, 0)] * 14 + [ask(40)] * 20, minutes=1)
    assert rows["hp.running_share"].tolist() == [1] * 10 + [0] * 20 + [1] * 5
    assert rows["hp.heat_kw"][9] == pytest.approx(15, abs=0.1)
    assert (rows[["source.flow_kg_s", "sink.flow_kg_s"]][:10] >= 0.2 - 1e-9).all(axis=None)
    resting = rows[["source.flow_kg_s", "sink.flow_kg_s", "hp.power_kw", "grid.import_kw"]][10:30]
    assert (resting == 0).all(axis=None)


def test_it_does_not_start_without_source_flow():
    assert rig().run(10, ask(40, source_kg_s=0))["hp.running_share"].max() == 0


@pytest.mark.parametrize("sink_c", [10, 60])
def test_frost_protection_cuts_the_heat_back(sink_c):
    unit = rig(source_c=20, sink=HUGE | {"initial_c": sink_c})
    rows = unit.run(40, ask(60, source_kg_s=0.25))
    assert rows["hp.source_outlet_temp_c"].min() == pytest.approx(5, abs=0.05)
    heat_kw, power_kw, outlet_c = rows.iloc[-1][["hp.heat_kw", "hp.power_kw", "hp.outlet_temp_c"]]
    assert heat_kw / power_kw == pytest.approx(carnot_cop(5, outlet_c), rel=0.05)


def test_a_source_too_cold_for_the_minimum_load_keeps_it_off():
    assert rig(source_c=5.5).run(10, ask(40))["hp.running_share"].max() == 0


def test_a_full_tank_trips_it_within_its_minimum_run_time():
    unit = rig(sink={"volume_m3": 0.3, "layers": 3, "max_temp_c": 70}, min_run_s=7200)
    rows = unit.run(60, ask(60))
    assert 68 < rows["hot.layer1_temp_c"].max() <= 70.001
    assert rows["hp.outlet_temp_c"].max() <= 70.001
    assert rows["hp.running_share"].iloc[[0, -1]].tolist() == [1, 0]
