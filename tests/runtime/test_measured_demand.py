"""A demand file's columns reach the devices, and its return temperature sets the flow."""

from contextlib import closing

import pandas as pd
import pytest

from heatloop.core.errors import InputError
from heatloop.core.tables.hints import Hints
from heatloop.plant.plant import Plant
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.simulation import Simulation
from heatloop.series.demand import read_demands
from tests.controller.test_layouts import layout
from tests.runtime.ranges import scenario_of


def after_an_hour(data, folder, columns):
    times = pd.date_range("2025-01-27", periods=72, freq="h", tz="UTC", name="time")
    pd.DataFrame(columns, times).to_csv(folder / "demand.csv")
    inputs = read_inputs(scenario_of(data, folder, demand=folder / "demand.csv"))
    with closing(Simulation(inputs)) as plant:
        *_, last = lockstep(plant, build_controller(inputs.for_controller), 4)
    return dict(zip((signal.name for signal in plant.signals), last.rows[-1], strict=True))


@pytest.mark.parametrize(
    ("columns", "return_c"),
    [
        ({"Heat demand [kW]": 30}, 45),
        ({"Heat demand [kW]": 30, "Return temperature [°C]": 50}, 50),
        ({"user [kW]": 30, "user return [°C]": 50}, 50),
        ({"user [kW]": 30, "Rücklauf user [°C]": 50}, 50),
        ({"Wärmebedarf [kW]": 30, "Rücklauftemperatur [°C]": 50}, 50),
    ],
)
def test_the_return_temperature_sets_the_flow(columns, return_c, tmp_path):
    seen = after_an_hour(layout("chp"), tmp_path, columns)
    assert seen["user.heat_kw"] == pytest.approx(30)
    assert seen["user.circuit_kg_s"] == pytest.approx(30 / 4.185 / (65 - return_c), rel=0.005)
    assert seen["user.return_temp_c"] == pytest.approx(return_c, abs=0.2)


def test_each_device_takes_the_column_with_its_name(tmp_path):
    columns = {"user demand [kW]": 25, "milk demand [kW]": 9}
    seen = after_an_hour(layout("chilling and heating at once"), tmp_path, columns)
    assert (seen["user.heat_kw"], seen["milk.heat_kw"]) == pytest.approx((25, 9))


def test_data_show_reads_it_as_a_run_does_and_names_a_misspelt_column(heatloop, tmp_path):
    columns = {"user [kW]": 25, "user return [°C]": 50, "flor [kW]": 4}
    seen = after_an_hour(layout("two heights"), tmp_path, columns)
    assert seen["user.return_temp_c"] == pytest.approx(50, abs=0.2)
    status, out, notes = heatloop("data", "show", "demand.csv", "--plant", "plant.toml")
    assert status == 0
    assert out.splitlines()[0] == "time,user.demand_kw,user.return_temp_c"
    assert "'flor [kw]' is not used" in notes


@pytest.mark.parametrize(
    "head", ["a,b,floor [kW],user [kW],time\n", "a,b,floor,user,time\n-,-,kW,kW,\n"]
)
def test_named_columns_are_found_before_the_time_and_above_units(head, tmp_path):
    rows = "".join(f"0,0,4.5,25.5,2025-01-27T{hour:02}:00Z\n" for hour in range(24))
    (path := tmp_path / "demand.csv").write_text(head + rows)
    found = read_demands(path, Plant.model_validate(layout("two heights")), Hints()).demand_kw
    assert {name: series.mean() for name, series in found.items()} == {"user": 25.5, "floor": 4.5}


def test_a_column_that_fits_two_processes_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"user.*floor|floor.*user"):
        after_an_hour(layout("two heights"), tmp_path, {"Heat demand [kW]": 30})
