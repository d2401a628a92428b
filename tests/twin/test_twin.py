import math

import numpy as np
import pytest

from heatloop.core.errors import InputError
from heatloop.plant.file import load_plant
from heatloop.plant.plc_plant import in_mode
from heatloop.twin.dynamics import Dynamics
from tests.plant.samples import dairy, random_network, random_plant, solar_wash
from tests.twin.rig import (
    Rig,
    balance_error_share,
    out_of_range,
    plant_of,
    random_commands,
)

HERZBERG = load_plant("herzberg")
WEEK = 7 * 96
each_plant = pytest.mark.parametrize(
    "plant", [HERZBERG, dairy(), solar_wash()], ids=lambda p: p.name
)


def hottest_c(plant, rows):
    return {name: rows[f"{name}.layer1_temp_c"].max() for name in plant.tanks}


@each_plant
def test_a_week_of_random_setpoints_conserves_energy_within_all_limits(plant):
    rows = Rig(plant).replay(random_commands(plant, WEEK, seed=1))
    assert balance_error_share(plant, rows) < 1e-3
    assert not out_of_range(plant, rows)
    for name, temp_c in hottest_c(plant, rows).items():
        assert temp_c < plant.tanks[name].max_temp_c + 0.01


@each_plant
def test_energy_totals_do_not_depend_on_the_step(plant):
    commands = random_commands(plant, WEEK, seed=1)
    coarse, fine = (Rig(plant, step_s).replay(commands).filter(regex="_kw$") for step_s in (30, 5))
    assert not coarse.equals(fine)
    assert coarse.sum().to_dict() == pytest.approx(fine.sum().to_dict(), rel=0.01)


@pytest.mark.parametrize("seed", range(40))
def test_random_plants(seed):
    plant = random_plant(seed)
    rows = Rig(plant).replay(random_commands(plant, 96, seed))
    assert np.isfinite(rows).all(axis=None)
    assert not out_of_range(plant, rows)
    assert balance_error_share(plant, rows) < 1e-3
    for name, tank in plant.tanks.items():
        assert (np.diff(rows[tank.layer_signals(name)]) < 1e-9).all()

    def total_kw(pattern):
        return rows.filter(regex=pattern).sum(axis=1).to_numpy()

    supplied_kw = total_kw(r"grid\.import|pv\d\.power")
    assert supplied_kw == pytest.approx(
        total_kw(r"grid\.export|(hp\d|heater\d|battery\d|pumps)\.power_kw"), abs=1e-9
    )


@pytest.mark.parametrize("mode", ["supervisory", "plc"])
@pytest.mark.parametrize("seed", range(20))
def test_random_networks_conserve_energy_within_their_ranges(seed, mode):
    plant = in_mode(random_network(seed), mode)
    rows = Rig(plant).replay(random_commands(plant, 96, seed)[: 96 if mode != "plc" else 48])
    assert np.isfinite(rows).all(axis=None)
    assert not out_of_range(plant, rows)
    assert balance_error_share(plant, rows) < 1e-3


def test_the_traced_step_is_the_python_step():
    rig, dynamics = Rig(HERZBERG), Dynamics(HERZBERG)
    state = dynamics.initial_state(20.0)
    for inputs in random_commands(HERZBERG, 60, seed=3)[40:]:
        steps = []
        for _ in range(2):
            state, outputs = dynamics.step(state, inputs, 30.0)
            steps.append(outputs)
        mean = {name: float(steps[0][name] + steps[1][name]) / 2 for name in outputs}
        assert rig.run(1, inputs).iloc[0].to_dict() == pytest.approx(mean, abs=1e-8)


def test_reading_it_at_rest_takes_no_time():
    first, second = Rig(HERZBERG), Rig(HERZBERG)
    row = first.twin.at_rest()
    values = dict(zip((s.name for s in first.twin.signals), row, strict=True))
    assert values["tes1.layer1_temp_c"] == pytest.approx(40, abs=0.01)
    assert values["hp.power_kw"] == 0
    assert first.run(5).equals(second.run(5))


def test_setpoints_are_limited_to_their_range():
    rows = Rig(HERZBERG).replay([{"hot_water1.flow_set_kg_s": flow} for flow in (9, -9)], 1)
    assert rows["hot_water1.flow_kg_s"].tolist() == [0.5, 0]


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_an_input_that_is_no_number_is_refused_and_does_no_harm(value):
    rig = Rig(HERZBERG)
    with pytest.raises(ValueError, match=r"sink3\.flow_set_kg_s is not finite"):
        rig.run(1, {"sink3.flow_set_kg_s": value})
    assert rig.run(5, {"sink3.flow_set_kg_s": 0}).equals(Rig(HERZBERG).run(5))


def test_the_step_shortens_for_a_small_tank_and_a_tiny_one_is_refused():
    def stirred(volume_m3):
        loops = {"stir": {"route": "tank.top -> tank.bottom", "max_kg_s": 2}}
        return plant_of({"tank": {"volume_m3": volume_m3, "initial_c": [80, 20]}}, loops=loops)

    assert Rig(HERZBERG).twin.step_s == 30
    rig = Rig(stirred(0.1))
    assert rig.twin.step_s == 4  # a layer of 8.2 kg at 2 kg/s
    temps_c = rig.run(10, {"stir.flow_set_kg_s": 2}).filter(like="layer")
    assert temps_c.iloc[-1].to_numpy() == pytest.approx(50, abs=0.2)
    with pytest.raises(InputError, match=r"tanks\.tank: its loops can flush it"):
        Rig(stirred(0.01))


@pytest.mark.parametrize("seed", [8, 18, 26, 50, 52])
def test_tanks_with_one_common_limit_keep_it_however_they_are_joined(seed):
    plant = random_plant(seed)
    limited = {"max_temp_c": 75.0, "initial_c": (74.0, 60.0)}
    tanks = {name: tank.model_copy(update=limited) for name, tank in plant.tanks.items()}
    plant = plant.model_copy(update={"tanks": tanks})
    rows = Rig(plant).replay(random_commands(plant, 96, seed))
    assert max(hottest_c(plant, rows).values()) < 75.01
