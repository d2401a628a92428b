"""`heatloop size`."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from heatloop import InputError, load_plant, load_scenario
from heatloop.core.signals import AIR_TEMP, BUY, CO2, GHI
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.study.sizing.costs import Costs, costs_of
from heatloop.study.sizing.days import Stretch, representative_days, unused_weeks
from heatloop.study.sizing.designs import Designs
from heatloop.study.sizing.file import Choice, Economics
from heatloop.study.sizing.operation import operate
from heatloop.study.sizing.problem import read_sizing
from tests.series.samples import clear_sky_w_m2, write_dwd_solar
from tests.study.samples import results, study_file

pytestmark = pytest.mark.slow

SCENARIO = '[scenario]\nstart = 2025-05-01\ndays = 30\nhorizon = "1h"'
PV = "[choose]\npv.peak_kw = { range = [10, 100], eur_per_unit = 100 }\n"


def designs(economics=None, **choices):
    named = {name.replace("__", "."): Choice(**choice) for name, choice in choices.items()}
    return Designs(load_plant("herzberg"), named, economics or Economics(), "f")


def test_kinds_of_days_are_found_with_their_shares():
    kinds = np.random.default_rng(0).permutation([0] * 50 + [1] * 30 + [2] * 20)
    flat = np.ones(100 * 96)
    conditions = {GHI: (kinds == 1).repeat(96) * 500.0, AIR_TEMP: (kinds == 2).repeat(96) * 9.0}
    days = representative_days(conditions | {BUY: 0.17 * flat, CO2: 0.1 * flat}, 12)
    assert {kinds[day.first]: day.share for day in days} == pytest.approx({0: 0.5, 1: 0.3, 2: 0.2})
    assert min(day.first for day in days) >= 2


def test_a_dozen_days_have_the_year_s_sun_and_air():
    conditions = read_inputs(load_scenario(start="2025-01-01", days=365)).conditions
    days = representative_days(conditions, 12)
    assert sum(day.share for day in days) == pytest.approx(1)
    assert min(day.share for day in days) > 0
    for name in (GHI, AIR_TEMP):
        daily = conditions[name].reshape(365, 96).mean(axis=1)
        assert sum(d.share * daily[d.first] for d in days) == pytest.approx(daily.mean(), rel=1e-3)


@pytest.mark.parametrize("forecast", ["direct", "perfect"])
def test_days_and_weeks_keep_out_of_filled_gaps(tmp_path, forecast):
    """A filled day is smooth, and so nearer its cluster's mean than any real one."""
    clouds = np.random.default_rng(0).uniform(0.1, 1, 30 * 144)
    ghi_w_m2 = clear_sky_w_m2("2025-05-01", 30) * clouds
    ghi_w_m2[10 * 144 : 18 * 144] = np.nan
    write_dwd_solar(solar := tmp_path / "solar.zip", "2025-05-01", ghi_w_m2)
    path = study_file(tmp_path, PV + "[[fidelity]]\ndays = 1", scenario=SCENARIO)
    sizing = read_sizing(path, weather=solar, fill_gaps=True, days=29, forecast=forecast)
    stretches = [*sizing.fidelities[0].stretches, *sizing.weeks.stretches]
    assert all(s.first + s.days <= 10 or s.first >= 18 for s in stretches)


