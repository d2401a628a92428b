import pytest

from heatloop import InputError, load_plant, load_scenario
from heatloop.loop.inputs import read_inputs
from heatloop.plant.changes import changed
from heatloop.plant.plant import Plant
from heatloop.tomlfile import validate

PLANT = load_plant("herzberg")


def test_a_name_may_stand_for_several_components_or_lead_into_a_table():
    changes = {"tes*.volume_m3": 4, "tanks.hot_water.waste_heat.kw_per_k": 1, "grid.buy_eur_kwh": 1}
    plant = changed(PLANT, changes, "")
    assert [tank.volume_m3 for tank in plant.tanks.values()] == [4, 4, 4, 3]
    assert (plant.tanks["hot_water"].waste_heat.kw_per_k, plant.grid.buy_eur_kwh) == (1, 1)
    assert plant.devices == PLANT.devices


def test_a_changed_plant_knows_which_keys_were_given():
    small = validate(
        Plant,
        {"name": "p", "site": {"latitude": 50, "longitude": 10}}
        | {"tanks": {name: {"volume_m3": 1, "initial_c": 80} for name in "ab"}},
        "",
    )
    plant = changed(changed(small, {"a.layers": 4}, ""), {"grid.buy_eur_kwh": 1}, "")
    assert plant.model_fields_set == {"name", "site", "tanks", "grid"}
    assert plant.site.model_fields_set == {"latitude", "longitude"}
    assert plant.tanks["a"].model_fields_set == {"volume_m3", "initial_c", "layers"}
    assert plant.tanks["b"].model_fields_set == {"volume_m3", "initial_c"}
    assert plant.grid.model_fields_set == {"buy_eur_kwh"}
    assert not plant.rules.model_fields_set
    assert small.tanks["a"].layers != 4


def test_options_add_to_the_files_changes(tmp_path):
    (tmp_path / "s.toml").write_text("set.tes1.volume_m3 = 5\n[twin.set]\nhp.cop_factor = 0.9\n")
    options = {
        "set": ["*.sensor_layers=[1, 12]", "hp.label=Pump 1"],
        "twin_set": ["tes1.volume_m3=6"],
    }
    inputs = read_inputs(load_scenario(tmp_path / "s.toml", **options))
    known, real = inputs.plant, inputs.real
    assert (known.tanks["tes1"].volume_m3, real.tanks["tes1"].volume_m3) == (5, 6)
    assert (known.devices["hp"].cop_factor, real.devices["hp"].cop_factor) == (1, 0.9)
    assert (real.tanks["tes2"].sensor_layers, real.devices["hp"].label) == ((1, 12), "Pump 1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": ["tes1.volume=4"]}, "--set: 'tes1' has no key 'volume'; did you mean 'volume_m3'"),
        ({"set": ["tes7.volume_m3=4"]}, "--set: the plant has no 'tes7'"),
        ({"set": ["tes1.volume_m3"]}, "--set: write it like"),
        ({"set": ["tes1.volume_m3=big"]}, "--set: tanks.tes1.volume_m3: should be a valid number"),
        ({"set": ["tes1.volume_m3.x=1"]}, "'volume_m3' is a value"),
        ({"twin_set": ["tes1.layers=20"]}, "tes1.layer13_temp_c, which both sides must share"),
    ],
)
def test_a_wrong_change_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_inputs(load_scenario(**options))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hp_charge.route": "store.bottom -> hp -> nowhere.top"}, "not at 'nowhere.top'"),
        ({"*.max_outlet_c": 60}, "it needs 66 °C, and nothing heats tanks.store beyond 60 °C"),
    ],
)
def test_an_impossible_plant_is_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=message):
        read_inputs(load_scenario(plant="network", set=changes))


def test_a_demand_with_no_source_is_refused(tmp_path):
    (tmp_path / "p.toml").write_text(
        """
        name = "p"
        site = { latitude = 50, longitude = 10 }
        tanks.a = { volume_m3 = 1, initial_c = 80 }
        tanks.b = { volume_m3 = 1, initial_c = 80 }
        devices.rod = { type = "electric_heater", max_heat_kw = 20 }
        devices.user = { type = "process", duty_kw = 5, flow_l_h = 900, supply_band_c = [60, 65] }
        loops.heat = { max_kg_s = 1, route = "a.bottom -> rod -> a.top" }
        loops.supply = { route = "b.top -> user -> b.bottom" }
        """
    )
    with pytest.raises(
        InputError, match=r"devices\.user: it draws from tanks\.b, which nothing heats"
    ):
        read_inputs(load_scenario(plant=tmp_path / "p.toml"))
