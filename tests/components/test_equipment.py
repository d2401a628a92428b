"""Closed-form cases of CHP, cooling, draws, waste heat, data sheets and inverters."""

import numpy as np
import pandas as pd
import pytest

from heatloop.components.tank.worth import Valuation
from heatloop.core import water
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.file import load_plant
from heatloop.plant.plc_plant import in_mode
from heatloop.series.conditions import disturbances
from heatloop.series.weather.sun import Sun
from tests.twin.rig import HUGE, Rig, plant_of

START = pd.Timestamp("2025-01-06", tz="UTC")


def alone(device, tank_c, max_kg_s=None, **tank):
    loop = {"route": "t.top -> x -> t.bottom"} | ({"max_kg_s": max_kg_s} if max_kg_s else {})
    return plant_of({"t": HUGE | {"initial_c": tank_c} | tank}, {"x": device}, {"l": loop})


def last(plant, setpoints=(), minutes=30, **weather):
    return Rig(plant, **weather).run(minutes, setpoints).iloc[-1]


def test_a_chp_unit_sells_its_power_and_burns_fuel_for_its_heat():
    chp = {"type": "chp", "max_heat_kw": 100, "power_per_heat": 0.7, "efficiency_share": 0.5}
    row = last(alone(chp, 50, 2), {"l.flow_set_kg_s": 2, "x.outlet_set_c": 80}, 60)
    assert row[["x.heat_kw", "x.power_kw", "x.fuel_kw"]].tolist() == pytest.approx([100, -70, 200])
    assert row["grid.export_kw"] == pytest.approx(70 - row["pumps.power_kw"])


def test_a_chp_unit_cannot_give_more_than_its_fuel():
    chp = {"type": "chp", "max_heat_kw": 100, "power_per_heat": 0.8, "efficiency_share": 0.9}
    with pytest.raises(ValueError, match=r"162% of its fuel.*such as 0.50"):
        alone(chp, 50, 2)


COOLING = {"type": "cooling_load", "duty_kw": 42, "flow_l_h": 7200, "supply_band_c": [5, 7]}


def test_a_cooling_load_mixes_up_to_its_target_and_returns_its_heat():
    row = last(alone(COOLING, 2))
    assert row[["x.heat_kw", "x.supply_temp_c", "x.return_temp_c"]].tolist() == pytest.approx(
        [42, 6, 11], abs=0.02
    )
    assert row["l.flow_kg_s"] == pytest.approx(2 * 5 / 9, rel=0.003)


def test_warm_water_cools_only_up_to_the_highest_return():
    row = last(alone(COOLING | {"max_return_c": 20}, 18))
    assert row[["x.heat_kw", "x.return_temp_c"]].tolist() == pytest.approx(
        [2 * CP * 2, 20], rel=0.003
    )


def test_under_a_plc_the_valve_of_a_cooling_load_sets_its_supply():
    row = last(in_mode(alone(COOLING, 2), "plc"), {"x.valve_set_share": 5 / 9}, 20)
    assert row[["x.heat_kw", "x.supply_temp_c"]].tolist() == pytest.approx([42, 6], abs=0.03)


DRAW = {"type": "water_draw", "flow_l_h": 3600, "supply_band_c": [48, 52], "cold_c": 10}


@pytest.mark.parametrize(("tank_c", "supply_c", "drawn_share"), [(70, 50, 2 / 3), (40, 40, 1)])
def test_a_draw_is_replaced_by_fresh_water(tank_c, supply_c, drawn_share):
    row, tap_kg_s = last(alone(DRAW, tank_c)), 0.988
    assert row[["x.supply_temp_c", "x.return_temp_c"]].tolist() == pytest.approx(
        [supply_c, 10], abs=0.01
    )
    assert row["l.flow_kg_s"] == pytest.approx(tap_kg_s * drawn_share, rel=0.002)
    assert row["x.heat_kw"] == pytest.approx(tap_kg_s * CP * (supply_c - 10), rel=0.003)


