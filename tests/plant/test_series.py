"""Devices in series, ports at any height, closed circuits, and the routes that are refused."""

import pytest

from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.changes import changed
from heatloop.plant.file import load_plant, write_plant
from heatloop.plant.reachability import unsupplied
from tests.twin.rig import HUGE, Rig, plant_of

HEAT_PUMP = {"type": "air_heat_pump", "max_heat_kw": 100, "max_outlet_c": 65}
BOILER = {"type": "boiler", "max_heat_kw": 200, "min_load_share": 0.1}
PROCESS = {"type": "process", "duty_kw": 80, "return_c": 50, "supply_band_c": [78, 82]}
EXCHANGER = {"type": "heat_exchanger", "ua_kw_k": 5}


def chain(hp_c, boiler_c, flow_kg_s=1.0):
    loops = {"l": {"max_kg_s": 3, "route": "t.bottom -> hp -> boiler -> t.top"}}
    plant = plant_of({"t": HUGE | {"initial_c": 45}}, {"hp": HEAT_PUMP, "boiler": BOILER}, loops)
    sent = {"l.flow_set_kg_s": flow_kg_s, "hp.outlet_set_c": hp_c, "boiler.outlet_set_c": boiler_c}
    return Rig(plant).run(30, sent)


def test_each_generator_in_series_lifts_the_same_flow_to_its_own_setpoint():
    rows = chain(60, 80)
    columns = ["l.flow_kg_s", "hp.heat_kw", "boiler.heat_kw", "hp.outlet_temp_c"]
    assert rows[columns].iloc[-1].tolist() == pytest.approx([1, 15 * CP, 20 * CP, 60], rel=0.002)
    assert rows["boiler.outlet_temp_c"][1:].between(79.9, 82).all()  # the pump waits for the heat


def test_the_second_makes_up_for_a_first_that_is_at_capacity():
    last = chain(65, 80, 1.6).iloc[-1]
    assert last[["hp.heat_kw", "boiler.heat_kw"]].tolist() == pytest.approx(
        [100, 1.6 * 35 * CP - 100], rel=0.002
    )


@pytest.mark.parametrize(("hp_c", "boiler_c", "off"), [(0, 80, "hp"), (60, 0, "boiler")])
def test_a_setpoint_below_its_range_switches_one_off_while_the_other_runs(hp_c, boiler_c, off):
    last = chain(hp_c, boiler_c).iloc[-1]
    assert last[f"{off}.running_share"] == 0
    assert last["boiler.outlet_temp_c"] == pytest.approx(max(hp_c, boiler_c), abs=0.01)


def test_the_pump_stops_when_all_are_off():
    assert chain(0, 0)["l.flow_kg_s"].max() == 0


def boosted():
    loops = {"l": {"route": "t.top -> boiler -> user -> t.bottom"}}
    tanks = {"t": HUGE | {"initial_c": 65, "max_temp_c": 90}}
    return plant_of(tanks, {"boiler": BOILER, "user": PROCESS}, loops)


def test_a_boiler_in_the_supply_line_adds_what_the_tank_lacks():
    last = Rig(boosted()).run(40, {"boiler.outlet_set_c": 80}).iloc[-1]
    columns = ["user.supply_temp_c", "user.heat_kw", "boiler.heat_kw"]
    assert last[columns].tolist() == pytest.approx([80, 80, 40], rel=0.002)
    assert unsupplied(boosted()) is None


def test_water_between_two_ports_leaves_the_rest_of_the_tank_alone():
    tank = {"volume_m3": 2, "initial_c": [80, 80, 80, 20], "layers": 10, "loss_w_m2_k": 0}
    loops = {"l": {"max_kg_s": 1, "route": "t.65% -> t.15%"}}
    rows = Rig(plant_of({"t": tank}, loops=loops)).run(30, {"l.flow_set_kg_s": 1})
    change_k = (rows.iloc[-1] - rows.iloc[0]).filter(like="layer")
    assert change_k.iloc[[0, 1]].abs().max() < 0.1
    assert change_k.iloc[3] < -5
    assert change_k.iloc[8] > 5


