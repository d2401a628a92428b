import numpy as np
import pytest

from heatloop.plant.grid import Grid


def test_flat_tariff():
    assert Grid(buy_eur_kwh=0.3, sell_eur_kwh=0.08).prices_eur_kwh(None) == (0.3, 0.08)


def test_spot_prices_add_the_surcharge_and_selling_never_costs():
    buy, sell = Grid().prices_eur_kwh(np.array([100.0, 0.0, -500.0]))
    assert buy == pytest.approx([0.19, 0.09, -0.41])
    assert sell == pytest.approx([0.1, 0, 0])
