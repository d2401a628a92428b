"""The peer of the benchmark against the alternatives must be a fair one."""

import numpy as np
import pytest

from benchmarks.alternatives.peer import SETTINGS, MilpController
from benchmarks.alternatives.runs import broken_dwells, figures_of
from heatloop import load_plant
from heatloop.plant.file import PRESETS
from heatloop.runtime.controllers import build_baseline
from tests.runtime.samples import inputs_for
from tests.series.samples import write_smard

pytestmark = pytest.mark.slow

OPTIONS = {"start": "2025-04-07", "co2_weight": 0, "forecast": "persistence"}


@pytest.mark.parametrize("preset", PRESETS)
def test_the_milp_plans_every_preset_and_holds_its_band(preset):
    inputs = inputs_for(8, plant=preset, **OPTIONS)
    figures = figures_of(MilpController(inputs.for_controller, SETTINGS[0]), inputs)
    assert (figures["fallbacks"], figures["supply_in_band_share"]) == (0, 1)


def test_the_milp_beats_the_rules_where_prices_can_be_foreseen(tmp_path):
    spot = np.where(np.arange(96) % 12 < 6, 0.0, 150.0)
    prices = write_smard(tmp_path / "prices.csv", "2025-04-06", spot)
    inputs = inputs_for(96, plant="network", prices=prices, **OPTIONS)
    known = inputs.for_controller
    milp, rules = (
        figures_of(controller, inputs)["cost_net_of_storage_eur"]
        for controller in (MilpController(known, SETTINGS[0]), build_baseline(known))
    )
    assert milp < rules


def test_short_runs_and_rests_are_counted_but_not_the_first_and_last():
    unit = load_plant("district").devices["hp1"]  # it runs for an hour, and rests for half of one
    assert broken_dwells(np.repeat([1, 0, 1, 0, 1], [5, 30, 60, 30, 5]), unit) == 0
    assert broken_dwells(np.repeat([1, 0, 1, 0, 1], [5, 20, 50, 30, 5]), unit) == 2
