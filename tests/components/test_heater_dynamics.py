"""Heaters, the battery and movable demand in the twin."""

import numpy as np
import pytest

from heatloop.components.heat_pump.cop_map import carnot_cop
from heatloop.core import water
from tests.twin.rig import HUGE, Rig, plant_of

ON = {"unit.outlet_set_c": 60, "charge.flow_set_kg_s": 0.5}
ASKED_KW = 0.5 * (water.enthalpy_kj_kg(60) - water.enthalpy_kj_kg(40))


def heater(kind, air_c=20.0, **keys):
    unit = {"type": kind, "max_heat_kw": 50, **keys}
    loop = {"max_kg_s": 2, "route": "tank.bottom -> unit -> tank.top", "pump_kw_per_kg2_s2": 0}
    return Rig(
        plant_of({"tank": HUGE | {"initial_c": 40}}, {"unit": unit}, {"charge": loop}), air_c=air_c
    )


@pytest.mark.parametrize(
    ("kind", "bought", "efficiency"),
    [("electric_heater", "grid.import_kw", 0.99), ("boiler", "unit.fuel_kw", 0.92)],
)
def test_it_holds_its_outlet_and_draws_by_its_efficiency(kind, bought, efficiency):
    last = heater(kind).run(40, ON).iloc[-1]
    assert last["unit.outlet_temp_c"] == pytest.approx(60, abs=0.01)
    assert last["unit.heat_kw"] == pytest.approx(ASKED_KW, rel=1e-3)
    assert last[bought] == pytest.approx(ASKED_KW / efficiency, rel=1e-3)


def test_a_boiler_runs_on_at_its_minimum_load_and_an_electric_heater_stops_at_once():
    for kind, minutes in (("boiler", 10), ("electric_heater", 0)):
        rig = heater(kind)
        rig.run(5, ON)
        assert rig.run(20, {"charge.flow_set_kg_s": 0})["unit.running_share"].sum() == minutes


def test_an_air_heat_pump_follows_the_air():
    def cop(air_c, **keys):
        last = heater("air_heat_pump", air_c, **keys).run(40, ON).iloc[-1]
        return last["unit.heat_kw"] / last["unit.power_kw"]

    for air_c in (-15, 1, 20):
        assert cop(air_c, defrost_share=0) == pytest.approx(carnot_cop(air_c - 5, 60), rel=0.02)
    assert cop(1, defrost_share=0) / cop(1) == pytest.approx(1.1, rel=0.005)
    assert cop(20, cop_factor=0.85) / cop(20) == pytest.approx(0.85, rel=0.005)


def test_an_air_heat_pump_gives_less_in_frost():
    last = heater("air_heat_pump", -13).run(40, ON).iloc[-1]
    assert last["unit.heat_kw"] == pytest.approx(50 * (1 - 0.02 * 20))
    assert last["unit.outlet_temp_c"] == pytest.approx(60, abs=0.01)


def test_a_battery_gives_back_its_round_trip_share_and_stops_at_its_ends():
    battery = {"type": "battery", "capacity_kwh": 10, "max_kw": 8, "initial_share": 0}
    rig = Rig(plant_of({"tank": HUGE | {"initial_c": 40}}, {"cell": battery}))
    filled, emptied = (rig.run(120, {"cell.power_set_kw": kw}) for kw in (100, -100))
    assert filled["cell.power_kw"].max() == 8
    assert (
        filled["cell.stored_kwh"].iloc[-1],
        emptied["cell.stored_kwh"].iloc[-1],
    ) == pytest.approx((10, 0))
    assert emptied["grid.export_kw"].sum() / filled["grid.import_kw"].sum() == pytest.approx(0.9)


def test_demand_moves_within_its_window_and_none_is_lost():
    process = {"type": "process", "duty_kw": 20, "flow_l_h": 2000, "supply_band_c": [60, 64]}
    process |= {"movable_kw": 5, "window_h": 1}
    loop = {"route": "tank.top -> user -> tank.bottom"}
    rig = Rig(plant_of({"tank": HUGE | {"initial_c": 70}}, {"user": process}, {"supply": loop}))
    late, early = (
        rig.run(minutes, {"user.extra_set_kw": kw}) for minutes, kw in ((90, -5), (60, 5))
    )
    assert late["user.heat_kw"].tolist() == pytest.approx([15] * 60 + [20] * 30)
    assert early["user.heat_kw"].tolist() == pytest.approx([25] * 60)
    assert np.ptp(late["user.ahead_kwh"]) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("share", [0.9, 1])
@pytest.mark.parametrize("air_c", [20, 0, -13])
def test_an_on_off_unit_starts_in_any_air_and_runs_within_its_derated_range(share, air_c):
    rig = heater("air_heat_pump", air_c, min_load_share=share)
    capacity_kw = 50 * (1 - 0.02 * max(7 - air_c, 0))
    last = rig.run(40, ON | {"charge.flow_set_kg_s": 0.32}).iloc[-1]
    assert last["unit.heat_kw"] == pytest.approx(share * capacity_kw, rel=1e-3)
    assert rig.run(5, {"charge.flow_set_kg_s": 0})["unit.heat_kw"].max() == 0


def test_a_full_tank_within_the_minimum_run_is_a_trip_that_locks_the_unit_out():
    unit = {"type": "boiler", "max_heat_kw": 200, "min_load_share": 1, "min_rest_s": 1200}
    tank = {"volume_m3": 0.3, "layers": 1, "initial_c": 40, "loss_w_m2_k": 50}
    loop = {"max_kg_s": 3, "route": "tank.bottom -> unit -> tank.top"}
    rig = Rig(plant_of({"tank": tank}, {"unit": unit}, {"charge": loop}))
    rows = rig.run(24, {"unit.outlet_set_c": 90, "charge.flow_set_kg_s": 3})
    assert 3 < rows["unit.running_share"].sum() < 8
    assert (rows["unit.running_share"] + rows["unit.tripped_share"] == 1).all()


@pytest.mark.parametrize("size", [0.1, 1, 25])
def test_the_default_pump_has_the_same_head_at_any_size(size):
    unit = {"type": "boiler", "max_heat_kw": 50 * size, "min_flow_kg_s": 0.01}
    loop = {"max_kg_s": 0.5 * size, "route": "tank.bottom -> unit -> tank.top"}
    rig = Rig(plant_of({"tank": HUGE | {"initial_c": 40}}, {"unit": unit}, {"charge": loop}))
    last = rig.run(40, ON | {"charge.flow_set_kg_s": 0.5 * size}).iloc[-1]
    head_m = 1000 * last["pumps.power_kw"] * 0.65 / (9.81 * last["charge.flow_kg_s"])
    assert head_m == pytest.approx(10, rel=0.01)
