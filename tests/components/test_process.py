from datetime import time

import pytest

from heatloop.components.consumer.mixing_valve import draw
from heatloop.components.consumer.process import Process, Shift
from heatloop.core import water
from tests.plant.samples import dairy

PROCESS = Process(type="process", duty_kw=33, flow_l_h=3250, supply_band_c=(88, 90))


@pytest.mark.parametrize(
    ("tank_c", "flow_kg_s", "supply_c", "return_c"),
    [(99, 0.5, 89, 79), (89, 1, 89, 79), (70, 1, 70, 59.95), (44, 1, 44, 40), (30, 1, 30, 30)],
    ids=["mixing", "at target", "too cold", "duty falls off", "no heat left"],
)
def test_mixing_valve(tank_c, flow_kg_s, supply_c, return_c):
    tank = water.enthalpy_kj_kg(tank_c)
    served = draw(PROCESS, tank, 42, 1.0, air_temp_c=10)  # 42 kW cool 1 kg/s by 10 K
    assert served.flow_kg_s == pytest.approx(flow_kg_s, abs=2e-3)
    assert water.temperature_c(served.supply_kj_kg) == pytest.approx(supply_c, abs=0.01)
    assert water.temperature_c(served.return_kj_kg) == pytest.approx(return_c, abs=0.02)
    given_kw = served.flow_kg_s * (tank - served.return_kj_kg)
    assert given_kw == pytest.approx(served.supply_kj_kg - served.return_kj_kg, abs=1e-6)


@pytest.mark.parametrize("width_kj_kg", [0, 1])
def test_a_stopped_process_draws_nothing(width_kj_kg):
    assert draw(PROCESS, 400.0, 0.0, 0.0, 10, width_kj_kg).flow_kg_s == 0


def test_demand_outside_and_within_shifts():
    duties_kw, flows_kg_s = zip(*dairy().devices["process"].demands(), strict=True)
    assert duties_kw == (0, 25, 10)
    assert flows_kg_s == pytest.approx([0, 2 * 979 / 3600, 979 / 3600], rel=1e-3)


@pytest.mark.parametrize(
    ("written", "meant"),
    [("6:30", time(6, 30)), ("06:30:00", time(6, 30)), (time(22), time(22)), ("24:00", time(0))],
)
def test_times_as_people_write_them(written, meant):
    assert Shift(end=written, duty_kw=1).end == meant


def test_days_as_people_write_them():
    assert Shift(days=["Mon", "SATURDAY"], duty_kw=1).days == ("mon", "sat")
    assert Shift(days="sun", duty_kw=1).days == ("sun",)
