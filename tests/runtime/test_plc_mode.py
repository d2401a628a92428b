"""A client in a PLC's place, against a twin that is stepped so that no test depends on a clock."""

import csv
import hashlib
import io
import json
import subprocess

import pytest
from asyncua import ua
from asyncua.sync import Client
from paho.mqtt.publish import single

from heatloop import InputError, load_scenario, start_twin
from tests.runtime import bakery
from tests.runtime.bakery import RUNNING, connected, events, failed, table
from tests.servers import until

pytestmark = pytest.mark.slow


@pytest.fixture
def start(heatloop_twin, tmp_path):
    return lambda **options: heatloop_twin(**bakery.write_files(tmp_path) | options)


def test_each_points_last_value_acts_and_every_change_is_recorded(start):
    twin = start(tick=0.1, record=0.1)
    with connected(twin) as plc:
        plc.write(RUNNING)
        for percent in [*range(101)] * 3 + [40, 40]:
            plc.write({"warm.speed_set_share": percent})
        twin.step("10s")
    assert [twin.read(s) for s in ("hp.running", "warm.speed_share")] == pytest.approx([1, 0.4])
    assert failed(twin) == {}
    writes, rows = table(twin, "writes.csv"), table(twin, "timeseries.csv")
    assert (writes["point"] == "warm.speed_set_share").sum() == 1 + 303 + 1
    assert rows["time"][[0, 1, 99]].str[14:].tolist() == ["00:00.000Z", "00:00.100Z", "00:09.900Z"]
    assert (rows["plc.beat"] == 1).all()


@pytest.mark.parametrize("resting", [0, 1])
def test_a_pulse_between_two_ticks_is_not_missed(start, resting):
    twin = start(faults=[{"type": "heat_pump_trip", "device": "hp", "at": "2s", "lasts": "3s"}])
    with connected(twin) as plc:
        plc.write(RUNNING | {"hp.reset": resting})
        twin.step("20s")
        for value in (1 - resting, resting):
            plc.write({"hp.reset": value, "plc.alarm": value if not resting else 0})
        twin.step(1)
        assert twin.read("plc.alarm") == (not resting)
        twin.step(2)
    assert failed(twin) == {}
    assert events(twin, "safety") == [
        (2, "hp", "injected", "on"),
        (20 + resting, "hp", "injected", "off"),
    ]


def test_a_runaway_program_trips_the_high_limit_and_fails(start):
    twin = start(record=60, checks=[{"signal": "store.layer1_temp_c", "max": 80}])
    with connected(twin) as plc:
        plc.write(RUNNING | {"hp.outlet_set_c": 92})
        took_s = twin.wait_until("hp.fault", within="2h")
    assert list(failed(twin)) == ["hp does not trip on high limit"]
    assert events(twin, "safety") == [(took_s - 1, "hp", "high_limit", "on")]


@pytest.mark.parametrize(
    ("figure", "passes"),
    [("safeties.hp.low_flow", True), ("devices.hp.trips", True), ("safeties.hp.frost", False)],
)
def test_a_check_can_expect_a_trip_but_not_one_of_another_cause(start, figure, passes):
    twin = start(checks=[{"figure": figure, "max": 1}])
    with connected(twin) as plc:
        plc.write(RUNNING | {"warm.enable": 0})
        twin.step("15s")
    assert list(failed(twin)) == ["hp does not trip on low flow"] * (not passes)


@pytest.mark.parametrize(("stops_at_s", "passes"), [(200, True), (100, False)])
def test_a_pump_failure_accounts_only_for_the_trips_during_it(start, stops_at_s, passes):
    twin = start(faults=[{"type": "pump_failure", "loop": "cold", "at": "10s", "lasts": "20s"}])
    with connected(twin) as plc:
        plc.write(RUNNING)
        twin.step("90s")
        plc.write({"hp.reset": 1})
        twin.step("10s")
        plc.write({"warm.enable": stops_at_s > 100})
        twin.step("10s")
    assert list(failed(twin)) == ["hp does not trip on low flow"] * (not passes)


