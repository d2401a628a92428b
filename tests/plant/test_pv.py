import math

import numpy as np
import pytest

from heatloop.plant.pv import PV, available_kw

ARRAY = PV(type="pv", peak_kw=55)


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
