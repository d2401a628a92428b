"""The figures of each device, and of heat pumps in a cascade."""

import numpy as np
import pytest

from heatloop.results.kpi.devices import RunLog
from tests.runtime.ranges import closed_loop, small_plant

RUNNING = np.array([0, 0.5, 1, 1, 0, 0, 1, 0.5, 0, 0, 0, 1, 1, 1, 1, 0, 1])
TRIPPED = np.array([0, 0, 0, 0, 0, 0, 0, 0.5, 1, 1, 0, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("batches", [1, 2, 5, 17])
def test_runs_and_trips_are_counted_however_the_rows_are_split(batches):
    log = RunLog(min_run_s=120)
    for rows in np.array_split(np.arange(len(RUNNING)), batches):
        log.add(RUNNING[rows], TRIPPED[rows])
    assert log.result() == {"starts": 4, "trips": 1, "run_h": 9 / 60, "shortest_run_s": 90}


def test_a_table_without_the_lockout_leaves_the_trips_unknown():
    log = RunLog(min_run_s=120)
    log.add(RUNNING, np.full(len(RUNNING), np.nan))
    assert (log.result()["starts"], log.result()["trips"]) == (4, None)


def test_the_devices_add_up_to_the_plant(tmp_path):
    figures = closed_loop(small_plant("air_heat_pump"), tmp_path)[1]
    unit, load = figures["devices"]["unit"], figures["devices"]["load"]
    assert load["heat_kwh"] == pytest.approx(40 * 24, rel=1e-3)
    assert unit["electricity_kwh"] + figures["pumps_kwh"] == pytest.approx(
        figures["grid_import_kwh"]
    )
    assert unit["cop"] == pytest.approx(figures["heat_pump_cop"])


def test_heat_that_passes_two_heat_pumps_counts_once(tmp_path):
    data = small_plant("heat_pump")
    data["tanks"]["well"] = {"volume_m3": 2, "initial_c": [36, 35, 28]}
    first = {"type": "air_heat_pump", "max_heat_kw": 80, "min_outlet_c": 30, "max_outlet_c": 45}
    floor = {"type": "process", "duty_kw": 1, "flow_l_h": 200, "supply_band_c": [30, 36]}
    data["devices"] |= {"first": first, "floor": floor | {"min_return_c": 20}}
    data["loops"] |= {
        "preheat": {"max_kg_s": 4, "route": "well.bottom -> first -> well.top"},
        "heating": {"route": "well.top -> floor -> well.bottom"},
    }
    figures = closed_loop(data, tmp_path, days=3)[1]
    first, second, floor = (figures["devices"][name] for name in ("first", "unit", "floor"))
    power_kwh = first["electricity_kwh"] + second["electricity_kwh"]
    assert first["heat_kwh"] > second["heat_kwh"] / 2
    useful_kwh = second["heat_kwh"] + floor["heat_kwh"]
    assert figures["heat_pump_cop"] == pytest.approx(useful_kwh / power_kwh, rel=0.03)
    assert figures["heat_pump_cop"] < min(first["cop"], second["cop"])