def test_a_value_out_of_range_fails_the_test_and_the_rest_of_its_request_acts(start):
    twin = start()
    with connected(twin) as plc:
        plc.write(RUNNING | {"hp.enable": 0})
        twin.step("10s")
        plc.write_registers(0, [0, 0, 0])
        twin.step("10s")
    assert [twin.read(s) for s in ("hp.outlet_set_c", "warm.flow_kg_s")] == [70, 0]
    assert "hp.outlet_set_c is 0, not 50 to 92" in failed(twin)["no write is rejected"]
    assert events(twin, "rejected") == [(10, "hp.outlet_set_c", "out of range", "")]


def test_a_write_beside_the_mapping_and_a_point_that_is_never_written_fail(start):
    twin = start(mapping=None, plc={})
    assert list(failed(twin)) == ["the PLC stays in charge"]
    twin = start()
    with connected(twin) as plc:
        plc.write({name: v for name, v in RUNNING.items() if name not in ("hp.reset", "plc.beat")})
        assert not plc.write_register(15, 7).isError()
        assert not plc.read_holding_registers(0, count=16).isError()
        twin.step(1)
    assert set(failed(twin)) == {"the PLC writes hp.reset", "the PLC writes plc.beat"}


def test_silence_puts_the_outputs_in_their_fail_safe_state_until_the_plc_is_back(start):
    safe = {"warm.enable": 1, "warm.speed_set_share": 0.3, "proofer.valve_set_share": 1}
    twin, shown = (
        start(plc={"timeout": "5s", "fail_safe": safe}),
        ("hp.running", "warm.speed_share"),
    )
    with connected(twin) as plc:
        plc.write(RUNNING)
        twin.step("4s")
        plc.read_coils(0)
        twin.step("66s")
        assert list(map(twin.read, shown)) == pytest.approx([0, 0.3])
        assert (twin.status()["link"], twin.status()["last_write_age_s"]) == ("silent", 70)
        plc.write({"plc.beat": 2})
        twin.step("5s")
    assert list(map(twin.read, shown)) == pytest.approx([1, 1])
    assert twin.read("proofer.valve_share") == 1
    assert list(failed(twin)) == ["the PLC stays in charge"]
    assert [event[:2] for event in events(twin, "authority")] == [
        (0, "plc"),
        (5, "fail-safe"),
        (70, "plc"),
    ]


def test_a_heartbeat_that_stands_still_is_silence(start):
    twin = start(plc={"timeout": "3s", "heartbeat": "plc.beat"})
    with connected(twin) as plc:
        for beat in (65534, 65535, 0, 0, 0, 0, 0):
            plc.write(RUNNING | {"plc.beat": beat})
            twin.step(1)
    twin.finish()
    assert [event[:2] for event in events(twin, "authority")] == [(0, "plc"), (5, "fail-safe")]


def test_link_faults_delay_writes_and_account_for_the_fail_safe_state(start):
    faults = [
        {"type": "link_delay", "by": "2s", "at": "3s", "lasts": "1s"},
        {"type": "link_loss", "at": "8s", "lasts": "6s"},
    ]
    twin = start(plc={"timeout": "4s"}, faults=faults, record=1)
    with connected(twin) as plc:
        for second in range(16):
            if second not in (4, 5):
                plc.write(RUNNING | {"hp.enable": 0, "warm.speed_set_share": second})
            twin.step(1)
    assert failed(twin) == {}
    percent = (100 * table(twin, "timeseries.csv")["warm.speed_set_share"]).round().tolist()
    assert percent == [0, 1, 2, 2, 2, 3, 6, 7, 7, 7, 7, 0, 0, 0, 14, 15]


