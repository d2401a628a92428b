import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from heatloop.core import water
from heatloop.core.glycol import Glycol

KELVIN, BAR = 273.15, 1e5


@pytest.mark.parametrize(("kind", "code"), [("propylene", "MPG"), ("ethylene", "MEG")])
@pytest.mark.parametrize("share", [0.12, 0.27, 0.43, 0.58])
def test_a_mixture_against_coolprop(kind, code, share):
    glycol, fluid = Glycol(kind=kind, mass_share=share), f"INCOMP::{code}[{share}]"
    freezing_c = PropsSI("T_freeze", "T", 300, "P", 3 * BAR, fluid) - KELVIN
    assert glycol.freezing_c == pytest.approx(freezing_c, abs=0.5)
    for temp_c in np.linspace(max(freezing_c + 1, -30), 99, 9):
        capacity, density = (PropsSI(q, "T", temp_c + KELVIN, "P", 3 * BAR, fluid) for q in "CD")
        assert glycol.heat_capacity_kj_kg_k(temp_c) == pytest.approx(capacity / 1000, rel=0.007)
        assert glycol.density_kg_m3(temp_c) == pytest.approx(density, rel=0.004)


@pytest.mark.parametrize("temp_c", [120, 140, 160])
def test_pressurised_water_against_coolprop(temp_c):
    def of(quantity, temp_c):
        return PropsSI(quantity, "T", temp_c + KELVIN, "P", 10 * BAR, "Water")

    enthalpy_kj_kg = (of("H", temp_c) - of("H", 0.01)) / 1000
    assert water.enthalpy_kj_kg(temp_c) == pytest.approx(enthalpy_kj_kg, rel=0.004)
    assert water.density_kg_m3(temp_c) == pytest.approx(of("D", temp_c), rel=0.007)
    assert water.temperature_c(water.enthalpy_kj_kg(temp_c)) == pytest.approx(temp_c, abs=0.03)
