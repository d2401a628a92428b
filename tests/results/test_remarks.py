"""A run remarks on what an engineer would question."""

import json

import pytest

import heatloop as api
from heatloop import load_plant
from heatloop.plant.likeness import has_untuned_rules
from heatloop.results.kpi.remarks import operating_remarks
from heatloop.results.summary import Setting, summarise
from heatloop.results.verdict import verdict
from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.key_remarks import key_remarks
from tests.controller.test_layouts import layout
from tests.runtime.ranges import closed_loop, put, scenario_of, small_plant
from tests.runtime.samples import herzberg_with


def changed(changes, **kind):
    data = small_plant("air_heat_pump", **kind)
    for path, value in changes.items():
        put(data, path.split("."), value)
    return data


def on_operation(data, folder, **options):
    inputs, figures = closed_loop(data, folder, **options)
    return " | ".join(operating_remarks(inputs.real, inputs.conditions, figures))


def on_keys(data, folder):
    scenario = scenario_of(data, folder)
    return " | ".join(key_remarks(scenario, load_plant(scenario.plant)))


def test_a_sound_plant_gets_none(tmp_path):
    assert on_operation(changed({}, extras=True), tmp_path) == ""
    assert key_remarks(load_scenario(), load_plant("herzberg")) == []


@pytest.mark.parametrize(
    ("changes", "remark"),
    [
        ({"devices.unit.max_heat_kw": 900, "devices.unit.min_load_share": 1}, "and never ran"),
        ({"devices.roof.area_m2": 900}, "roof stagnated for"),
        ({"loops.charge.pump_kw_per_kg2_s2": 6}, "% of the plant's electricity"),
    ],
)
def test_on_operation(changes, remark, tmp_path):
    assert remark in on_operation(changed(changes, extras=True), tmp_path, start="2025-06-02")


@pytest.mark.parametrize(
    ("changes", "remark"),
    [
        ({"grid.spot_surcharge_eur_kwh": 0.2}, "has no effect without a price file"),
        ({"grid.paid_peak_kw": 50}, "grid.paid_peak_kw has no effect without peak_eur_kw"),
        ({"rules.solar_rise_k": 9}, "rules.solar_rise_k has no effect without a collector"),
        ({"devices.load.window_h": 7}, "has no effect without movable_kw"),
    ],
)
def test_on_a_key_without_effect(changes, remark, tmp_path):
    assert remark in on_keys(changed(changes), tmp_path)
    assert "no effect" not in on_keys(changed({}), tmp_path)


def test_on_a_default_that_decides_the_result(tmp_path):
    assert "grid.co2_kg_kwh is Herzberg's 0.0557" in on_keys(changed({}), tmp_path)
    assert "co2_kg_kwh" not in on_keys(changed({"grid.co2_kg_kwh": 0.38}), tmp_path)


def test_whether_the_rules_are_tuned_is_decided_by_content(tmp_path):
    def is_untuned(*edit):
        return has_untuned_rules(load_plant(herzberg_with(tmp_path, edit)))

    assert not is_untuned('name = "herzberg"', 'name = "mine"')
    assert is_untuned("max_heat_kw = 60", "max_heat_kw = 90")


def test_they_reach_the_terminal_the_summary_and_the_report(heatloop, tmp_path):
    scenario_of(changed({}), tmp_path)
    scenario = tmp_path / "trip.toml"
    scenario.write_text(
        'plant = "plant.toml"\ncontroller = "rules"\ndays = 0.25\n'
        '[[faults]]\ntype = "heat_pump_trip"\ndevice = "unit"\nat = "2h"\nlasts = "30min"\n'
    )
    _, printed, noted = heatloop("run", scenario, "--out", tmp_path / "run")
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    report = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    for place in (printed + noted, " ".join(summary["remarks"]), report):
        assert "unit tripped once" in place
        assert "grid.co2_kg_kwh is Herzberg" in place


@pytest.mark.parametrize(("bill_eur", "share"), [(0.02, None), (2.0, None), (50.0, 0.1)])
def test_a_saving_is_no_share_of_a_bill_that_is_next_to_nothing(bill_eur, share, tmp_path):
    run = api.run(scenario_of(changed({}), tmp_path, days=0.25, out=tmp_path / "run")).summary
    figures = closed_loop(changed({}), tmp_path, days=0.25)[1]
    rules = figures | {"bought_eur": bill_eur, "cost_net_of_storage_eur": 1.0}
    setting = Setting(**{key: run[key] for key in Setting.model_fields})
    own = figures | {"cost_net_of_storage_eur": -4.0, "link": None}
    summary = summarise("small", setting, 360 * 60_000, own, rules)
    assert (summary["saving_eur"], summary["saving_share"]) == (5, share)
    assert "saves 5.00 EUR" in verdict(summary)
    assert ("%" in verdict(summary)) == bool(share)


def test_the_consumer_that_misses_its_band_is_named_with_the_cause(tmp_path):
    data = layout("chilling and heating at once")
    data["loops"]["cool"]["route"] = "cold.top -> milk -> cold.bottom"
    inputs, figures = closed_loop(data, tmp_path)
    assert figures["devices"]["user"]["in_band_share"] > 0.99
    remarks = " | ".join(operating_remarks(inputs.real, inputs.conditions, figures))
    assert "milk was in its band only" in remarks
    assert "milk draws from cold.top, the warmest water" in remarks
