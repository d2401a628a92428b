"""Heat exchangers, coils, dry coolers and pipes, against the library `ht` and closed forms."""

import math

import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from heatloop.components.exchange.effectiveness import in_counterflow
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plc_plant import in_mode
from tests.twin.rig import HUGE, Rig, balance_error_share, plant_of


def exchanger(hot_c=80, cold_c=30, **hot):
    tanks = {"hot": HUGE | {"initial_c": hot_c} | hot, "cold": HUGE | {"initial_c": cold_c}}
    loops = {
        "p": {"max_kg_s": 4, "route": "hot.top -> hx.primary -> hot.bottom"},
        "s": {"max_kg_s": 4, "route": "cold.bottom -> hx.secondary -> cold.top"},
    }
    return plant_of(tanks, {"hx": {"type": "heat_exchanger", "ua_kw_k": 8}}, loops)


def flowing(plant, primary_kg_s, secondary_kg_s):
    flows = {"p.flow_set_kg_s": primary_kg_s, "s.flow_set_kg_s": secondary_kg_s}
    return Rig(plant).run(2, flows).iloc[-1]


@pytest.mark.parametrize("flows", [(1, 1), (0.3, 3), (4, 0.5), (2, 2.001)])
def test_an_exchanger_follows_effectiveness_ntu(flows):
    expected = ht.effectiveness_NTU_method(*flows, CP, CP, "counterflow", Thi=80, Tci=30, UA=8)
    row = flowing(exchanger(), *flows)
    assert row["hx.heat_kw"] == pytest.approx(expected["Q"], rel=0.002)
    assert row["hx.outlet_temp_c"] == pytest.approx(expected["Tho"], abs=0.05)
    assert row["hx.secondary_outlet_temp_c"] == pytest.approx(expected["Tco"], abs=0.05)


def test_glycol_carries_less_heat_than_water():
    capacity = PropsSI("C", "T", 333.15, "P", 3e5, "INCOMP::MPG[0.5]") / 1000
    expected = ht.effectiveness_NTU_method(
        0.5, 3, capacity, CP, "counterflow", Thi=80, Tci=30, UA=8
    )
    row = flowing(exchanger(glycol={"mass_share": 0.5, "mean_c": 60}), 0.5, 3)
    assert row["p.flow_kg_s"] == pytest.approx(0.5)
    assert row["hx.heat_kw"] == pytest.approx(expected["Q"], rel=0.005)
    assert row["hx.heat_kw"] < 0.93 * flowing(exchanger(), 0.5, 3)["hx.heat_kw"]


def test_its_pumps_stop_if_it_would_cool_or_has_no_primary_flow_except_under_a_plc():
    assert flowing(exchanger(30, 80), 1, 1)[["p.flow_kg_s", "hx.heat_kw"]].tolist() == [0, 0]
    assert flowing(exchanger(), 0, 1)["s.flow_kg_s"] == 0
    wired = {f"{loop}.{key}": 1 for loop in "ps" for key in ("enable", "speed_set_share")}
    assert Rig(in_mode(exchanger(30, 80), "plc")).run(2, wired)["hx.heat_kw"].iloc[-1] < -200


@pytest.mark.parametrize("flows", [(0, 0), (0, 2), (2, 0), (0.01, 2), (1, 1)])
def test_the_mpcs_exchanger_makes_no_heat_of_its_own(flows):
    drop, rise = in_counterflow(8, *flows, is_smooth=True)
    assert flows[0] * drop == pytest.approx(flows[1] * rise)
    assert flows[0] * drop == pytest.approx(flows[0] * in_counterflow(8, *flows)[0], abs=0.012)


def coil(**store):
    tanks = {
        "hot": HUGE | {"initial_c": 80},
        "store": {"volume_m3": 1, "initial_c": 20, "loss_w_m2_k": 0} | store,
    }
    devices = {"coil": {"type": "coil", "tank": "store", "ua_kw_k": 0.8, "height_share": 0.45}}
    return plant_of(
        tanks, devices, {"p": {"max_kg_s": 1, "route": "hot.top -> coil -> hot.bottom"}}
    )


