"""The rules and the MPC on layouts and presets that neither was written for."""

import tomllib
from copy import deepcopy
from pathlib import Path

import pytest

from heatloop.plant.file import PRESETS
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.run_completion import figures_under
from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.inputs import read_inputs
from tests.runtime.ranges import closed_loop

APRIL = {"start": "2025-04-07", "co2_weight": 0}
FILE = tomllib.loads(Path(__file__).with_name("layouts.toml").read_text("utf-8"))
LAYOUTS = FILE["layouts"]


def layout(name):
    data, own = deepcopy(FILE["common"]), LAYOUTS[name]
    for part in deepcopy([*(FILE["parts"][part] for part in own["parts"]), own]):
        for section in ("tanks", "devices", "loops"):
            data[section] = data.get(section, {}) | part.get(section, {})
    return data


def starts(figures):
    return sum(own.get("starts", 0) for own in figures["devices"].values())


def preset(name, **options):
    usual = {"controller": "rules", "forecast": "persistence", "days": 2} | APRIL
    inputs = read_inputs(load_scenario(plant=name, **usual | options))
    return figures_under(build_controller(inputs.for_controller), inputs, inputs.scenario.steps)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_rules_hold_the_band_and_use_every_device(name, tmp_path):
    figures = closed_loop(layout(name), tmp_path, days=2, **APRIL)[1]
    assert figures["supply_in_band_share"] > 0.99
    assert figures["energy_balance_error_share"] < 1e-3
    assert [n for n, own in figures["devices"].items() if not own["heat_kwh"]] in ([], ["site"])


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_mpc_holds_the_band(name, tmp_path):
    options = APRIL | {"start": "2025-04-07 02:00", "controller": "ipopt", "horizon": "3h"}
    figures = closed_loop(layout(name), tmp_path, days=0.25, **options)[1]
    assert figures["supply_in_band_share"] > 0.97


@pytest.mark.parametrize("name", PRESETS)
def test_the_rules_hold_the_band_of_each_preset(name):
    assert preset(name)["supply_in_band_share"] >= 0.995


@pytest.mark.parametrize(
    ("name", "device"), [("dairy", "hp"), ("district", "hp1"), ("building", "hp")]
)
def test_a_backup_takes_over_after_a_trip(name, device):
    faults = [{"type": "heat_pump_trip", "device": device, "at": "7h", "lasts": "3h"}]
    assert preset(name, days=1, faults=faults)["supply_in_band_share"] >= 0.995


def test_hysteresis_spares_starts():
    few, many = (preset("building", set={"rules.hysteresis_share": share}) for share in (0.5, 0))
    assert starts(few) < 0.8 * starts(many)


def test_the_merit_order_follows_the_fuels_price(tmp_path):
    def chp_share(fuel_prices):
        data = layout("chp")
        data["devices"]["chp"]["fuel_prices"] = fuel_prices
        figures = closed_loop(data, tmp_path, **APRIL)[1]
        return figures["chp_heat_kwh"] / (figures["chp_heat_kwh"] + figures["boiler_heat_kwh"])

    assert chp_share([]) > 0.7
    assert chp_share([["2025-01-01", 0.3]]) < 0.05


def test_starts_and_wear_are_part_of_the_cost(tmp_path):
    data = layout("chp")
    data["devices"]["battery"] = {
        "type": "battery",
        "capacity_kwh": 40,
        "max_kw": 9,
        "wear_eur_kwh": 0.02,
    }
    figures = closed_loop(data, tmp_path, **APRIL)[1]
    assert figures["start_eur"] == 3 * figures["chp_starts"] > 0
    assert figures["wear_eur"] == pytest.approx(0.02 * 20 * 0.9**0.5)
    parts = ("bought_eur", "fuel_eur", "start_eur", "wear_eur")
    assert figures["cost_eur"] == pytest.approx(sum(map(figures.get, parts)) - figures["sold_eur"])


@pytest.mark.parametrize("controller", ["rules", "ipopt"])
def test_an_import_limit_sheds_the_heat_pump_for_the_boiler(controller, tmp_path):
    def run(**grid):
        data = layout("in series")
        data["grid"] |= grid
        options = APRIL | {"start": "2025-04-07 05:00", "controller": controller, "horizon": "2h"}
        return closed_loop(data, tmp_path, days=0.25, **options)[1]

    free, limited = run(), run(max_import_kw=8)
    assert free["peak_import_kw"] > 10
    assert limited["import_within_limit_share"] == 1
    assert limited["supply_in_band_share"] > 0.99


def test_a_backup_heater_does_not_stand_in_for_an_on_off_heat_pump():
    heats_kwh = {n: own["heat_kwh"] for n, own in preset("building")["devices"].items()}
    assert heats_kwh["backup"] < 0.01 * heats_kwh["hp"]


def test_a_tank_with_consumers_is_heated_further_while_it_pays_to_preheat(tmp_path):
    def heat_pump_kwh(fuel_eur_kwh):
        data = layout("preheating tank")
        data["devices"]["boiler"]["fuel_eur_kwh"] = fuel_eur_kwh
        data["devices"]["wash"] = {"type": "water_draw", "flow_l_h": 50, "supply_band_c": [44, 48]}
        data["loops"]["draw"] = {"route": "pre.top -> wash -> pre.bottom"}
        return closed_loop(data, tmp_path, days=2, **APRIL)[1]["heat_pump_heat_kwh"]

    assert heat_pump_kwh(0.12) > 3 * heat_pump_kwh(0.02) > 0


def test_the_boiler_helps_when_the_heat_pump_has_no_room_to_start(tmp_path):
    data = layout("chp")
    del data["devices"]["chp"], data["loops"]["engine"]
    data["tanks"]["hot"]["initial_c"] = 63
    data["devices"]["user"] |= {"return_c": 60, "shifts": []}
    data["devices"]["hp"] = {"type": "air_heat_pump", "max_heat_kw": 90, "min_load_share": 1}
    data["loops"]["lift"] = {"max_kg_s": 0.5, "route": "hot.bottom -> hp -> hot.top"}
    assert closed_loop(data, tmp_path, **APRIL)[1]["supply_in_band_share"] > 0.99
