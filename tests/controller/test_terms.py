"""Each optional term and device moves the plan as it should. The rules cope with them too."""

import numpy as np
import pandas as pd
import pytest

import heatloop
from heatloop.plant.grid import Grid
from heatloop.results.kpi.peak import Peak
from tests.runtime.samples import simulate
from tests.series.samples import write_smard

pytestmark = pytest.mark.slow

PLANT = """
name = "small"
site = { latitude = 53, longitude = 9 }
grid = { buy_eur_kwh = 0.2, sell_eur_kwh = 0 }
tanks.tank = { volume_m3 = 3, initial_c = [72, 72, 50, 50], max_temp_c = 75 }
devices.rod.type = "electric_heater"
devices.rod.max_heat_kw = 60
devices.rod.max_outlet_c = 72
devices.rod.min_flow_kg_s = 0.03
devices.user = { type = "process", duty_kw = 20, flow_l_h = 900, supply_band_c = [66, 72] }
loops.heat = { max_kg_s = 1, route = "tank.bottom -> rod -> tank.top" }
loops.supply = { route = "tank.top -> user -> tank.bottom" }
"""
BOILER = """
devices.boiler = { type = "boiler", max_heat_kw = 40, min_flow_kg_s = 0.03, fuel_eur_kwh = 0.2 }
loops.burn = { max_kg_s = 1, route = "tank.bottom -> boiler -> tank.top" }
"""
CHEAP, DEAR = slice(0, 120), slice(120, 240)


@pytest.fixture
def run(tmp_path):
    """Four hours, in which electricity is cheap and then dear if it has `prices`."""

    def rows_of(more="", prices=True, **options):
        (tmp_path / "p.toml").write_text(PLANT + more)
        spot = write_smard(tmp_path / "s.csv", "2025-06-02", [0.0] * 2 + [400.0] * 46)
        given = {"plant": tmp_path / "p.toml", "start": "2025-06-02", "controller": "ipopt"}
        given |= {"horizon": "4h", "co2_weight": 0} | ({"prices": spot} if prices else {})
        rows, done = simulate(16, **given | options)
        assert not any(step.decision.fallback for step in done)
        assert rows["user.supply_temp_c"].min() > 65.9
        return rows

    return rows_of


@pytest.mark.parametrize("controller", ["ipopt", "rules"])
def test_the_cheaper_of_fuel_and_electricity_heats(run, controller):
    rows = run(BOILER, controller=controller, set={"tank.volume_m3": 1})
    cheap, dear = rows.iloc[CHEAP].mean(), rows.iloc[130:].mean()
    assert cheap["rod.heat_kw"] > 15 > 2 > cheap["boiler.heat_kw"]
    assert dear["boiler.heat_kw"] > 8 > 2 > dear["rod.heat_kw"]


def test_a_battery_fills_when_it_is_cheap_and_covers_the_load_when_it_is_dear(run):
    battery = (
        'devices.cell = { type = "battery", capacity_kwh = 20, max_kw = 20, initial_share = 0 }'
    )
    rows = run(battery, set={"tank.volume_m3": 1})
    assert rows["cell.stored_kwh"].iloc[119] > 19
    assert rows["cell.power_kw"].iloc[DEAR].mean() < -2
    assert rows["grid.export_kw"].mean() < 0.5


def test_movable_demand_is_met_early_when_that_is_cheap(run):
    rows = run(set={"user.movable_kw": 5, "tank.volume_m3": 1})
    assert rows["user.ahead_kwh"].iloc[119] > 8
    assert rows["user.heat_kw"].iloc[DEAR].mean() < 19


def test_a_peak_charge_flattens_the_import(run):
    # A kW more would save 0.80 EUR a day, and so 24 EUR in the month that it is charged for.
    free, charged = (run(set={"grid.peak_eur_kw": price})["grid.import_kw"] for price in (0, 40))
    assert charged.max() < 25 < 40 < free.max()


def test_a_peak_that_is_paid_anyway_is_used(run):
    rows = run(set={"grid.peak_eur_kw": 40, "grid.paid_peak_kw": 32})
    assert rows["grid.import_kw"].max() == pytest.approx(32, rel=0.1)


