import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import heatloop
from heatloop import Scenario
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.run_folder.tables import SignalTable
from heatloop.runtime.simulation import Simulation
from tests.runtime.samples import herzberg_with, inputs_for, simulate
from tests.series.samples import write_smard


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two days with a cold start and changing prices."""
    folder = tmp_path_factory.mktemp("figures")
    prices = write_smard(
        folder / "p.csv", "2025-06-01", np.random.default_rng(0).normal(60, 90, 120)
    )
    plant = herzberg_with(folder, ("initial_c = [90, 82]", "initial_c = 70"))
    options = {"plant": plant, "prices": prices, "start": "2025-06-02", "days": 2.1}
    return heatloop.run(Scenario(controller="rules", out=folder / "run", **options))


def test_the_figures_follow_from_the_time_series(run):
    rows = pd.read_csv(run.folder / "timeseries.csv")
    bought, supply_c = rows["grid.import_kw"], rows["process.supply_temp_c"]
    cost = (
        bought @ rows["grid.buy_eur_kwh"] - rows["grid.export_kw"] @ rows["grid.sell_eur_kwh"]
    ) / 60
    layer_kwh_k = 3 * 983.2 / 12 * 4.187 / 3600
    stored_kwh = sum(
        integrate.quad(lambda t: layer_kwh_k * max(t - 40, 0) / 50 / 3, *rows[layer].iloc[[0, -1]])[
            0
        ]
        for layer in rows.filter(regex=r"layer\d+_temp_c")
    )
    expected = {
        "steps": 202,
        "cost_eur": cost,
        "cost_net_of_storage_eur": cost - stored_kwh * rows["grid.buy_eur_kwh"].mean(),
        "co2_kg": bought.sum() / 60 * 0.0557,
        "grid_import_kwh": bought.sum() / 60,
        "supply_in_band_share": supply_c.between(87.9, 90.1).mean(),
        "supply_deficit_k_h": (88 - supply_c).clip(lower=0).sum() / 60,
    }
    assert 0.9 < expected["supply_in_band_share"] < 1
    assert {key: run.summary[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert run.summary["energy_balance_error_share"] < 1e-3


def test_readings_are_noisy_and_hold_no_hidden_state(run):
    true = pd.read_csv(run.folder / "timeseries.csv")["tes1.layer1_temp_c"]
    readings = pd.read_csv(run.folder / "readings.csv")
    noise_k = readings["tes1.layer1_temp_c"][1:].to_numpy() - true[14:-1:15].to_numpy()
    assert noise_k.std() == pytest.approx(0.05, rel=0.2)
    assert "tes1.loss_kw" not in readings


def test_the_energy_balance_notices_heat_that_is_not_accounted_for():
    rows, _ = simulate(24, controller="rules")
    plant = heatloop.load_plant("herzberg")
    figures = PlantKpis(plant, plant.signals())
    figures.add(rows.assign(**{"tes3.loss_kw": 0.0}).to_numpy())
    assert figures.result()["energy_balance_error_share"] > 0.005


def test_the_same_commands_give_the_same_figures_with_a_finer_twin_step():
    _, steps = simulate(96, controller="rules")
    results = []
    for step_s in (30, 5):
        inputs = inputs_for(96, twin={"step_s": step_s})
        plant = Simulation(inputs)
        figures = PlantKpis(inputs.plant, plant.signals)
        for step in steps:
            figures.add(plant.advance(step.decision.setpoints.values))
        results.append(figures.result())
    coarse, fine = results
    assert coarse["grid_import_kwh"] != fine["grid_import_kwh"]
    for key in ("cost_eur", "co2_kg", "grid_import_kwh", "solar_heat_kwh", "supply_in_band_share"):
        assert coarse[key] == pytest.approx(fine[key], rel=0.005)


def test_a_missing_value_is_an_empty_cell(tmp_path):
    table = SignalTable(tmp_path / "t.csv", ["a", "b", "c"])
    table.add(pd.Timestamp("2023-01-01", tz="UTC"), np.array([[np.nan, -0.0, 1 / 3]]))
    table.close()
    assert (tmp_path / "t.csv").read_text() == "time,a,b,c\n2023-01-01T00:00:00Z,,0,0.333333\n"
