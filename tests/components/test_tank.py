import math

import pytest

from heatloop.components.tank import model as equations
from heatloop.components.tank.model import Tank
from heatloop.components.tank.worth import Valuation
from heatloop.core.water import Stream

TANK = Tank(volume_m3=3, initial_c=40, surface_m2=12.53)
LAYERS = [300, 200, 100]


def test_geometry():
    tank = Tank(volume_m3=math.pi / 2, height_per_diameter=2, initial_c=40, loss_w_m2_k=1)
    assert tank.diameter_m == pytest.approx(1)
    assert tank.loss_kw_k == pytest.approx((2 * math.pi + 2 * math.pi / 4) / 1000)
    assert TANK.mass_kg == pytest.approx(3 * 983.3, rel=1e-3)


@pytest.mark.parametrize(
    ("given", "layers", "expected"),
    [(40, 2, [40, 40]), ([90, 60], 4, [90, 80, 70, 60]), ([90, 60], 1, [75])],
)
def test_initial_temperatures(given, layers, expected):
    tank = Tank(volume_m3=1, initial_c=given, layers=layers)
    assert tank.initial_temps_c() == pytest.approx(expected)


def test_downward_flow_carries_the_upper_layer():
    assert equations.advection_kw(LAYERS, [[Stream(2, 350)], [], []], [0, 0, 2]) == [100, 200, 200]


def test_upward_flow_carries_the_lower_layer():
    heat = equations.advection_kw(LAYERS, [[], [], [Stream(2, 50)]], [2, 0, 0])
    assert heat == [-200, -200, -100]


def test_flow_into_the_middle_parts_both_ways():
    heat = equations.advection_kw(LAYERS, [[], [Stream(3, 210)], []], [1, 0, 2])
    assert heat == [-100, 30, 200]


def test_equal_charge_and_draw_leave_the_middle_alone():
    heat = equations.advection_kw(LAYERS, [[Stream(1, 350)], [], [Stream(1, 50)]], [1, 0, 1])
    assert heat == [50, 0, -50]


def test_conduction_follows_fourier():
    tank = Tank(volume_m3=math.pi / 2, height_per_diameter=2, initial_c=40)
    kw = 0.651 * (math.pi / 4) * 40 / 1 / 1000  # water at 60 °C, layer centres 1 m apart
    assert equations.conduction_kw(tank, [80, 40]) == pytest.approx([-kw, kw], rel=3e-3)


def test_loss_to_the_room():
    assert sum(equations.loss_kw(TANK, [95, 75])) == pytest.approx(0.43 * 12.53 * 70 / 1000)


def test_waste_heat_warms_only_cooler_layers():
    tank = Tank(volume_m3=3, initial_c=40, waste_heat={"kw_per_k": 2.4, "below_c": 50})
    assert equations.waste_heat_kw(tank, [60, 40]) == pytest.approx([0, 12])
    assert equations.waste_heat_kw(TANK, [60, 40]) == [0, 0]


def test_stored_heat_and_its_worth():
    def gain(content, cold_c, hot_c):
        return content(TANK, [hot_c] * 4) - content(TANK, [cold_c] * 4)

    def worth(tank, temps_c):
        return Valuation().stored_kwh(tank.mass_kg, temps_c)

    heat = equations.stored_heat_kwh
    assert gain(heat, 40, 90) == pytest.approx(2950 * 209.4 / 3600, rel=1e-3)
    assert gain(worth, 89.5, 90.5) == pytest.approx(gain(heat, 89.5, 90.5) / 3, rel=1e-2)
    assert gain(worth, 40, 90) == pytest.approx(gain(heat, 40, 90) / 6, rel=1e-2)
    assert gain(worth, 10, 40) == 0
