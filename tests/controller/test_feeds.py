"""A controller on its own, with files that change or with none."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from heatloop import load_scenario
from heatloop.controller.decision import Source
from heatloop.loop.control import build_controller
from heatloop.loop.inputs import read_known
from heatloop.loop.simulation import Simulation
from heatloop.plant.signals import GHI, SPOT
from tests.loop.samples import inputs_for
from tests.series.samples import clear_sky_w_m2, write_dwd_solar, write_smard


class Alone:
    """At a plant that reports no irradiance."""

    def __init__(self, **files):
        known = read_known(load_scenario(controller="ipopt", horizon="1h", **files))
        self._controller = build_controller(known, watch_files=True)
        self._plant = Simulation(inputs_for(96, start="2025-06-02T09:00"))

    def step(self):
        self._controller.prepare(self._plant.time)
        told = self._plant.measure()
        told = replace(told, values={name: v for name, v in told.values.items() if name != GHI})
        decision = self._controller.decide(told, time.monotonic())
        assert decision.source is Source.PLAN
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
    with closing(Alone(weather=path)) as alone:
        fair = alone.step().forecast[GHI][0]
        write_dwd_solar(path, "2025-06-01", np.append(clear[:198], 0.1 * clear[198:200]))
        dull = alone.step().forecast[GHI][0]
    assert dull < 0.2 * fair