def test_under_a_plc_a_draws_return_stays_fresh_water():
    row = last(in_mode(alone(DRAW, 70), "plc"), {"x.valve_set_share": 1}, 5)
    assert row[["x.supply_temp_c", "x.return_temp_c"]].tolist() == pytest.approx([70, 10], abs=0.01)


WASTE = {"type": "waste_heat", "available_kw": 50, "max_outlet_c": 60}


@pytest.mark.parametrize(("flow_kg_s", "heat_kw"), [(1, 50), (0.1, 0.1 * CP * 30), (0, 0)])
def test_waste_heat_is_limited_by_its_power_and_its_temperature(flow_kg_s, heat_kw):
    row = last(alone(WASTE, 30, 2), {"l.flow_set_kg_s": flow_kg_s}, 1)
    assert row["x.heat_kw"] == pytest.approx(heat_kw, rel=0.003)


def seen(plant, air_c, filed=None):
    air_c = np.asarray(air_c, float)
    return disturbances(plant, Sun(plant.site), START, 0 * air_c, air_c, None, filed)


def test_waste_heat_follows_its_shifts_or_a_file():
    plant = alone(
        WASTE | {"shifts": [{"start": "00:15", "end": "00:30", "available_kw": 5}]}, 30, 2
    )
    filed = {"x": pd.Series([7.0], [START + pd.Timedelta("30min")])}
    assert seen(plant, [0] * 4, filed)["x.available_kw"].tolist() == [50, 5, 7, 50]


RADIATORS = {
    "type": "process",
    "duty_kw": 0,
    "heating": {"kw_per_k": 1, "return_c": 40, "design_air_c": -10},
    "heating_curve": [[15, 30], [-10, 50]],
    "supply_band_c": [48, 52],
    "min_return_c": 20,
}


@pytest.mark.parametrize(("air_c", "supply_c"), [(-20, 50), (0, 42), (10, 34)])
def test_the_supply_follows_the_heating_curve_and_the_spread_shrinks_with_it(air_c, supply_c):
    plant = alone(RADIATORS, 60)
    given = {name: values[0] for name, values in seen(plant, [air_c]).items()}
    row = last(plant, given, 1)
    return_c = supply_c - 10 * (supply_c - 20) / 30
    assert row[["x.supply_temp_c", "x.return_temp_c"]].tolist() == pytest.approx(
        [supply_c, return_c], abs=0.02
    )
    assert plant.devices["x"].band_at(air_c) == pytest.approx((supply_c - 2, supply_c + 2))
    assert row["x.circuit_kg_s"] <= plant.devices["x"].max_flow_kg_s + 1e-12


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"supply_band_c": [58, 62]}, r"highest supply of heating_curve; write \[48, 52\]"),
        ({"min_return_c": 29}, "takes the band down to min_return_c"),
        ({"heating": None}, "'flow_l_h' is missing; give that, or return_c"),
        ({"return_c": 49}, "return_c must lie between"),
    ],
)
def test_a_contradictory_process_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        alone(RADIATORS | keys, 60)


SHEET = [[-7, 35, 20], [7, 35, 30], [-7, 55, 18], [7, 55, 27]]
AIR = {"type": "air_heat_pump", "max_heat_kw": 40, "defrost_share": 0, "capacity_table": SHEET}


@pytest.mark.parametrize(("air_c", "outlet_c", "heat_kw"), SHEET)
@pytest.mark.parametrize("min_load_share", [0.25, 1])
def test_a_heat_pump_at_full_load_gives_what_its_sheet_says(
    air_c, outlet_c, heat_kw, min_load_share
):
    plant = alone(AIR | {"min_load_share": min_load_share, "min_flow_kg_s": 0.1}, 25, 3)
    row = last(plant, {"l.flow_set_kg_s": 3, "x.outlet_set_c": outlet_c}, air_c=air_c)
    assert row[["x.heat_kw", "x.outlet_temp_c"]].tolist() == pytest.approx(
        [heat_kw, outlet_c], abs=0.01
    )