def test_checks_resolve_ticks_whatever_is_recorded(start):
    checks = [{"when": "hp.fault", "then": "plc.alarm", "within": t} for t in ("700ms", "600ms")]
    faults = [{"type": "heat_pump_trip", "device": "hp", "at": "1.5s"}]
    twin = start(tick=0.1, checks=checks, faults=faults)
    with connected(twin) as plc:
        plc.write(RUNNING)
        twin.step(22)
        plc.write({"plc.alarm": 1})
        twin.step(10)
    *_, in_time, late = twin.finish()
    assert (in_time.passed, late.passed, late.worst) == (True, False, 0.7)
    assert (late.time, len(table(twin, "timeseries.csv"))) == ("2025-06-02T00:00:01.500Z", 1)


def test_opc_ua_has_boolean_nodes_and_tags(start, tmp_path):
    (tmp_path / "ua.toml").write_text('[tags]\nstep = { node = "ns=4;s=Seq.Step", type = "int16" }')
    twin = start(bridge="opc.tcp", mapping=tmp_path / "ua.toml")
    with Client(twin.url) as plc:
        index = plc.get_namespace_index("urn:heatloop")
        enable, speed, running = (
            plc.get_node(ua.NodeId(f"warm.{q}", index))
            for q in ("enable", "speed_set_share", "running")
        )
        assert until(lambda: running.read_data_value(False).Value.Value is False)
        enable.write_value(True)
        speed.write_value(0.5)
        plc.get_node("ns=4;s=Seq.Step").write_value(ua.Variant(-3, ua.VariantType.Int16))
        twin.step("5s")
        assert until(lambda: running.read_value() is True)
    assert (twin.read("plc.step"), twin.read("warm.flow_kg_s")) == (-3, 0.5)


def test_our_own_mqtt_topic_needs_no_handshake(start, mosquitto):
    twin = start(bridge=mosquitto.url, mapping=None)
    values = {"warm.enable": True, "warm.speed_set_share": 1, "warm.flow_set_kg_s": 0.2}
    message = json.dumps({"values": values})
    single("heatloop/bakery/setpoints", message, qos=1, hostname="127.0.0.1", port=mosquitto.port)
    until(lambda: twin.status()["last_write_age_s"] is not None)
    twin.step("5s")
    assert twin.read("warm.flow_kg_s") == pytest.approx(1)
    assert "no setpoint 'warm.flow_set_kg_s'" in failed(twin)["no write is rejected"]


def test_a_tick_and_tags_in_the_default_mode(start, tmp_path):
    (tmp_path / "own.toml").write_text(
        '[signals]\n"hp.outlet_set_c" = { address = 0, type = "int16" }\n'
        '[tags]\nbeat = { address = 3, type = "uint16" }'
    )
    options = {"mode": "supervisory", "plc": {}, "single_writes": 60, "tick": 7, "record": 6}
    twin = start(mapping=tmp_path / "own.toml", **options)
    with connected(twin) as plc:
        plc.write({"hp.outlet_set_c": 92, "plc.beat": 9})
        twin.step("2min")
    twin.finish()
    rows, summary = (
        table(twin, "timeseries.csv"),
        json.loads((twin.folder / "summary.json").read_text()),
    )
    assert (rows["hp.outlet_set_c"] == 92).tolist() == [True] * 10 + [False] * 10
    assert (rows["plc.beat"] == 9).all()
    assert summary["link"]["minutes_in_charge"] == {"controller": 0, "shared": 1, "watchdog": 1}
    assert "tick is 6s and not 7s" in " ".join(summary["remarks"])


def test_the_folder_is_evidence(start, tmp_path, program):
    (tmp_path / "main.awl").write_text("A I 0.0")
    twin = start(program=[tmp_path / "main.awl"], duration="3s")
    with connected(twin) as plc:
        plc.write(RUNNING)
        twin.step(3)
    twin.finish()
    manifest = json.loads((twin.folder / "manifest.json").read_text())
    hashes = {entry["role"]: entry["sha256"] for entry in manifest["inputs"]}
    texts = {"plant": bakery.PLANT, "program": "A I 0.0", "mapping": bakery.MAPPING}
    assert hashes == {
        role: hashlib.sha256(text.encode()).hexdigest() for role, text in texts.items()
    }
    assert {"heatloop", "python", "casadi", "pymodbus"} <= manifest["versions"].keys()
    assert json.loads((twin.folder / "summary.json").read_text())["complete"]
    (tmp_path / "io.toml").unlink()
    assert load_scenario(twin.folder / "scenario.toml").link.mapping.read_text() == bakery.MAPPING

    def verified():
        command = [program("sha256sum"), "-c", "SHA256SUMS"]
        return subprocess.run(command, cwd=twin.folder, capture_output=True, text=True)

    files = {path.name for path in twin.folder.iterdir()} - {".lock", "SHA256SUMS"}
    assert set(verified().stdout.splitlines()) == {f"{name}: OK" for name in files}
    (twin.folder / "writes.csv").write_text("time\n")
    assert verified().returncode == 1