def test_a_coil_heats_a_mixed_tank_exponentially():
    plant = coil(layers=1)
    rows = Rig(plant).run(90, {"p.flow_set_kg_s": 0.3})
    rate_per_s = 0.3 * ht.effectiveness_from_NTU(0.8 / (0.3 * CP), 0) / plant.tanks["store"].mass_kg
    expected_c = 80 - 60 * np.exp(-rate_per_s * 60 * (np.arange(90) + 0.5))
    assert rows["store.layer1_temp_c"].to_numpy() == pytest.approx(expected_c, abs=0.1)


def test_a_coil_heats_only_the_water_above_it_and_never_beyond_the_tanks_limit():
    last = Rig(coil(max_temp_c=60)).run(120, {"p.flow_set_kg_s": 1}).iloc[-1]
    assert last[["store.layer1_temp_c", "store.layer7_temp_c"]].tolist() == pytest.approx(
        [60, 60], abs=0.6
    )
    assert last["store.layer10_temp_c"] < 20.5


def cooler(inlet_c):
    devices = {"dc": {"type": "dry_cooler", "ua_kw_k": 10, "fan_kw": 4}}
    loops = {"l": {"max_kg_s": 5, "route": "t.top -> dc -> t.bottom"}}
    return plant_of({"t": HUGE | {"initial_c": inlet_c}}, devices, loops)


def test_a_dry_cooler_rejects_its_ua_times_the_log_mean_difference():
    row = Rig(cooler(45), air_c=25).run(1, {"l.flow_set_kg_s": 3, "dc.fan_set_share": 1}).iloc[0]
    log_mean_k = ht.LMTD(45, row["dc.outlet_temp_c"], 25, 25)
    assert row["dc.heat_kw"] == pytest.approx(10 * log_mean_k, rel=0.003)
    assert row["dc.power_kw"] == 4


def test_its_fans_take_the_cube_of_their_speed_and_it_does_not_freeze():
    row = Rig(cooler(8), air_c=-15).run(1, {"l.flow_set_kg_s": 1, "dc.fan_set_share": 0.5}).iloc[0]
    assert row[["dc.power_kw", "dc.outlet_temp_c"]].tolist() == pytest.approx([0.5, 5])


def piped(**keys):
    pipe = {"type": "pipe", "length_m": 600, "diameter_mm": 50, "cells": 100} | keys
    tanks = {"a": HUGE | {"initial_c": 80}, "b": {"volume_m3": 100, "initial_c": 40}}
    route = "a.top -> pipe -> b.top; b.bottom -> a.bottom"
    return plant_of(tanks, {"pipe": pipe}, {"l": {"max_kg_s": 1, "route": route}})


def test_a_pipe_delays_a_front_by_its_content_over_its_flow():
    plant = piped(loss_w_m_k=0, initial_c=20)
    rows = Rig(plant, step_s=5).run(60, {"l.flow_set_kg_s": 0.8})
    delay_min = 983 * math.pi * 0.025**2 * 600 / 0.8 / 60
    outlet_c = rows["pipe.outlet_temp_c"]
    assert np.interp(50, outlet_c, np.arange(60) + 0.5) == pytest.approx(delay_min, rel=0.01)
    assert outlet_c[int(0.65 * delay_min)] < 20.1
    assert balance_error_share(plant, rows) < 1e-3


def test_a_pipes_steady_outlet_falls_exponentially_with_its_length():
    plant = piped(loss_w_m_k=0.4)
    outlet_c = Rig(plant).run(240, {"l.flow_set_kg_s": 0.3})["pipe.outlet_temp_c"].iloc[-1]
    assert outlet_c == pytest.approx(10 + 70 * math.exp(-0.24 / (0.3 * CP)), abs=0.05)
    assert plant.devices["pipe"].needed_inlet_c(outlet_c, 0.3) == pytest.approx(80, abs=0.06)
