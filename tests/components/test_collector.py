import math

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from heatloop.components.collector.component import Collector
from heatloop.components.collector.physics import (
    effective_irradiance_w_m2,
    gain_kw,
    incidence_factor,
)
from heatloop.core import water

FIELD = Collector(type="collector", area_m2=135)


def net_w_m2(temp_c):
    """The efficiency curve at 800 W/m² in air of 20 °C."""
    return 0.715 * 800 - 1.1 - 3.31 * (temp_c - 20) - 0.011 * (temp_c - 20) ** 2


def steady_outlet_c(flow_kg_s, inlet_c):
    streams = [water.Stream(flow_kg_s, water.enthalpy_kj_kg(inlet_c))]

    def surplus_kw(outlet):
        heat_kw = water.heat_to_reach_kw(streams, outlet)
        return gain_kw(FIELD, flow_kg_s, heat_kw, outlet, 800, 20) - heat_kw

    return water.temperature_c(brentq(surplus_kw, 0, 1200))


@pytest.mark.parametrize(
    ("angle_deg", "factor"), [(0, 1), (50, 0.97), (80, 0.740), (88, 0), (90, 0), (120, 0)]
)
def test_incidence_factor(angle_deg, factor):
    cos = math.cos(math.radians(angle_deg))
    assert incidence_factor(FIELD, cos) == pytest.approx(factor, abs=1e-3)


def test_diffuse_light_counts_as_a_beam_at_60_degrees():
    light = effective_irradiance_w_m2(FIELD, 600, 200, 1.0)
    assert light == pytest.approx(600 + 200 * (1 - 0.03 / 0.55))


def test_at_full_flow_the_losses_are_those_at_the_mean_temperature():
    streams = [water.Stream(1.6, water.enthalpy_kj_kg(50))]
    outlet = water.enthalpy_kj_kg(60)
    gained_kw = gain_kw(FIELD, 1.6, water.heat_to_reach_kw(streams, outlet), outlet, 800, 20)
    assert gained_kw == pytest.approx(0.135 * net_w_m2(55), rel=1e-3)


def rise_along_the_pipe_k(flow_kg_s):
    def warming(area_m2, temp_c):
        return net_w_m2(temp_c) / 1000 / flow_kg_s / water.heat_capacity_kj_kg_k(temp_c)

    return solve_ivp(warming, (0, 135), [40.0], rtol=1e-8).y[0, -1] - 40


@pytest.mark.parametrize("flow_kg_s", [0.3, 0.8])
def test_outlet_agrees_with_the_profile_along_the_pipe(flow_kg_s):
    rise_k = steady_outlet_c(flow_kg_s, 40) - 40
    assert rise_k == pytest.approx(rise_along_the_pipe_k(flow_kg_s), rel=0.02)


def test_at_a_trickle_it_errs_less_than_losses_at_the_plain_mean_do():
    plain_k = brentq(lambda k: 0.135 * net_w_m2(40 + k / 2) - 0.1 * 4.2 * k, 0, 200)
    assert rise_along_the_pipe_k(0.1) < steady_outlet_c(0.1, 40) - 40 < plain_k - 1


@pytest.mark.parametrize("inlet_c", [10, 90])
def test_without_flow_it_stagnates_whatever_the_inlet(inlet_c):
    assert steady_outlet_c(0, inlet_c) == pytest.approx(brentq(net_w_m2, 20, 300))
