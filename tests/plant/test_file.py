import pytest

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import toml_text
from heatloop.plant.file import PRESETS, load_plant
from tests.plant.samples import DAIRY, dairy, random_plant, solar_wash

SINK = "buffer.bottom -> hp.sink -> buffer.top"
VOLUME = "volume_m3 = 4"
HEAT = "max_heat_kw = 40"

MISTAKES = [
    (VOLUME, "volume = 4", "tanks.buffer: unknown key 'volume'; did you mean 'volume_m3'?"),
    (VOLUME, "", "tanks.buffer: the key 'volume_m3' is missing"),
    (VOLUME, "volume_m3 = -4", "tanks.buffer.volume_m3: should be greater than or equal to 0.01"),
    (VOLUME, "volume_m3 = nan", "tanks.buffer.volume_m3: should be a finite number"),
    (VOLUME, 'volume_m3 = "4 m3"', "tanks.buffer.volume_m3: should be a valid number"),
    (VOLUME, "volume_m3 = true", "tanks.buffer: volume_m3 cannot be true or false"),
    (VOLUME, f"{VOLUME}\nsensor_layers = [13]", "tanks.buffer: sensor_layers has 13"),
    ("[72, 60]", "[72, true]", "tanks.buffer: initial_c cannot be true or false"),
    ("[72, 60]", "[72, 333]", "tanks.buffer.initial_c.2: should be less than or equal to 160"),
    ("[72, 60]", "[]", "tanks.buffer.initial_c: needs at least 1, but has 0"),
    ("below_c = 32", "below_c = 99", "tanks.well: waste_heat.below_c lies above max_temp_c"),
    ("{ kw_per_k = 3, below_c = 32 }", "3", "tanks.well.waste_heat: should be a table, not 3"),
    ("tanks.well", "tanks.grid", "tanks.grid: the name is taken"),
    ("tanks.well", "tanks.hp", "devices.hp: the name is taken by tanks.hp"),
    ("tanks.well", 'tanks."a well"', "tanks.a well: use up to 40 letters"),
    ('"dairy"', '"../dairy"', "name: use up to 40 letters"),
    ("Europe/Berlin", "Berlin", "site.timezone: unknown time zone 'Berlin'"),
    ('"heat_pump"', '"heatpump"', "devices.hp: unknown type 'heatpump'; did you mean 'heat_pump'?"),
    ('type = "heat_pump"', "", "devices.hp: the key 'type' is missing"),
    (HEAT, f"{HEAT}\nmin_load_share = 25", "devices.hp.min_load_share: should be less than"),
    (
        HEAT,
        f"{HEAT}\nmin_flow_kg_s = 1.2",
        "devices.hp: min_flow_kg_s (1.2) is more than loops.sink",
    ),
    (HEAT, f"{HEAT}\ncop_table = [[30, 70]]", "devices.hp.cop_table.1: has too few values"),
    ("max_outlet_c = 78", "max_outlet_c = 45", "devices.hp: min_outlet_c (50) must be below"),
    ("max_temp_c = 80", "max_temp_c = 45", "devices.hp: min_outlet_c (50) must be below max_temp"),
    ("[66, 70]", "[70, 66]", "devices.process: supply_band_c must be [low, high]"),
    ("[66, 70]", "68", "devices.process.supply_band_c: should be a list, not 68"),
    ("[66, 70]", "[66, 68, 70]", "devices.process.supply_band_c: takes at most 2, but has 3"),
    (
        "[66, 70]",
        "[86, 90]",
        "devices.process: supply_band_c lies above max_temp_c of tanks.buffer",
    ),
    ("duty_kw = 10", "duty_kw = 50", "devices.process: a duty of 50 kW in shift 2 needs more flow"),
    ('"06:00"', "6", "devices.process.shifts.1.start: should be a time"),
    ('"06:00"', '"06:00Z"', "devices.process.shifts.1.start: should be a time"),
    ('["sat"]', '["sam"]', "devices.process.shifts.2.days.1: should be 'mon'"),
    ('["sat"]', "[]", "devices.process.shifts.2.days: needs at least 1"),
    (SINK, "buffer.bottom hp.sink", "loops.sink.route: cannot read the leg"),
    (SINK, f"{SINK}; {SINK}", "loops.sink: the route passes through 'hp.sink' twice"),
    (SINK, "well.top -> hp.sink -> buffer.top", "loops.sink: the route is open: it drains well"),
    (
        "-> buffer.top",
        "-> bufer.top",
        "loops.sink: a leg starts and ends at a tank, not at 'bufer.top'; did you mean 'buffer'?",
    ),
    ("-> buffer.top", "-> buffer.side", "loops.sink: water cannot enter at 'buffer.side'"),
    ("well.top", "well.diffuser", "loops.source: water cannot leave at 'well.diffuser'"),
    ("hp.sink", "hp.snk", "loops.sink: no device has a passage 'hp.snk'; did you mean 'hp.sink'?"),
    ("hp.sink -> ", "", "devices.hp: no loop passes through 'hp.sink'"),
    ("max_kg_s = 1.0, ", "", "loops.sink: the key 'max_kg_s' is missing"),
    ("supply = { ", "supply = { max_kg_s = 1, ", "loops.supply: the mixing valve sets this flow"),
    (
        "[loops]",
        '[loops]\nmore.route = "well.top -> process -> well.top"',
        "devices.process: a process has one loop",
    ),
]


@pytest.mark.parametrize(("right", "wrong", "message"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_reported_at_its_place(tmp_path, right, wrong, message):
    path = tmp_path / "plant.toml"
    path.write_text(DAIRY.replace(right, wrong))
    with pytest.raises(InputError) as caught:
        load_plant(path)
    assert str(caught.value).startswith(f"{path}: {message}")


def test_presets_load_by_name_in_any_case():
    assert [load_plant(name.upper()).name for name in PRESETS] == [
        "building",
        "dairy",
        "district",
        "herzberg",
        "network",
    ]
    with pytest.raises(InputError, match="did you mean 'herzberg'"):
        load_plant("herzburg")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "Molkerei Süd.TOML"
    path.write_text(f'label = "Süd"{DAIRY}', encoding=encoding, newline="\r\n")
    assert load_plant(path) == dairy().model_copy(update={"label": "Süd"})


@pytest.mark.parametrize(
    "plant",
    [
        load_plant("herzberg"),
        dairy(),
        solar_wash(),
        *map(random_plant, range(10)),
    ],
    ids=lambda plant: plant.name,
)
def test_a_dumped_plant_reads_back_equal(tmp_path, plant):
    path = tmp_path / "plant.toml"
    path.write_text(toml_text(plant, formats.PLANT), encoding="utf-8")
    assert load_plant(path) == plant
    assert load_plant(path).signals() == plant.signals()