def test_heat_is_made_when_the_grid_is_clean(run, tmp_path):
    hours = pd.date_range("2025-06-02", periods=48, freq="h", tz="UTC", name="time")
    pd.DataFrame({"CO2 (g/kWh)": [50] * 2 + [600] * 46}, hours).to_csv(tmp_path / "co2.csv")
    rows = run(prices=False, co2=tmp_path / "co2.csv", co2_weight=1)
    assert rows["grid.co2_kg_kwh"].iloc[[0, -1]].tolist() == pytest.approx([0.05, 0.6])
    assert rows["rod.heat_kw"].iloc[CHEAP].mean() > 30 > 17 > rows["rod.heat_kw"].iloc[DEAR].mean()


def test_each_billing_period_pays_for_its_own_peak():
    peak, month = Peak(Grid(peak_eur_kw=10, paid_peak_kw=5)), np.ones(30 * 1440)
    month[30:45] = [38] + [23] * 14
    for rows in np.array_split(np.concatenate([month, np.ones(15 * 1440)]), 1001):
        peak.add(rows)
    assert (peak.kw, peak.eur) == pytest.approx((24, 24 * 10 + 5 * 10 / 2))


def test_the_key_figures_count_fuel_peak_and_battery(tmp_path):
    changes = {"grid.peak_eur_kw": 12, "hp.max_heat_kw": 20}
    scenario = heatloop.load_scenario(
        plant="network", set=changes, controller="rules", out=tmp_path
    )
    summary, rows = heatloop.run(scenario).summary, pd.read_csv(tmp_path / "timeseries.csv")
    bought, sold, fuel = (
        rows[f"{n}_kw"].sum() / 60 for n in ("grid.import", "grid.export", "boiler.fuel")
    )
    peak_kw = rows["grid.import_kw"].to_numpy().reshape(-1, 15).mean(axis=1).max()
    assert min(sold, fuel, peak_kw) > 1
    cost_eur = 0.24 * bought - 0.07 * sold + 0.11 * fuel + 12 * peak_kw / 30
    assert summary["cost_eur"] == pytest.approx(cost_eur, abs=0.01)
    assert summary["co2_kg"] == pytest.approx(0.38 * bought + 0.201 * fuel, abs=0.01)
    assert summary["energy_balance_error_share"] < 1e-3


def test_the_rules_charge_a_store_that_feeds_the_supply_tank(run):
    more = """
    tanks.front = { volume_m3 = 1, initial_c = [70, 55] }
    loops.pass_on = { max_kg_s = 0.6, route = "tank.top -> front.top; front.bottom -> tank.bottom" }
    """
    supply = {"supply.route": "front.top -> user -> front.bottom"}
    assert run(more, prices=False, controller="rules", set=supply)["rod.heat_kw"].mean() > 10


def test_a_plan_bears_only_its_share_of_a_peak_that_serves_all_month(run):
    # A kW of the heater saves 1.20 EUR a day against the boiler, and costs 10 EUR a month.
    rows = run(BOILER, prices=False, set={"grid.peak_eur_kw": 10, "grid.buy_eur_kwh": 0.1})
    assert rows["rod.heat_kw"].sum() > 3 * rows["boiler.heat_kw"].sum()


def test_pv_that_a_cloud_can_take_away_is_not_counted_on_for_the_peak(run):
    def drawn_kw(peak_eur_kw, forecast="persistence"):
        pv = 'devices.pv = { type = "pv", peak_kw = 40 }'
        changes = {"grid.peak_eur_kw": peak_eur_kw, "grid.paid_peak_kw": 20}
        rows = run(pv, prices=False, start="2025-06-02T10:00", forecast=forecast, set=changes)
        return (rows["rod.power_kw"] - rows["pv.power_kw"] / 4).resample("15min").mean().max()

    assert drawn_kw(400) < 21 < drawn_kw(0)
    assert drawn_kw(400, "perfect") > 21  # no cloud can surprise that