def test_water_at_160_degrees_widens_the_signals_of_its_plant_alone():
    boiler = BOILER | {"max_outlet_c": 160}
    loops = {"l": {"max_kg_s": 3, "route": "t.bottom -> boiler -> t.top"}}
    plant = plant_of({"t": HUGE | {"initial_c": 130, "max_temp_c": 160}}, {"boiler": boiler}, loops)
    last = Rig(plant).run(30, {"l.flow_set_kg_s": 1, "boiler.outlet_set_c": 155}).iloc[-1]
    assert last["boiler.heat_kw"] == pytest.approx(653.9 - 546.4, rel=0.012)  # by IAPWS
    assert {s.max for s in plant.signals() if "temp_c" in s.name} == {60, 180}
    assert load_plant("herzberg").temp_range_c == (0, 120)


def test_a_circuit_without_a_tank_gets_one_and_is_stored_with_it(tmp_path):
    plant = load_plant("district")
    assert plant.tanks["solar_circuit"].glycol.mass_share == 0.4
    assert str(plant.loops["solar"].main_leg.origin) == "solar_circuit.bottom"
    write_plant(tmp_path / "p.toml", plant)
    assert load_plant(tmp_path / "p.toml").model_dump() == plant.model_dump()


@pytest.mark.parametrize(
    ("devices", "routes", "cause"),
    [
        ({"b": BOILER}, ["a.top -> b -> b -> a.top"], "passes through 'b' twice"),
        ({"b": BOILER}, ["a.top -> b -> c.top -> a.top"], "a leg ends at the tank c"),
        ({}, ["a.130% -> a.top"], r"cannot leave at 'a.130%'.*like 'a.60%'"),
        ({}, ["a.top -> brine.top; brine.bottom -> a.bottom"], "whose glycol differs"),
        (
            {"b": BOILER, "h": HEAT_PUMP},
            ["a.top -> b -> c.top; c.top -> h -> a.top"],
            "only pipes may",
        ),
        ({"u": PROCESS, "v": PROCESS}, ["a.top -> u -> v -> a.bottom"], "valves of u and v"),
        (
            {"x": EXCHANGER, "y": EXCHANGER},
            [
                "a.top -> x.primary -> y.primary -> a.top",
                "c.top -> y.secondary -> x.secondary -> c.top",
            ],
            "water goes round .* put a tank between",
        ),
        (
            {"k": {"type": "coil", "tank": "d", "ua_kw_k": 1}},
            ["a.top -> k -> a.top"],
            "no tank 'd'",
        ),
        (
            {"d": {"type": "dry_cooler", "ua_kw_k": 1, "fan_kw": 1, "min_outlet_c": -5}},
            ["a.top -> d -> a.top"],
            "freezes; raise it, or give tanks.a more glycol",
        ),
    ],
)
def test_an_impossible_plant_is_refused_with_the_reason(devices, routes, cause):
    tanks = {name: {"volume_m3": 1, "initial_c": 50} for name in "ac"}
    tanks["brine"] = {"volume_m3": 1, "initial_c": -5, "glycol": {"mass_share": 0.3}}
    loops = {f"l{i}": {"max_kg_s": 1, "route": route} for i, route in enumerate(routes)}
    with pytest.raises(ValueError, match=cause):
        plant_of(tanks, devices, loops)


def test_frozen_water_is_refused():
    with pytest.raises(ValueError, match="would be frozen; see initial_c, or give it glycol"):
        plant_of({"a": {"volume_m3": 1, "initial_c": -5}})


@pytest.mark.parametrize(
    ("preset", "changes", "cause"),
    [
        (
            "dairy",
            {"chiller.min_source_c": 8},
            "needs 6 °C, and nothing cools tanks.chilled beyond 8",
        ),
        (
            "dairy",
            {"boiler.max_outlet_c": 78},
            "needs 80 °C, and nothing heats tanks.hot beyond 78",
        ),
        ("district", {"solar_circuit.max_temp_c": 100}, None),
    ],
)
def test_a_demand_that_nothing_can_meet_is_named(preset, changes, cause):
    why = unsupplied(changed(load_plant(preset), changes, ""))
    assert (cause in why) if cause else why is None
