import numpy as np
import pytest

from heatloop.components.heat_pump.component import HeatPump
from heatloop.components.heat_pump.cop_map import carnot_cop, power_per_heat

DATA_SHEET = [
    *([15, 90, 2.1], [25, 90, 2.3], [35, 90, 2.6], [45, 90, 3.2]),
    *([15, 70, 3.0], [25, 70, 3.6], [35, 70, 4.2], [45, 70, 5.3]),
]


def pump(**keys):
    return HeatPump(type="heat_pump", max_heat_kw=60, **keys)


def cop(unit, source_c, sink_c):
    return 1 / power_per_heat(unit, source_c, sink_c)


def test_default_table_is_half_of_carnot_with_an_approach():
    assert carnot_cop(35, 90) == pytest.approx(0.5 * (94 + 273.15) / (94 - 31))


def test_default_map_fits_its_table_also_between_the_rows():
    source_c, sink_c = np.mgrid[0:81, 35:121]
    source_c, sink_c = source_c[sink_c > source_c], sink_c[sink_c > source_c]
    table = np.minimum(carnot_cop(source_c, sink_c), 8)
    assert cop(pump(), source_c, sink_c) == pytest.approx(table, rel=0.006)


def test_without_lift_the_cop_is_the_highest_allowed():
    assert cop(pump(max_cop=6), 80, 50) == pytest.approx(6)


@pytest.mark.parametrize("drop_k", [3, 5])
def test_map_fits_a_data_sheet(drop_k):
    inlet_c, sink_c, printed = np.array(DATA_SHEET).T
    unit = pump(cop_table=DATA_SHEET, table_source_drop_k=drop_k)
    assert cop(unit, inlet_c - drop_k, sink_c) == pytest.approx(printed, rel=0.025)


def test_beyond_a_data_sheet_more_lift_still_costs_more():
    cops = cop(pump(cop_table=DATA_SHEET), *np.mgrid[5:56:5, 65:101:5])
    assert (np.diff(cops, axis=0) >= 0).all()
    assert (np.diff(cops, axis=1) <= 0).all()
    assert cops.min() > 1


def test_short_tables_give_low_orders():
    assert cop(pump(cop_table=[[30, 80, 3.0]]), 5, 60) == pytest.approx(3)
    assert cop(pump(cop_table=[[15, 80, 2.0], [45, 80, 4.0]]), 25, 80) == pytest.approx(1 / 0.375)


def test_a_table_may_exceed_max_cop():
    table = [
        [source, sink, carnot_cop(source - 5, sink)]
        for source in (20, 35, 50)
        for sink in (51, 70, 90)
    ]
    assert table[6][2] > 11
    assert cop(pump(cop_table=table), 45, 51) == pytest.approx(8)


def test_a_copy_with_another_table_has_another_map():
    first = pump(cop_table=[[30, 80, 3.0]])
    assert cop(first.model_copy(update={"cop_table": ((30, 80, 4.0),)}), 25, 80) == pytest.approx(4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([90, 25, 2.3], "row 2, .* lifts no heat"),
        ([25, 90, 23], "row 2, .* above Carnot"),
        ([25, 90, 1.3], "row 2, .* off the smooth map"),
    ],
)
def test_a_mistyped_row_is_named(row, message):
    with pytest.raises(ValueError, match=message):
        pump(cop_table=[DATA_SHEET[0], row, *DATA_SHEET[2:]])
