import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import isotonic_regression
from scipy.stats import poisson

from heatloop.components.tank.dynamics import mix_inversions, nearest_layer
from heatloop.core import water
from tests.twin.rig import HUGE, Rig, plant_of

TANK = {"volume_m3": 3, "loss_w_m2_k": 0}
DOWN = "feed.top -> tank.top; tank.bottom -> feed.top"
UP = "feed.top -> tank.bottom; tank.top -> feed.top"


def fed(route, tank_c, feed_c, **keys):
    """A tank in a loop with water of a fixed temperature."""
    tanks = {"tank": TANK | {"initial_c": tank_c} | keys, "feed": HUGE | {"initial_c": feed_c}}
    return plant_of(tanks, loops={"loop": {"route": route, "max_kg_s": 1}})


def layers_c(plant, rows):
    return rows[plant.tanks["tank"].layer_signals("tank")].to_numpy()


def middles_s(rows):
    return 60 * (np.arange(len(rows)) + 0.5)


@pytest.mark.parametrize(
    ("keys", "kw_per_k", "end_c"),
    [
        ({"initial_c": 70, "loss_w_m2_k": 5, "surface_m2": 12}, 0.06, 15),
        ({"initial_c": 30, "waste_heat": {"kw_per_k": 0.3, "below_c": 50}}, 0.3, 50),
    ],
    ids=["loss", "waste heat"],
)
def test_a_still_tank_settles_exponentially(keys, kw_per_k, end_c):
    plant = plant_of({"tank": TANK | keys})
    rows = Rig(plant).run(24 * 60)
    decay = np.exp(-middles_s(rows) * kw_per_k / (3 * 983.3 * 4.183))
    expected_c = end_c + (keys["initial_c"] - end_c) * decay
    assert np.abs(layers_c(plant, rows) - expected_c[:, None]).max() < 0.02


@pytest.mark.parametrize(
    ("route", "tank_c", "feed_c", "order"),
    [(DOWN, 30, 80, 1), (UP, 80, 30, -1)],
    ids=["down", "up"],
)
def test_a_front_moves_as_through_stirred_tanks_in_series(route, tank_c, feed_c, order):
    plant = fed(route, tank_c, feed_c)
    rows = Rig(plant, step_s=1).run(90, {"loop.flow_set_kg_s": 1})
    flushed_layers = middles_s(rows)[:, None] / (plant.tanks["tank"].mass_kg / 12)
    expected_c = tank_c + (feed_c - tank_c) * poisson.sf(np.arange(12), flushed_layers)
    assert np.abs(layers_c(plant, rows)[:, ::order] - expected_c).max() < 0.15


@pytest.mark.parametrize(("step_s", "within_k"), [(30, 0.6), (5, 0.1)])
def test_flow_loss_and_conduction_agree_with_scipy(step_s, within_k):
    plant = fed(DOWN, [60, 20], 85, loss_w_m2_k=4, surface_m2=12)
    tank = plant.tanks["tank"]
    rows = Rig(plant, step_s).run(240, {"loop.flow_set_kg_s": 0.3})
    area_m2 = np.pi * tank.diameter_m**2 / 4
    distance_m = 3 / area_m2 / 12

    def warming(_, temps_c):
        heat_kw = -0.3 * np.diff(water.enthalpy_kj_kg(np.append(85, temps_c)))
        heat_kw -= 4 * 12 / 1000 / 12 * (temps_c - 15)
        upwards_kw = 0.65e-3 * area_m2 / distance_m * np.diff(temps_c)
        heat_kw += np.diff(np.pad(upwards_kw, 1))
        return heat_kw / (tank.mass_kg / 12 * water.heat_capacity_kj_kg_k(temps_c))

    start_c, times_s = np.linspace(60, 20, 12), middles_s(rows)
    exact = solve_ivp(warming, (0, times_s[-1]), start_c, t_eval=times_s, rtol=1e-8)
    assert np.abs(layers_c(plant, rows) - exact.y.T).max() < within_k


def test_conduction_evens_out_two_layers_exponentially():
    plant = plant_of({"tank": TANK | {"initial_c": [70, 50], "layers": 2}})
    tank, rows = plant.tanks["tank"], Rig(plant).run(7 * 24 * 60)
    area_m2 = np.pi * tank.diameter_m**2 / 4
    kw_per_k = 0.651e-3 * area_m2 / (3 / area_m2 / 2)
    expected_k = 20 * np.exp(-2 * kw_per_k * middles_s(rows)[-1] / (tank.mass_kg / 2 * 4.185))
    assert -np.diff(layers_c(plant, rows)[-1]) == pytest.approx(expected_k, abs=0.01)


@pytest.mark.parametrize("count", [1, 2, 5, 12, 30])
def test_buoyancy_is_isotonic_regression(count):
    for layers in np.random.default_rng(count).uniform(50, 400, (10, count)):
        expected = isotonic_regression(layers, increasing=False).x
        assert mix_inversions(layers.tolist()) == pytest.approx(expected)


def test_hot_water_at_the_bottom_rises_and_stirs_the_whole_tank():
    plant = fed(UP, 30, 80)
    rows = Rig(plant, step_s=5).run(60, {"loop.flow_set_kg_s": 1})
    expected_c = 80 - 50 * np.exp(-middles_s(rows) / plant.tanks["tank"].mass_kg)
    assert np.abs(layers_c(plant, rows) - expected_c[:, None]).max() < 0.05


@pytest.mark.parametrize(("enthalpy", "layer"), [(999, 0), (251, 0), (249, 1), (149, 2), (0, 2)])
def test_the_diffuser_picks_the_nearest_layer(enthalpy, layer):
    assert nearest_layer([300, 200, 100], enthalpy) == np.eye(3)[layer].tolist()


def test_the_diffuser_leaves_hotter_layers_alone():
    plant = fed(DOWN.replace("tank.top", "tank.diffuser"), [90, 70, 50, 30], 50, layers=4)
    last_c = layers_c(plant, Rig(plant).run(60, {"loop.flow_set_kg_s": 1}))[-1]
    assert last_c == pytest.approx([90, 70, 50, 50], abs=0.3)


@pytest.mark.parametrize("loops", [1, 4])
def test_protection_fills_a_tank_to_its_limit_and_no_further(loops):
    tanks = {"tank": TANK | {"initial_c": 55, "max_temp_c": 60}, "feed": HUGE | {"initial_c": 90}}
    plant = plant_of(tanks, loops={f"l{i}": {"route": DOWN, "max_kg_s": 1} for i in range(loops)})
    rows = Rig(plant).run(120, {f"l{i}.flow_set_kg_s": 1 for i in range(loops)})
    assert rows["tank.layer1_temp_c"].max() == pytest.approx(60, abs=0.01)
    assert rows["l0.flow_kg_s"].iloc[-1] < 0.01
