import numpy as np
import pytest
from iapws import IAPWS95

from heatloop.core import water


def reference(temp_c):
    return IAPWS95(T=temp_c + 273.15, P=0.3)


@pytest.mark.parametrize("temp_c", range(5, 111, 7))
def test_properties_agree_with_iapws(temp_c):
    true = reference(temp_c)
    assert water.heat_capacity_kj_kg_k(temp_c) == pytest.approx(true.cp, rel=1e-3)
    assert water.density_kg_m3(temp_c) == pytest.approx(true.rho, rel=1e-3)
    assert water.conductivity_w_m_k(temp_c) == pytest.approx(true.k, rel=4e-3)


@pytest.mark.parametrize(("cold_c", "hot_c"), [(5, 40), (40, 90), (80, 89), (5, 120)])
def test_enthalpy_differences_agree_with_iapws(cold_c, hot_c):
    rise = water.enthalpy_kj_kg(hot_c) - water.enthalpy_kj_kg(cold_c)
    assert rise == pytest.approx(reference(hot_c).h - reference(cold_c).h, rel=5e-4)


@pytest.mark.parametrize(("low_c", "high_c", "within_k"), [(0, 100, 1e-3), (-60, 300, 0.1)])
def test_temperature_inverts_enthalpy(low_c, high_c, within_k):
    temps_c = np.linspace(low_c, high_c, 500)
    back_c = water.temperature_c(water.enthalpy_kj_kg(temps_c))
    assert back_c == pytest.approx(temps_c, abs=within_k)


def test_heat_to_bring_streams_to_one_enthalpy():
    streams = [water.Stream(2, 100), water.Stream(0.5, 300), water.Stream(0, 999)]
    assert water.heat_to_reach_kw(streams, 200) == 2 * 100 - 0.5 * 100
