import math

import numpy as np
import pandas as pd
import pvlib
import pytest

from heatloop import load_plant
from heatloop.components.pv import PV, available_kw
from heatloop.plant.site import Site
from heatloop.series.weather.sun import Sun, on_plane
from heatloop.series.weather.synthetic import synthetic_weather

ARRAY = load_plant("herzberg").devices["pv"]
"""It states the values of the paper."""


def test_nominal_conditions_give_the_peak_less_the_inverter_loss():
    assert available_kw(ARRAY, 1000, 42 - 27.5) == pytest.approx(55 * 0.95)


def test_part_load_follows_the_papers_equations():
    module_share = (0.212 + 0.06408 * math.log(0.5)) * (1 - 0.0035 * (10 + 0.0275 * 500 - 42))
    area_m2 = 55 / 0.212
    assert available_kw(ARRAY, 500, 10) == pytest.approx(area_m2 * 0.5 * module_share * 0.95)


def test_faint_light_gives_nothing_rather_than_a_load():
    assert available_kw(ARRAY, np.array([0, 1, 36]), 10).tolist() == [0, 0, 0]
    assert available_kw(ARRAY, 38, 10) > 0


def test_the_highest_feed_limit_does_not_curtail_a_bright_cold_day():
    assert available_kw(ARRAY, 1400, -30) < ARRAY.max_kw


def test_the_default_array_gives_its_data_sheet_power_at_standard_test_conditions():
    array = PV(type="pv", peak_kw=10, inverter_share=1)
    assert available_kw(array, 1000, 25 - 27.5) == pytest.approx(10)


@pytest.mark.parametrize(
    ("latitude", "tilt_deg", "worst_month"),
    [(41, 10, 0.05), (41, 35, 0.05), (53, 35, 0.05), (53, 10, 0.07), (60, 35, 0.12)],
)
def test_the_default_array_follows_the_huld_model(latitude, tilt_deg, worst_month):
    """The last two cases hold the limit that docs/model.md states for very dim months."""
    array, sun = PV(type="pv", peak_kw=10), Sun(Site(latitude=latitude, longitude=9))
    times = pd.date_range("2022-01-01", "2023-01-01", freq="15min", tz="UTC", inclusive="left")
    weather = synthetic_weather(sun, times[0], len(times), seed=3)
    ghi_w_m2, air_c = weather.frame.loc[times, ["ghi_w_m2", "air_temp_c"]].to_numpy().T
    light = on_plane(sun.path(times[0], len(times)), ghi_w_m2, None, tilt_deg, 180)
    plane_w_m2 = light.beam_w_m2 + light.diffuse_w_m2

    module_c = pvlib.temperature.faiman(plane_w_m2, air_c, wind_speed=2.0)
    huld_kw = pvlib.pvarray.huld(plane_w_m2, module_c, 10, cell_type="cSi").clip(min=0)
    power_kw = {"own": available_kw(array, plane_w_m2, air_c), "huld": 0.95 * huld_kw}
    monthly = pd.DataFrame(power_kw).groupby(times.month).sum()
    assert (monthly["own"] / monthly["huld"]).tolist() == pytest.approx([1] * 12, abs=worst_month)
    assert monthly["own"].sum() == pytest.approx(monthly["huld"].sum(), rel=0.02)
