"""A controller on its own, with files that change or with none."""

import os
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from heatloop import InputError, load_scenario
from heatloop.controller.decision import SetpointSource
from heatloop.core.signals import GHI, SPOT
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.scenario.inputs import read_controller_inputs
from heatloop.runtime.scenario.sources import refreshing
from heatloop.runtime.simulation import Simulation
from heatloop.series.fetch import current, smard
from tests.runtime.samples import inputs_for
from tests.series.samples import clear_sky_w_m2, write_dwd_solar, write_smard

pytestmark = pytest.mark.slow


class Alone:
    """At a plant that reports no irradiance."""

    def __init__(self, **files):
        self.scenario = load_scenario(controller="ipopt", horizon="1h", **files)
        self._controller = build_controller(read_controller_inputs(self.scenario), watch_files=True)
        self._plant = Simulation(inputs_for(96, start="2025-06-02T09:00"))

    def step(self):
        self._controller.prepare(self._plant.time)
        told = self._plant.measure()
        told = replace(told, values={name: v for name, v in told.values.items() if name != GHI})
        decision = self._controller.decide(told, time.monotonic())
        assert decision.source is SetpointSource.PLAN
        self._plant.advance(decision.setpoints.values)
        return decision

    def close(self):
        self._controller.close()


def test_a_cold_start_with_no_files_plans_and_says_what_it_assumes():
    with closing(Alone()) as alone:
        assert "weather stale: assuming a typical sky" in alone.step().flags


def test_refreshed_prices_are_picked_up_and_a_broken_file_changes_nothing(tmp_path):
    path = write_smard(tmp_path / "p.csv", "2025-06-01", np.full(72, 50.0))
    with closing(Alone(prices=path)) as alone:
        assert alone.step().forecast[SPOT][0] == 50
        path.write_text("Datum von;Dat")
        broken = alone.step()
        write_smard(path, "2025-06-01", np.full(72, 200.0))
        mended = alone.step()

    flag = "prices file unreadable: keeping the last good one"
    assert (broken.forecast[SPOT][0], flag in broken.flags) == (50, True)
    assert (mended.forecast[SPOT][0], flag in mended.flags) == (200, False)


def test_refreshed_weather_is_picked_up(tmp_path):
    clear = np.array(clear_sky_w_m2("2025-06-01", 1.5, 51.69, 13.23))
    path = write_dwd_solar(tmp_path / "now.txt", "2025-06-01", clear[:198])
    with closing(Alone(weather=path, forecast="persistence")) as alone:
        fair = alone.step().forecast[GHI][0]
        write_dwd_solar(path, "2025-06-01", np.append(clear[:198], 0.1 * clear[198:200]))
        dull = alone.step().forecast[GHI][0]
    assert dull < 0.2 * fair


def test_downloads_are_kept_current_and_an_old_one_is_called_stale(services, monkeypatch):
    monkeypatch.setattr(current, "EVERY_S", 0.05)
    services.prices("2025-05-25 22:00", np.full(7 * 96, 50.0))
    path = smard.fetch_prices(None, 2025) / "prices.csv"
    os.utime(path, (time.time() - 40 * 3600,) * 2)
    with closing(Alone(prices=path.parent, refresh=True)) as alone, refreshing(alone.scenario):
        stale, size = alone.step(), path.stat().st_size
        services.prices("2025-05-25 22:00", np.repeat([50.0, 200.0], [7 * 96, 96]))
        give_up_at = time.monotonic() + 60
        while path.stat().st_size == size and time.monotonic() < give_up_at:
            time.sleep(0.05)
        fresh = alone.step()

    flag = "prices download stale: nothing new for 36 h"
    assert (stale.forecast[SPOT][0], flag in stale.flags) == (50, True)
    assert (fresh.forecast[SPOT][0], flag in fresh.flags) == (200, False)


def test_refreshing_needs_a_download(tmp_path):
    with pytest.raises(InputError, match="heatloop data fetch"):
        Alone(prices=write_smard(tmp_path / "p.csv", "2025-06-01", [1, 2]), refresh=True)


@pytest.mark.parametrize("model", ["mpr", "arima"])
def test_a_published_model_drives_the_controller(tmp_path, model):
    clear = 0.8 * clear_sky_w_m2("2025-05-23", 10.375, 51.69, 13.23)
    path = write_dwd_solar(tmp_path / "sun", "2025-05-23", clear)
    with closing(Alone(weather=path, forecast=model)) as alone:
        decision = alone.step()
    assert not [flag for flag in decision.flags if "persistence" in flag]
    assert decision.forecast[GHI][0] == pytest.approx(clear[-1], rel=0.1)
