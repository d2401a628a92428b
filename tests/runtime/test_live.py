"""Live control from Python, from the command line and through the pytest fixture."""

import json
import re
import stat
import subprocess
import sys
from http.client import HTTPConnection

import psutil
import pytest

from heatloop import InputError, LiveTwin, RunError
from heatloop.bridge.url import free_port
from tests.runtime import bakery
from tests.runtime.bakery import RUNNING, connected, events, table
from tests.servers import until
from tests.test_docs import example

pytestmark = pytest.mark.slow


@pytest.fixture
def start(heatloop_twin, tmp_path):
    return lambda **options: heatloop_twin(**bakery.write_files(tmp_path) | options)


def test_pause_step_and_resume(start):
    twin = start(tick=0.5, duration="1h", speed=1000)
    twin.step()
    twin.step("2s")
    assert [twin.status()[key] for key in ("elapsed_s", "paused")] == [2.5, True]
    twin.resume()
    until(lambda: twin.status()["elapsed_s"] > 10)
    twin.pause()
    paused_at_s = twin.status()["elapsed_s"]
    twin.step(3)
    assert twin.status()["elapsed_s"] == paused_at_s + 1.5
    twin.finish()
    actions = [event[2] for event in events(twin, "live")]
    assert actions == ["step", "step", "resume", "pause", "step", "stop"]


def test_a_slow_twin_obeys_between_its_ticks(start):
    """At this speed a tick takes over an hour, so any wait for one would never end."""
    twin = start(tick=60, speed=0.01, paused=False, duration="1h")
    twin.pause()
    twin.step()
    assert twin.status()["elapsed_s"] == 120
    twin.resume()
    twin.set_speed(100_000)
    until(lambda: not (twin.folder / ".live.json").exists())
    with pytest.raises(RunError, match="ended"):
        twin.status()
    twin.finish()


def test_faults_and_forced_signals(start):
    twin = start()
    with connected(twin) as plc:

        def shows(temp_c):
            return until(lambda: plc.read_input_registers(0).registers == [round(100 * temp_c)])

        plc.write(RUNNING)
        twin.step("5s")
        twin.inject("heat_pump_trip", device="hp", at="2s")
        twin.inject("demand_step", device="proofer", duty_kw=12, lasts="4s")
        assert twin.wait_until("hp.fault", within="1min") == 3
        twin.clear("hp")
        twin.force("store.layer1_temp_c", 99)
        twin.force("warm.speed_set_share", 0.25)
        twin.force("weather.air_temp_c", -20)
        assert shows(99)
        twin.step("5s")
        names = "store.layer1_temp_c", "warm.speed_share", "weather.air_temp_c"
        assert list(map(twin.read, names)) == pytest.approx([68, 0.25, -20], rel=0.02)
        twin.release()
        twin.step("5s")
    assert twin.read("warm.speed_share") == pytest.approx(1)
    with pytest.raises(TimeoutError, match="did not come within 3s"):
        twin.wait_until("not hp.fault", within="3s")
    assert all(verdict.passed for verdict in twin.finish())
    assert [(second, on, edge) for second, on, _, edge in events(twin, "fault")] == [
        (5, "proofer", "on"),
        (7, "hp", "on"),
        (8, "hp", "off"),
        (9, "proofer", "off"),
    ]
    assert "signal = store.layer1_temp_c, value = 99.0" in set(table(twin, "events.csv")["detail"])
    assert "live control has changed this run" in (twin.folder / "summary.json").read_text()


def test_a_restored_state_and_the_same_writes_give_the_same_trajectory(start, tmp_path):
    """The stretch crosses a change of weather and a timed fault, and its readings are noisy."""
    faults = [
        {"type": "heat_pump_trip", "device": "hp", "at": "15min", "lasts": "5s"},
        {"type": "sensor_biased", "signal": "store.*", "by": 2, "at": "890s"},
    ]
    state = tmp_path / "state.json"

    def stretch(twin):
        seen = []
        with connected(twin) as plc:
            for i in range(12):
                plc.write(RUNNING | {"warm.speed_set_share": 50 + 4 * i, "hp.reset": int(i < 9)})
                twin.step("10s")
                twin.save(tmp_path / "now.json")
                readings = json.loads((tmp_path / "now.json").read_text())["simulation"]["readings"]
                seen.append((twin.status()["values"], readings))
        return seen

    twin = start(faults=faults)
    with connected(twin) as plc:
        plc.write(RUNNING | {"hp.enable": 0})
        twin.step("13min")
        plc.write({"hp.enable": 1, "hp.reset": 1})
        twin.step("1min")
    twin.save(state)
    original = stretch(twin)
    assert {values["hp.fault"] for values, _ in original} == {0, 1}
    assert len({values["weather.air_temp_c"] for values, _ in original}) == 2

    twin.inject("pump_failure", loop="cold")
    twin.force("warm.enable", 0)
    twin.step("1min")
    twin.restore(state)
    assert stretch(twin) == original
    twin.finish()
    assert table(twin, "timeseries.csv")["time"].is_monotonic_increasing

    other = start()
    other.restore(state)
    assert stretch(other) == original
    other.finish()