def brine_pump(**keys):
    pump = {"type": "heat_pump", "max_heat_kw": 40, "min_outlet_c": 30, "min_source_c": -12} | keys
    tanks = {
        "t": HUGE | {"initial_c": 25},
        "ground": HUGE | {"initial_c": -7, "glycol": {"kind": "ethylene", "mass_share": 0.3}},
    }
    loops = {
        "l": {"max_kg_s": 3, "route": "t.bottom -> x.sink -> t.top"},
        "b": {"max_kg_s": 3, "route": "ground.top -> x.source -> ground.bottom"},
    }
    return plant_of(tanks, {"x": pump}, loops)


def test_a_source_of_brine_works_below_zero():
    plant = brine_pump(capacity_table=SHEET)
    row = last(plant, {"l.flow_set_kg_s": 3, "b.flow_set_kg_s": 2, "x.outlet_set_c": 35})
    capacity = plant.tanks["ground"].glycol.heat_capacity_kj_kg_k(-7)
    drop_k = (20 - row["x.power_kw"]) / (2 * capacity)
    assert row[["x.heat_kw", "x.source_outlet_temp_c"]].tolist() == pytest.approx(
        [20, -7 - drop_k], abs=0.01
    )
    with pytest.raises(ValueError, match=r"min_source_c \(-20\) lies below -14.* freezes"):
        brine_pump(min_source_c=-20)


@pytest.mark.parametrize(("load_share", "factor"), [(0.3, 0.9), (0.6, 1.15), (1, 1)])
def test_part_load_changes_the_cop_by_its_table(load_share, factor):
    def cop(**keys):
        flow_kg_s = 40 * load_share / (water.enthalpy_kj_kg(45) - water.enthalpy_kj_kg(25))
        sent = {"l.flow_set_kg_s": flow_kg_s, "b.flow_set_kg_s": 3, "x.outlet_set_c": 45}
        row = last(brine_pump(min_flow_kg_s=0.05, **keys), sent)
        return row["x.heat_kw"] / row["x.power_kw"]

    assert cop(part_load_table=[[0.3, 0.9], [0.6, 1.15]]) / cop() == pytest.approx(
        factor, rel=0.004
    )


def test_an_inverter_clips_and_the_export_limit_curtails():
    def power_kw(grid, **keys):
        devices = {
            "pv": {"type": "pv", "peak_kw": 100} | keys,
            "load": {"type": "electric_load", "power_kw": 10},
        }
        plant = plant_of({"t": HUGE | {"initial_c": 20}}, devices)
        plant = plant.model_copy(update={"grid": type(plant.grid)(**grid)})
        return last(plant, {"pv.limit_set_kw": 200}, 1, sun_w_m2=1000.0)["pv.power_kw"]

    assert power_kw({}) > 80
    assert power_kw({}, inverter_kw=60) == pytest.approx(60)
    assert power_kw({"max_export_kw": 25}) == pytest.approx(35)


def test_herzberg_keeps_its_valuation_and_other_plants_get_their_own():
    assert set(load_plant("herzberg").valuations().values()) == {Valuation(40, 90)}
    assert Valuation(40, 90).share_at(90) == pytest.approx(1 / 3)
    assert load_plant("building").valuations()["buffer"].share_at(35) == pytest.approx(0.1)
    chilled = load_plant("dairy").valuations()["chilled"]
    assert chilled.stored_kwh(1000, [4]) > chilled.stored_kwh(1000, [10]) > 0


@pytest.mark.parametrize("valuation", [Valuation(40, 90), Valuation(20, 37), Valuation(14, 3)])
def test_the_worth_of_a_tank_is_the_integral_of_that_of_a_kwh(valuation):
    temps_c = np.linspace(
        valuation.worthless_c, 2 * valuation.valued_c - valuation.worthless_c, 999
    )
    integral_k = abs(np.trapezoid(list(map(valuation.share_at, temps_c)), temps_c))
    assert valuation.stored_kwh(3600, temps_c[-1:]) == pytest.approx(CP * integral_k, rel=1e-4)
