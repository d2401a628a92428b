"""The steam plant example, and the benchmark in its quick mode."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest

from examples import steam_plant
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


def test_the_steam_plants_map_gives_the_published_point():
    point = (200, 10, 1.2)
    assert steam_plant.on_map(steam_plant.OUTLET_C, *point) == pytest.approx(254.954, abs=1e-3)
    assert steam_plant.on_map(steam_plant.POWER_KW, *point) == pytest.approx(788.775, abs=1e-3)


def test_the_steam_plant_stores_cheap_heat_for_dear_hours(tmp_path):
    model = steam_plant.steam_plant()
    pyo.SolverFactory("bo-ipopt").solve(model, options={"starts": 30, "workers": 2})

    def mean_price(flow):
        kw = [getattr(hour, flow).value for hour in model.hour.values()]
        return sum(k * price for k, price in zip(kw, steam_plant.PRICE_EUR_MWH, strict=True)) / sum(
            kw
        )

    assert mean_price("charge_kw") < mean_price("discharge_kw") - 10
    steam_plant.plot(model, tmp_path / "plot.html")
    assert "discharge" in (tmp_path / "plot.html").read_text("utf-8")


def test_every_part_of_the_benchmark_runs(tmp_path):
    options = ["--quick", "--cases", "g13", "--plot", tmp_path / "p.html"]
    command = [sys.executable, "-m", "benchmarks.solver", *options]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    cells = {cell.strip() for cell in printed.split("|")}
    assert {"default", "pso", "The paper's way", "do-mpc", "2 h"} <= cells
    assert (tmp_path / "p.html").exists()