def test_a_state_is_restored_in_the_default_mode_too(heatloop_twin, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[signals]\n"hp.outlet_set_c" = { address = 0, type = "int16" }\n'
        '"cold.flow_set_kg_s" = { address = 1, type = "int16", scale = 0.01 }\n'
        '"warm.flow_set_kg_s" = { address = 2, type = "int16", scale = 0.01 }\n'
    )
    plant = bakery.write_files(tmp_path)["plant"]
    twin = heatloop_twin(plant=plant, mapping=tmp_path / "m.toml", speed=100_000, tick=10)

    def stretch():
        twin.step("1min")
        plc.write_register(2, 30)
        twin.step("5min")
        return twin.status()["values"]

    with connected(twin) as plc:
        twin.step("1min")
        plc.write_registers(0, [70, 200, 60])
        twin.step("1min")  # so that the bumpless transfer is under way
        twin.save(tmp_path / "s.json")
        original = stretch()
        twin.restore(tmp_path / "s.json")
        assert stretch() == original


@pytest.mark.parametrize(
    ("options", "edit", "message"),
    [
        ({"set": {"store.volume_m3": 2}}, None, "another plant"),
        ({"tick": 2}, None, "use the same --tick"),
        ({"duration": "2s"}, None, "beyond this run's end"),
        ({}, ('"twin": [', '"twin": [1, '), "does not fit"),
        ({}, ('"PCG64"', '"x"'), "noise is damaged"),
        ({}, ('"format_version": 1', '"format_version": 2'), "upgrade heatloop"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(start, tmp_path, options, edit, message):
    twin, state = start(), tmp_path / "state.json"
    twin.step(3)
    twin.save(state)
    twin.finish()
    state.write_text(state.read_text().replace(*edit or ("", "")))
    other = start(**options)
    before = other.status()["values"]
    with pytest.raises(InputError, match=f"state.json: .*{message}"):
        other.restore(state)
    assert other.status()["values"] == before
    other.finish()


def test_bad_requests_name_their_cause_and_leave_the_twin_running(start):
    twin = start()
    for call, message in [
        (lambda: twin.inject("pump_failure", loop="wram"), "did you mean 'warm'"),
        (lambda: twin.inject("link_loss", lasts="10ms"), "less than the tick"),
        (lambda: twin.force("hp.enable", 2), "goes from 0 to 1"),
        (lambda: twin.force("hp.tripped_share", 1), "no measurement, setpoint or disturbance"),
        (lambda: twin.release("hp.enable"), "is not forced"),
        (lambda: twin.clear("hp"), "no active fault"),
        (lambda: twin.wait_until("hp.runing", "1s"), "did you mean 'hp.running'"),
        (lambda: twin.set_speed(0), "speed"),
        (lambda: twin.step("soon"), "write it like"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    twin.step()
    twin.finish()
    assert [event[2] for event in events(twin, "live")] == ["step", "stop"]


def test_it_needs_the_token_which_only_the_owner_can_read(start):
    twin = start()
    file = twin.folder / ".live.json"
    access = json.loads(file.read_text())
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer ä"}):
        connection = HTTPConnection("127.0.0.1", access["port"])
        connection.request("POST", "/resume", headers=headers)
        assert connection.getresponse().status == 401
        connection.close()
    assert twin.status()["paused"]
    twin.finish()
    texts = [path.read_text("utf-8") for path in twin.folder.iterdir()]
    assert not any(access["token"] in text for text in texts)


@pytest.mark.parametrize("live", [(), ("--live", 0, "--paused")])
def test_the_commands_and_that_it_is_off_unless_asked_for(live, spawn, heatloop, tmp_path):
    port = free_port()
    options = "--mode=plc", f"--bridge=modbus://127.0.0.1:{port}", "--speed=100", "--out=rig"
    process = spawn(sys.executable, "-m", "heatloop", "twin", *options, *live)
    until((tmp_path / "rig" / "status.json").exists)
    listening = [
        c.laddr for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"
    ]
    assert [address.ip for address in listening] == ["127.0.0.1"] * (2 if live else 1)
    if not live:
        status, _, err = heatloop("live", "pause", "rig")
        assert (status, "start it with --live" in err) == (2, True)
        return
    for words in ("step rig 4", "force rig weather.air_temp_c -7.5", "speed rig 500"):
        assert heatloop("live", *words.split())[0] == 0
    assert heatloop("live", "inject", "rig", "sensor_biased", "signal=tes1.*", "by=-2")[0] == 0
    assert heatloop("live", "wait", "rig", "hp.running", "--within", "2s")[0] == 1
    shown = json.loads(heatloop("live", "status", "rig", "weather.air*")[1])
    assert (shown["elapsed_s"], shown["values"]) == (6, {"weather.air_temp_c": -7.5})
    assert (shown["faults"], shown["speed"]) == (["sensor_biased tes1.*"], 500)
    assert [heatloop("live", "save", "rig", "s.json")[0] for _ in range(2)] == [0, 2]
    LiveTwin("rig").stop()
    process.wait()
    assert (
        json.loads((tmp_path / "rig/summary.json").read_text())["ended"]
        == "live control stopped it"
    )


def test_the_fixture_fails_a_users_test_for_a_trip_that_nothing_accounts_for(tmp_path):
    expecting = example("live.md", "python")
    unaware = expecting.replace("def test_", "def test_unaware_").replace(", checks=expected", "")
    (tmp_path / "test_mine.py").write_text(expecting + unaware)
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'scratch'}"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.search(
        r"hp does not trip on low flow.*FAILED \S+unaware.*1 failed, 1 passed", out, re.S
    ), out
