"""Whole runs with twin and controller in processes of their own."""

import json
import signal
import subprocess
import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import heatloop
from heatloop import InputError, load_scenario
from heatloop.runtime.simulation import Simulation
from tests.bridge.samples import GATEWAY, local, secured
from tests.series.samples import write_smard
from tests.servers import PASSWORD, until

pytestmark = pytest.mark.slow

SHORT = {"controller": "ipopt", "horizon": "2h", "start": "2025-06-02T07:00", "days": 8 / 96}
SUPPLY = "process.supply_temp_c"


def rows_of(folder, name="timeseries.csv"):
    return pd.read_csv(folder / name, index_col="time")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    prices = write_smard(
        folder / "p.csv", "2025-06-01", np.random.default_rng(0).uniform(0, 200, 96)
    )
    return heatloop.run(load_scenario(**SHORT, prices=prices, out=folder)), prices


def in_32_bits(prices, out):
    """The run in one process, but with the precision of Modbus registers both ways."""

    def rounded(values):
        return {name: value and float(np.float32(value)) for name, value in values.items()}

    def measure(plant, exact=Simulation.measure):
        measurement = exact(plant)
        return replace(measurement, values=rounded(measurement.values))

    def advance(plant, setpoints, exact=Simulation.advance):
        return exact(plant, rounded(setpoints))

    with patch.multiple(Simulation, measure=measure, advance=advance):
        return heatloop.run(load_scenario(**SHORT, prices=prices, out=out))


@pytest.mark.parametrize(
    "kind", ["embedded", "mosquitto", "secure_mosquitto", "opc.tcp", "encrypted", "modbus"]
)
def test_lock_step_over_a_bridge_is_the_in_process_run(in_process, kind, request, tmp_path):
    (reference, prices), link = in_process, {"bridge": {"embedded": "mqtt"}.get(kind, kind)}
    if "mosquitto" in kind:
        broker = request.getfixturevalue(kind)
        link = {"bridge": broker.url, **broker.link}
    elif kind == "encrypted":
        link = {"bridge": "opc.tcp", **secured(tmp_path)}
    elif kind == "modbus":
        reference = in_32_bits(prices, tmp_path / "reference")

    run = heatloop.run(load_scenario(**SHORT, **link, prices=prices, out=tmp_path / "run"))

    got, expected = rows_of(run.folder), rows_of(reference.folder)
    pd.testing.assert_frame_equal(got, expected, check_exact=True, check_dtype=False)
    assert rows_of(run.folder, "steps.csv")["source"].tolist() == ["plan"] * 8
    assert (run.summary["link"]["accepted"], run.summary["link"]["rejected"]) == (8, {})
    assert run.summary["saving_eur"] == pytest.approx(reference.summary["saving_eur"], abs=1e-4)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in run.folder.iterdir())


@pytest.mark.parametrize("scheme", ["mqtt", "opc.tcp", "modbus"])
def test_the_loop_closes_through_a_gateway_s_addresses(scheme, tmp_path):
    options = {"controller": "rules", "days": 0.125, "bridge": scheme, "mapping": GATEWAY}
    summary = heatloop.run(load_scenario(**options, out=tmp_path)).summary
    assert summary["link"]["minutes_in_charge"] == {"controller": 0, "shared": 180, "watchdog": 0}
    assert summary["supply_in_band_share"] == 1


def test_a_paced_run_records_its_clock_and_searches_until_the_deadline(tmp_path):
    options = SHORT | {"controller": "bo-ipopt", "days": 3 / 96, "speed": 200}
    summary = heatloop.run(load_scenario(**options, out=tmp_path)).summary
    assert summary["deadline_s"] == 1.5
    assert 0 < summary["link"]["jitter_s_p50"] <= summary["link"]["jitter_s_max"]
    assert rows_of(tmp_path, "steps.csv")["ipopt_runs"].max() > 2
    assert summary["supply_in_band_share"] == 1


