import pytest

from heatloop import InputError, load_plant
from tests.runtime.samples import herzberg_with

POINTS = [[20, 60, 4.0], [20, 80, 2.9], [40, 60, 7.5], [40, 80, 4.2]]
TABLES = {
    "rows": "source,sink,COP\n20,60,4\n20,80,2.9\n40,60,7.5\n40,80,4.2\n",
    "German, with a title": (
        "Datenblatt\n\nVorlauf [°C];Quelle [°C];Leistungszahl\n"
        "80;40;4,2\n60;20;4,0\n80;20;2,9\n60;40;7,5\n"
    ),
    "heat and power": (
        "Source,Sink,Heat (kW),Power (W)\n"
        "20,60,40,10000\n20,80,29,10000\n40,60,75,10000\n40,80,42,10000\n"
    ),
    "grid": "COP;W60;W80\n20 °C;4,0;2,9\n40 °C;7,5;4,2\n",
    "grid the other way": ",20,40\n60,4.0,7.5\n80,2.9,4.2\n",
}


def table_of(tmp_path, text, key='"sheet.csv"'):
    (tmp_path / "sheet.csv").write_bytes(text.encode("cp1252"))
    plant = herzberg_with(tmp_path, ("[devices.hp]", f"[devices.hp]\ncop_table = {key}"))
    return [list(row) for row in load_plant(plant).devices["hp"].cop_table]


@pytest.mark.parametrize("form", TABLES)
def test_a_data_sheet_gives_the_same_points_in_any_layout(tmp_path, form):
    assert table_of(tmp_path, TABLES[form]) == POINTS


def test_unknown_columns_are_named_in_the_plant_file(tmp_path):
    text = TABLES["rows"].replace("source", "T1")
    with pytest.raises(InputError, match=r"sheet\.csv: not a heat pump table.*column ="):
        table_of(tmp_path, text)
    assert table_of(tmp_path, text, '{ file = "sheet.csv", column = { source = "T1" } }') == POINTS
