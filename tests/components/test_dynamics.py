import numpy as np
import pytest
from scipy.integrate import solve_ivp

from heatloop.components.pv import available_kw
from tests.plant.samples import solar_wash
from tests.twin.rig import HUGE, Rig, out_of_range, plant_of


def solar(tank, loops=1):
    loop = {"route": "tank.bottom -> field -> tank.diffuser", "max_kg_s": 1.6}
    field = {"type": "collector", "area_m2": 135}
    return plant_of({"tank": tank}, {"field": field}, {f"solar{i}": loop for i in range(loops)})


def net_w_m2(above_air_k):
    return 0.715 * 900 - 1.1 - 3.31 * above_air_k - 0.011 * above_air_k**2


def test_a_dry_collector_warms_to_stagnation_as_scipy_says():
    rows = Rig(solar(HUGE | {"initial_c": 40}), step_s=5, sun_w_m2=900).run(180)
    times_s = 60 * (np.arange(180) + 0.5)
    exact = solve_ivp(lambda _, k: net_w_m2(k) / 7000, (0, 10800), [0], t_eval=times_s, rtol=1e-8)
    assert rows["field.outlet_temp_c"].to_numpy() == pytest.approx(20 + exact.y[0], abs=0.4)


def test_a_running_collector_settles_on_its_efficiency_curve():
    rig = Rig(solar(HUGE | {"initial_c": 40}), sun_w_m2=900)
    last = rig.run(90, {"solar0.flow_set_kg_s": 1}).iloc[-1]
    mean_c = (40 + last["field.outlet_temp_c"]) / 2
    assert last["field.heat_kw"] == pytest.approx(0.135 * net_w_m2(mean_c - 20), rel=0.002)


def test_a_solar_pump_does_not_cool_its_tank_at_night():
    rows = Rig(solar(HUGE | {"initial_c": 40})).run(60, {"solar0.flow_set_kg_s": 1})
    assert (rows[["solar0.flow_kg_s", "field.heat_kw"]] == 0).all(axis=None)


def test_flushing_a_stagnating_collector_stays_within_the_signal_ranges():
    plant = solar(HUGE | {"initial_c": 10})
    rows = Rig(plant, sun_w_m2=1100).replay([{}, {"solar0.flow_set_kg_s": 1.6}], minutes=120)
    assert rows["field.heat_kw"].max() > 5 * 135 * 1.1
    assert not out_of_range(plant, rows)


@pytest.mark.parametrize("loops", [1, 2, 4])
def test_the_sun_does_not_overheat_a_tank(loops):
    rig = Rig(solar({"volume_m3": 3, "initial_c": 88}, loops), sun_w_m2=1000)
    rows = rig.replay([{}, {f"solar{i}.flow_set_kg_s": 0.8 for i in range(loops)}], minutes=120)
    assert 94.9 < rows["tank.layer1_temp_c"].max() < 95.01


def test_pv_is_sold_up_to_its_feed_limit():
    plant = plant_of({"tank": HUGE | {"initial_c": 40}}, {"pv": {"type": "pv", "peak_kw": 55}})
    rows = Rig(plant, sun_w_m2=800).replay([{"pv.limit_set_kw": kw} for kw in (110, 10, 0)], 1)
    sunlit_kw = available_kw(plant.devices["pv"], 800, 20)
    assert rows["grid.export_kw"].tolist() == pytest.approx([sunlit_kw, 10, 0])
    assert rows["grid.import_kw"].tolist() == [0, 0, 0]


def test_a_process_gets_its_duty_until_the_tank_is_spent():
    rows = Rig(solar_wash()).run(4 * 24 * 60)
    assert rows["wash.supply_temp_c"][:120].to_numpy() == pytest.approx(52.5, abs=1e-3)
    assert rows["wash.heat_kw"][:120].to_numpy() == pytest.approx(5)
    assert rows["wash.heat_kw"].iloc[-1] == pytest.approx(0, abs=1e-6)
    assert rows["wash.supply_temp_c"].iloc[-1] < 25