def test_plc_mode_moves_no_address(heatloop):
    def listed(*options):
        out = heatloop("signals", "--bridge", "modbus", *options)[1]
        rows = csv.DictReader(io.StringIO(out))
        return {
            r["name"]: (r["modbus_table"], int(r["modbus_address"]))
            for r in rows
            if r["modbus_table"]
        }

    before, after = listed(), listed("--mode", "plc")
    assert {n for n in before if after.get(n) != before[n]} == {
        n for n in before if "flow_set" in n
    }
    assert after["sink3.speed_set_share"] > before["setpoints.seq"]
    assert (after["hp.enable"], after["hp.running"]) == (("coil", 0), ("discrete", 0))
    assert len(set(after.values())) == len(after)


@pytest.mark.parametrize(
    ("options", "mapping", "message"),
    [
        ({"plc": {"fail_safe": {"warm.enabel": 1}}}, None, "did you mean 'warm.enable'"),
        ({"plc": {"fail_safe": {"hp.outlet_set_c": 0}}}, None, "goes from 50 to 92"),
        ({"plc": {"heartbeat": "beat"}}, None, "did you mean 'plc.beat'"),
        ({"program": ["gone.awl"]}, None, "gone.awl: cannot be read"),
        ({"mode": "supervisory"}, None, "it needs --mode plc"),
        ({"tick": 0.01}, None, "--tick: .* 0.05"),
        ({"speed": None}, None, "give --speed"),
        ({}, '[signals]\n"warm.flow_set_kg_s" = { address = 1 }', "map warm.enable and"),
        ({}, '[tags]\n"hp.fault" = { address = 90 }', "the name hp.fault is taken"),
        ({}, '[tags]\n"a,b" = { address = 90 }', "free text goes in meaning"),
        ({}, "[tags]\nstep = { address = 0 }", "tags.plc.step: its address is taken by hp.outlet"),
        ({}, '[tags]\nstep = { address = 90, table = "input" }', "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, mapping, message, tmp_path):
    usual = bakery.write_files(tmp_path)
    if mapping:
        usual["mapping"].write_text(mapping)
    with pytest.raises(InputError, match=message):
        start_twin(**usual | options, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_our_controller_does_not_run_in_plc_mode(heatloop, tmp_path):
    (tmp_path / "s.toml").write_text('mode = "plc"')
    status, _, err = heatloop("run", "s.toml")
    assert (status, "only a PLC is in charge" in err) == (2, True)


def test_a_check_can_wait_for_an_injected_fault_and_a_rounded_scale_is_in_range(start, tmp_path):
    (tmp_path / "s7.toml").write_text(
        bakery.MAPPING.replace("scale = 0.01 }", "scale = 3.617e-5 }")
    )
    check = {"when": "fault.sensor_lost", "then": "plc.alarm", "within": "5s"}
    twin = start(mapping=tmp_path / "s7.toml", checks=[check])
    with connected(twin) as plc:
        plc.write(RUNNING | dict.fromkeys(["cold.speed_set_share", "warm.speed_set_share"], 27648))
        twin.step(7)
        twin.inject("sensor_lost", signal="store.*")
        twin.step(3)
        plc.write({"plc.alarm": 1})
        twin.step(1)
    assert twin.read("warm.speed_share") == 1
    assert (failed(twin), twin.finish()[-1].worst) == ({}, 3)