def test_a_wrong_password_ends_the_run_before_anything_is_written(
    secure_mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setenv("HEATLOOP_BRIDGE_PASSWORD", "guess")
    link = secure_mosquitto.link | {"bridge": secure_mosquitto.url, "password_file": None}
    with pytest.raises(InputError, match="refuses this user name or password"):
        heatloop.run(load_scenario(**SHORT, **link, out=tmp_path / "run"))
    assert not (tmp_path / "run").exists()


class Side:
    def __init__(self, spawn, folder, *arguments):
        command = [sys.executable, "-m", "heatloop", *arguments, "--out", folder]
        self.folder, self.process = folder, spawn(*command, stdout=subprocess.DEVNULL)

    def sources(self):
        steps = self.folder / "steps.csv"
        return (
            [line.split(",")[1] for line in steps.read_text().splitlines()[1:]]
            if steps.exists()
            else []
        )

    def await_steps(self, count, source):
        """Until this many new steps in a row have that source."""
        before = len(self.sources())
        until(lambda: self.sources()[before:][-count:] == [source] * count, 120)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)


@pytest.fixture
def side(spawn, tmp_path):
    return lambda name, *arguments: Side(spawn, tmp_path / name, *arguments)


def test_separate_commands_give_the_in_process_run(in_process, side, mosquitto):
    reference, prices = in_process
    shared = [
        *(f"--{k}={v}" for k, v in SHORT.items()),
        "--prices",
        prices,
        "--bridge",
        mosquitto.url,
    ]
    shadow = side("shadow", "control", *shared, "--shadow", "--controller=rules")
    until((shadow.folder / "steps.csv").exists)
    twin = side("twin", "twin", *shared)
    shadow.await_steps(1, "rules")
    controller = side("controller", "control", *shared)

    assert [each.process.wait(120) for each in (twin, controller, shadow)] == [0, 0, 0]
    pd.testing.assert_frame_equal(rows_of(twin.folder), rows_of(reference.folder), check_exact=True)
    sent = rows_of(controller.folder, "setpoints.csv")
    assert sent.to_numpy() == pytest.approx(
        rows_of(twin.folder).loc[sent.index, sent.columns].to_numpy()
    )
    assert not rows_of(shadow.folder, "setpoints.csv").equals(sent)
    assert summary_of(twin.folder)["link"]["rejected"] == {}


def test_the_supply_stays_in_band_while_broker_and_controller_are_killed(side, mosquitto):
    shared = ["--bridge", mosquitto.url, "--speed=600", "--horizon=2h", "--starts=2"]
    controller = side("first", "control", *shared)
    until((controller.folder / "steps.csv").exists)
    twin = side("twin", "twin", *shared, "--start=2025-06-02T07:00", "--days=3")
    twin.await_steps(2, "outside")

    mosquitto.close()
    twin.await_steps(2, "watchdog")
    mosquitto.start()
    twin.await_steps(2, "outside")
    controller.process.kill()
    twin.await_steps(2, "watchdog")
    side("second", "control", *shared)
    twin.await_steps(2, "outside")

    assert twin.stop() == 1
    summary = summary_of(twin.folder)
    assert summary["link"]["takeovers"] >= 2
    assert summary["link"]["events"]["outages"] == 1
    assert rows_of(twin.folder)[SUPPLY].between(87.9, 90.1).all()


@pytest.mark.parametrize("scheme", ["mqtt", "opc.tcp", "modbus"])
def test_the_controller_resumes_by_itself_after_the_twin_restarts(side, scheme, request):
    url = request.getfixturevalue("mosquitto").url if scheme == "mqtt" else local(scheme)
    controller = side(
        "controller", "control", "--bridge", url, "--controller=ipopt", "--horizon=2h"
    )
    killed = side("killed", "twin", "--bridge", url, "--days=30")
    killed.await_steps(3, "outside")
    killed.process.kill()
    killed.process.wait()

    again = side("again", "twin", "--bridge", url, "--days=0.0625")

    assert again.process.wait(120) == 0
    assert again.sources() == ["outside"] * 6
    assert summary_of(again.folder)["supply_in_band_share"] == 1
    assert controller.stop() == 0
    assert set(controller.sources()) == {"plan"}
