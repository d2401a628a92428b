"""A heat pump FMU whose only command is a compressor signal."""

import pytest

import heatloop
from tests.fmu import samples
from tests.fmu.samples import driven, plant_with, pumping

pytestmark = pytest.mark.slow

MACHINES = pytest.mark.parametrize("condenser_kg", [0, 100])
CALL = {"sink3.flow_set_kg_s": 0.9, "source_hot_water.flow_set_kg_s": 1.5, "hp.outlet_set_c": 90}
STEADY = {f"tanks.{name}.volume_m3": 1000 for name in ("tes3", "hot_water")}
"""Tanks so large that the inlets stay at 82 and 42 °C."""


@pytest.fixture
def plant(compressor, tmp_path):
    def make(condenser_kg=0, rated_w=45e3):
        more = f"parameters = {{ condenser_kg = {condenser_kg}, Q_rated = {rated_w} }}\n"
        return plant_with(tmp_path, {"devices.hp.fmu": compressor}, more + samples.COMPRESSOR)

    return make


@MACHINES
def test_it_holds_its_outlet_and_finds_the_heat_asked_for(plant, condenser_kg):
    script = [(1800, CALL), (1800, {"sink3.flow_set_kg_s": 1.5, "hp.outlet_set_c": 91})]
    script += [(1200, {"sink3.flow_set_kg_s": 0.6})]
    rows, kpis = driven(script, plant=plant(condenser_kg), tick=30, bridge="modbus", set=STEADY)
    assert (rows["hp.outlet_temp_c"] - rows["hp.outlet_set_c"]).loc[120:].abs().max() < 0.01
    assert rows["sink3.flow_kg_s"][1800] == pytest.approx(0.9, rel=0.01)
    assert rows["hp.heat_kw"][3600] == pytest.approx(45, rel=0.02)  # at full load
    assert rows["sink3.flow_kg_s"][4800] == pytest.approx(0.6, rel=0.02)
    assert kpis["energy_balance_error_share"] < 0.001


@MACHINES
def test_under_a_plc_the_signal_alone_holds_the_outlet(plant, condenser_kg):
    pumps = pumping(sink3=0.6, source_hot_water=1) | {"hp.outlet_set_c": 90}
    script = [
        (5, pumps),
        (1195, {"hp.enable": 1}),
        (10, {"hp.enable": 0}),
        (900, {"hp.enable": 1}),
        (60, {}),
    ]
    options = {"mode": "plc", "bridge": "modbus", "set": STEADY}
    rows, kpis = driven(script, plant=plant(condenser_kg), **options)
    outlet_c = rows["hp.outlet_temp_c"]
    assert outlet_c.max() < 90.3
    assert outlet_c[[1200, 2170]].tolist() == pytest.approx([90, 90], abs=0.1)
    assert rows.loc[5:, "sink3.flow_kg_s"].to_numpy() == pytest.approx(0.9)
    assert not rows.loc[1201:2100, "hp.heat_kw"].any()
    assert kpis["energy_balance_error_share"] < 0.001


def test_a_machine_as_strong_as_believed_does_not_wind_the_gain_up(plant):
    pumps = pumping(sink3=0.6, source_hot_water=1) | {"hp.outlet_set_c": 90}
    options = {"mode": "plc", "bridge": "modbus", "set": STEADY}
    rows, _ = driven([(5, pumps), (900, {"hp.enable": 1})], plant=plant(100, 60e3), **options)
    assert rows["hp.outlet_temp_c"].max() == pytest.approx(90, abs=0.05)


def test_it_has_the_twins_minimum_run_and_rest(plant):
    script = [(300, CALL), (900, {"sink3.flow_set_kg_s": 0}), (900, CALL)]
    rows, _ = driven(script, plant=plant(), tick=30, bridge="modbus", set=STEADY)
    heats = rows["hp.heat_kw"] > 0
    assert heats[[900, 930, 1800, 1830]].tolist() == [True, False, False, True]


def test_the_rules_keep_the_supply_in_its_band_with_it(plant, tmp_path):
    options = {"controller": "rules", "start": "2025-01-13", "days": 0.25, "out": tmp_path / "run"}
    summary = heatloop.run(heatloop.load_scenario(plant=plant(100, 55e3), **options)).summary
    assert summary["heat_pump_heat_kwh"] > 100
    assert summary["supply_in_band_share"] > 0.95
    assert summary["energy_balance_error_share"] < 0.001
