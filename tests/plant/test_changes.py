import pytest

from heatloop import InputError, load_plant, load_scenario, run
from heatloop.core.io.tomlfile import validate
from heatloop.plant.changes import changed
from heatloop.plant.plant import Plant
from heatloop.runtime.scenario.inputs import plant_of, read_inputs
from heatloop.study.grid.file import load_study
from heatloop.study.grid.run import jobs_of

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


def write_cops(path, names="source,sink,COP", best=5.3):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{names}\n15,70,3.0\n15,90,2.1\n45,70,{best}\n45,90,3.2\n")
    return (15, 70, 3.0), (15, 90, 2.1), (45, 70, best), (45, 90, 3.2)


@pytest.mark.parametrize(
    "changes",
    [
        ["tes3.fmu=tank.fmu", "tes3.fmu.step_s=5"],
        ["tes3.fmu.step_s=5", "tanks.tes3.fmu='tank.fmu'"],
        ["tes3.fmu={ file = 'tank.fmu', step_s = 5 }"],
    ],
)
def test_an_fmu_is_named_as_in_a_plant_file(tmp_path, monkeypatch, changes):
    monkeypatch.chdir(tmp_path)
    fmu = plant_of(load_scenario(set=changes)).tanks["tes3"].fmu
    assert (fmu.file, fmu.step_s) == (tmp_path / "tank.fmu", 5)


def test_the_fmu_of_a_whole_plant_can_be_changed(tmp_path):
    changes = {"fmu.file": tmp_path / "b.fmu", "fmu.parameters.file": "a.txt"}
    fmu = plant_of(load_scenario(plant="a.fmu", set=changes)).fmu
    assert (fmu.file, fmu.parameters) == (tmp_path / "b.fmu", {"file": "a.txt"})


def test_a_cop_table_is_read_from_its_file_and_replaces_the_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = write_cops(tmp_path / "a.csv"), write_cops(tmp_path / "b.csv", "x,sink,COP", 5)
    plant = changed(PLANT, {"hp.cop_table": "a.csv"}, "")
    assert plant.devices["hp"].cop_table == first
    plant = changed(plant, {"hp.cop_table.column.source": "x", "hp.cop_table": "b.csv"}, "")
    assert plant.devices["hp"].cop_table == second


def test_a_file_in_a_scenarios_changes_is_looked_for_beside_it_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cops(tmp_path / "a.csv")
    beside = write_cops(tmp_path / "case/a.csv", best=5)
    (tmp_path / "tank.fmu").touch()
    text = "set = { hp.cop_table = 'a.csv', tes3.fmu.file = 'tank.fmu' }"
    (tmp_path / "case/s.toml").write_text(text)
    plant = plant_of(load_scenario("case/s.toml"))
    assert plant.devices["hp"].cop_table == beside
    assert plant.tanks["tes3"].fmu.file == tmp_path / "tank.fmu"


def test_a_run_with_a_file_for_its_twin_repeats_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = write_cops(tmp_path / "a.csv")
    run(load_scenario(controller="rules", days=0.01, twin_set=["hp.cop_table=a.csv"], out="out"))
    monkeypatch.chdir("out")
    assert read_inputs(load_scenario("scenario.toml")).real.devices["hp"].cop_table == rows


@pytest.mark.parametrize("key", ["hp.cop_table", "twin.set.hp.cop_table"])
def test_a_study_knows_a_changes_file_by_its_content(tmp_path, key):
    ids = []
    for name, best in {"first": 5, "copy": 5, "edited": 4}.items():
        write_cops(tmp_path / name / "a.csv", best=best)
        (study := tmp_path / name / "s.toml").write_text(f"grid.{key} = ['a.csv']")
        ids += [job.id for job in jobs_of(load_study(study))]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": ["tes1.volume=4"]}, "--set: 'tes1' has no key 'volume'; did you mean 'volume_m3'"),
        ({"set": ["tes7.volume_m3=4"]}, "--set: the plant has no 'tes7'"),
        ({"set": ["tes1.volume_m3"]}, "--set: write it like"),
        ({"set": ["tes1.volume_m3=big"]}, "--set: tanks.tes1.volume_m3: should be a valid number"),
        ({"set": ["tes1.volume_m3.x=1"]}, "'volume_m3' is a value"),
        ({"set": ["hp.cop_table=none.csv"]}, "none.csv: cannot be read"),
        ({"set": ["hp.cop_table.sheet=B"]}, "--set: devices.hp.cop_table: the key 'file' is"),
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


def test_sensors_for_every_tank_leave_a_closed_circuit_alone():
    tanks = changed(load_plant("district"), {"*.sensor_layers": [1, 6, 12]}, "").tanks
    assert tanks["store"].sensor_layers == (1, 6, 12)
    assert tanks["solar_circuit"] == load_plant("district").tanks["solar_circuit"]
