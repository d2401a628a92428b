"""A run in PLC mode in the real InfluxDB, and its dashboards' queries."""

import json

import pandas as pd
import pytest
from pymodbus.client import ModbusTcpClient

from heatloop.results.influx.points import Points
from heatloop.results.influx.shipper import upload
from heatloop.results.influx.target import Target
from heatloop.results.influx.writer import SpoolWriter
from tests.grafana import assert_every_panel_has_rows, firing
from tests.results.samples import plc_test, plc_twin

pytestmark = pytest.mark.slow

DASHBOARDS = ("dashboards", "--mode=plc", "--start=2025-06-02T06:00", "--out=grafana")


@pytest.fixture(scope="module")
def plc_run(tmp_path_factory):
    """Both pumps fail at the same instant as the heat pump."""
    faults = [{"type": "pump_failure", "loop": loop} for loop in ("sink3", "source1")]
    faults.append({"type": "heat_pump_trip", "device": "hp"})
    return plc_test(tmp_path_factory.mktemp("plc"), faults=[f | {"at": "30s"} for f in faults])


def test_every_row_tag_and_event_arrives_once(influx, plc_run):
    for _ in range(2):
        assert upload([plc_run], Target(influx.url))[1]
    rows = pd.read_csv(plc_run / "timeseries.csv")
    columns = ["hp.heat_kw", "hp.running", "plc.alarm", "plc.count"]
    found = influx.query("SELECT {} FROM signals".format(", ".join(map(json.dumps, columns))))
    assert found.index.tolist() == pd.to_datetime(rows["time"]).tolist()
    assert (len(found), found["plc.alarm"].sum()) == (2400, 1)
    assert found.to_numpy(float) == pytest.approx(rows[columns].to_numpy())

    events = pd.read_csv(plc_run / "events.csv", keep_default_na=False)
    events["time"] = pd.to_datetime(events["time"], format="ISO8601")
    found = influx.query("SELECT * FROM events").reset_index()[events.columns]
    assert sorted(found.to_numpy().tolist()) == sorted(events.to_numpy().tolist())


def test_a_run_that_ends_within_a_row_has_its_totals(influx, tmp_path):
    with (
        plc_twin(tmp_path, record=60, start="2025-01-15", plc={"timeout": "1h"}) as twin,
        ModbusTcpClient("127.0.0.1", port=twin.port) as plc,
    ):
        plc.write_registers(0, [92, 100, 100])
        plc.write_coils(0, [True, True, True])
        twin.step("90s")
    upload([twin.folder], Target(influx.url))
    summary, totals = (
        json.loads((twin.folder / "summary.json").read_text()),
        influx.query("SELECT grid_import_kwh FROM totals")["grid_import_kwh"],
    )
    assert summary["grid_import_kwh"] > 0
    bought_kwh = pytest.approx(summary["grid_import_kwh"], rel=1e-4)
    assert totals.to_dict() == {pd.Timestamp(summary["end"]): bought_kwh}


def test_the_dashboards_show_the_io_and_nothing_of_a_controller(
    heatloop, influx, plc_run, tmp_path
):
    assert heatloop(*DASHBOARDS)[0] == 0
    upload([plc_run], Target(influx.url))
    found = assert_every_panel_has_rows(influx, tmp_path / "grafana")
    counts = ("Trips", "Injected faults", "Times the PLC fell silent", "Spells of rejected writes")
    assert [found[title].iloc[0, 0] for title in counts] == [3, 3, 1, 0]
    assert found["In charge"]["in charge"].tolist() == ["plc", "fail-safe"]
    assert found["Pump sink3"]["sink3.fault"].idxmax() == pd.Timestamp("2025-06-02T06:00:30Z")
    assert found["Pump speeds, part 2"]["sink3.speed_share"].max() == 60
    assert found["Tags"].max().to_dict() == {"max_plc.alarm": 1, "max_plc.count": 12345}
    assert "start of heat pump trip: hp" in found["Faults"]["text"].tolist()
    text = "".join(path.read_text("utf-8") for path in tmp_path.glob("grafana/**/*herzberg*"))
    assert [word for word in ("solve", "fallback", "decisions", "watchdog") if word in text] == []


def test_the_alerts_tell_of_a_trip_and_of_a_silent_plc(heatloop, influx, tmp_path):
    heatloop(*DASHBOARDS)
    with plc_twin(tmp_path) as twin, ModbusTcpClient("127.0.0.1", port=twin.port) as plc:
        points, writer = Points(twin.folder), SpoolWriter(Target(influx.url))

        def raised_after(length):
            twin.step(length)
            lines = [line for batch in points for line in batch]
            writer.send(lines + points.status(pd.Timestamp.now("UTC")))
            return firing(influx, tmp_path / "grafana")

        plc.write_coil(3, False)
        assert raised_after("5s") == []
        plc.write_coil(0, True)  # the heat pump, without its pumps
        assert raised_after("20s") == ["a safety has tripped"]
        assert raised_after("30s") == ["PLC is silent", "a safety has tripped"]
        assert writer.finish()