def test_weeks_are_spread_and_avoid_the_days_that_were_used():
    used = set(range(5, 365, 20))
    weeks = unused_weeks(365, used, 4)
    assert [week.first // 91 for week in weeks] == [0, 1, 2, 3]
    assert all(used.isdisjoint(range(week.first, week.first + 7)) for week in weeks)
    assert unused_weeks(30, range(0, 30, 5), 4) == unused_weeks(365, [], 0) == []


def test_a_tank_keeps_its_shape_and_keys_grow_along():
    chosen = designs(
        tes3__volume_m3={"range": (1, 30)},
        hp__max_heat_kw={"range": (30, 120), "along": ["sink3.max_kg_s"]},
    )
    assert chosen.present == (3, 60)
    assert chosen.nearest([4.28137, 120.0]) == (4.28, 120)
    assert chosen.changes((24, 120)) == {
        "tanks.tes3.volume_m3": 24,
        "tanks.tes3.surface_m2": pytest.approx(4 * 12.53),
        "devices.hp.max_heat_kw": 120,
        "loops.sink3.max_kg_s": 3,
    }


@pytest.mark.parametrize(("retrofit", "capital_eur"), [(False, [8000, 2000]), (True, [2000, 0])])
def test_capital_is_paid_off_by_an_annuity(retrofit, capital_eur):
    choices = {
        "tes[12].volume_m3": {"range": (1, 9), "eur_per_unit": 1000},
        "pv.peak_kw": {"range": (1, 99), "eur_per_unit": 100, "years": 10},
    }
    chosen = designs(Economics(retrofit=retrofit), **choices)
    assert chosen.capital_eur((4, 20)) == capital_eur
    # From a table of capital recovery factors at 5 %.
    assert chosen.annuity_eur((4, 20)) == pytest.approx(
        np.dot(capital_eur, [0.08024, 0.1295]), 1e-4
    )


def test_days_add_up_to_a_year_with_penalty_co2_and_the_highest_peak():
    def figures(eur, peak_eur, deficit):
        known = {"bought_eur": eur, "fuel_eur": None, "co2_kg": 10, "supply_deficit_k_h": deficit}
        return known | {"cost_net_of_storage_eur": eur + peak_eur, "peak_eur": peak_eur}

    runs = [(Stretch(2, 1, 0.75), figures(20, 1, 0)), (Stretch(9, 1, 0.25), figures(40, 3, 2))]
    chosen = designs(pv__peak_kw={"range": (1, 99)})
    costs = costs_of(chosen, (55,), Economics(co2_eur_kg=0.1), runs)
    assert (costs.energy_eur, costs.missed_eur) == pytest.approx((365 * (25 + 3 + 1), 365 * 5))


def test_payback():
    present = Costs((), 1000, 0, 500, 0)
    years = [
        Costs((), capital, 0, energy, 0).payback_years(present)
        for capital, energy in ((1600, 300), (900, 510), (1600, 500))
    ]
    assert years == [3, 0, math.inf]


def test_the_penalty_for_missed_supply_pays_nothing_back():
    present = Costs((), 1000, 0, energy_eur=500, missed_eur=900)
    assert Costs((), 1600, 0, energy_eur=300, missed_eur=0).payback_years(present) == 3
    assert Costs((), 1600, 0, energy_eur=500, missed_eur=0).payback_years(present) == math.inf


@pytest.mark.parametrize("controller", ["rules", "ipopt"])
def test_a_day_does_not_depend_on_the_days_that_share_its_job(controller):
    options = {"horizon": "30min", "forecast": "persistence", "workers": 1}
    scenario = load_scenario(start="2025-05-01", days=9, controller=controller, **options)
    both, alone = (operate(scenario, days)["stretches"] for days in ([(0, 1), (5, 1)], [(5, 1)]))
    assert both[1] == alone[0] != both[0]
    assert alone[0]["process_heat_kwh"] == pytest.approx(24 * 33, rel=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the key 'choose' is missing"),
        ("[choose]\npv.peak = { range = [1, 2] }", "did you mean 'peak_kw'"),
        ("[choose]\npv.peak_kw = { range = [2, 1] }", "low below high"),
        ("[choose]\ntes3.layers = { range = [4, 9] }", "no count"),
        ("[choose]\ntes3.volume_m3 = { range = [0, 9] }", "choose.tes3.volume_m3 at 0: .*greater"),
        ('[choose]\n"*.max_kg_s" = { range = [1, 2] }', "must be a number that the plant has"),
        ('[choose]\n"source*.max_kg_s" = { range = [1, 2] }', "differ at present"),
        (PV + '[search]\nmethod = "trubo"', "did you mean 'turbo'"),
        (PV + "[[fidelity]]\ndays = 9\n[[fidelity]]\ndays = 3", "'9 days, ipopt' is no cheaper"),
        ("speed = 10\n" + PV, "cannot have 'speed'"),
    ],
)
def test_a_bad_sizing_is_refused_before_any_run(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_sizing(study_file(tmp_path, text, scenario=SCENARIO))


def test_the_example_reads_and_its_cheap_twin_is_coarser():
    path = Path(__file__).parents[2] / "examples" / "size.toml"
    sizing = read_sizing(path, set=["tes3.sensor_layers=[1, 6, 12]"], days=60)
    cheap, full = (read_inputs(level.scenario).plant.tanks["tes3"] for level in sizing.fidelities)
    assert (cheap.layers, cheap.sensor_layers, full.layers) == (8, (1, 4, 8), 12)


def test_cheap_pv_is_bought_and_a_dear_collector_is_not(heatloop, tmp_path, browser):
    text = f"""controller = "rules"
{PV}collector.area_m2 = {{ range = [20, 200], eur_per_unit = 5000 }}
[search]
budget = 7
confirm_weeks = 1
sweep_points = 2
[[fidelity]]
days = 1
layers = 6
[[fidelity]]
days = 3
"""
    path, folder = study_file(tmp_path, text, scenario=SCENARIO), tmp_path / "runs" / "s"
    status, out, err = heatloop("size", path)
    summary, table = json.loads((folder / "summary.json").read_text()), results(folder)
    best, confirmed = summary["best"], summary["confirmed"]
    assert status == 0
    assert best["collector.area_m2"] < 30
    assert best["pv.peak_kw"] > 80
    assert best["total_eur"] == table["total_eur"][table["fidelity"] == 2].min()
    assert confirmed["best"]["total_eur"] < confirmed["present"]["total_eur"]
    assert load_plant(folder / "plant.toml").devices["pv"].peak_kw == best["pv.peak_kw"]
    assert "takes no more capital" in out
    assert "30 days are taken for a year" in err

    page = browser.new_page()
    page.goto((folder / "report.html").as_uri())
    assert page.locator(".chart .scatterlayer").count() == 2

    kept = {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/summary.json")}
    assert heatloop("size", path)[:2] == (0, out)
    assert kept == {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/summary.json")}
    assert (
        "already holds the results of `heatloop size`"
        in heatloop("study", study_file(tmp_path, "[grid]\nstarts = 1"))[2]
    )
