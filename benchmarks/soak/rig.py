"""The twin and the controller as users start them, with their servers and their mishaps."""

import json
import resource
import subprocess
import sys
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import tomli_w
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.soak import mishaps
from heatloop.bridge.mqtt.topics import own_topic
from heatloop.core.messages import VALID_FOR
from heatloop.core.timebase import ROW_S, STEP
from heatloop.results.run_folder.folder import SETPOINTS, STEPS
from heatloop.results.run_folder.tail import Tail
from tests.influx import Influx
from tests.servers import Mosquitto, find_program, until

PLANT, SIDES = "herzberg", ("control", "twin")
LOOK_UP_S, SAMPLE_EVERY_MIN = 0.05, 60


class Disk:
    """The controller's disk. A file size limit of zero fails every write, as a full disk does."""

    def __init__(
        self, sides: dict[str, psutil.Popen], plant_time: Callable[[], pd.Timestamp]
    ) -> None:
        self._sides, self._plant_time = sides, plant_time
        self._filled: list[pd.Timestamp] = []
        self._freed: list[pd.Timestamp] = []

    def kill(self) -> None:
        self._filled.append(self._plant_time())
        self._limit(0)

    def start(self) -> None:
        self._limit(resource.RLIM_INFINITY)
        self._freed.append(self._plant_time())

    def was_full(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Whether the set in force at each plant time may have been made while it was full."""
        found = np.zeros(len(times), bool)
        for filled, freed in zip(self._filled, self._freed, strict=True):
            found |= (times >= filled.floor(STEP)) & (times <= freed + VALID_FOR)
        return found

    def _limit(self, size: int) -> None:
        for process in (self._sides["control"], *self._sides["control"].children()):
            with suppress(psutil.NoSuchProcess):
                process.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


class Rig:
    """It leaves a run folder for each side in `folder`, and `influx` running until `close`."""

    def __init__(self, folder: Path, scenario: dict[str, Any], seed: int) -> None:
        self.folder, self._stack, self._rng = folder, ExitStack(), np.random.default_rng(seed)
        self._scenario, self._faults = scenario, mishaps.sensor_faults(scenario["days"], self._rng)
        self.influx = self._stack.enter_context(closing(Influx(find_program, folder / "influx")))
        self._broker = self._stack.enter_context(closing(Mosquitto(find_program, folder / "mqtt")))
        self._heard: dict[str, bytes] = {}
        self._client = self._listen()
        self._sides: dict[str, psutil.Popen] = {}
        self.blackouts = mishaps.blackouts(scenario["days"], self._rng)
        self.happened = Counter(
            {"sensor faults": len(self._faults), "all sensors out": len(self.blackouts)}
        )
        self._minute = 0.0
        self.disk = Disk(self._sides, self._plant_time)
        self._tails = {name: Tail(folder / "control" / name) for name in (STEPS, SETPOINTS)}
        self._rows: dict[str, list[pd.DataFrame]] = {name: [] for name in self._tails}
        self.sets_heard: set[pd.Timestamp] = set()
        """The control steps for which a set has passed the broker."""
        self.samples: list[dict[str, float]] = []
        """Of memory and processor time, by the plant's minute."""

    def run(self) -> None:
        self._start("control")
        until(lambda: self._heard.get("controller") == b"online", 180)
        twin = self._start("twin")
        until(lambda: "measurements" in self._heard, 180)
        began, coming = time.monotonic(), deque(mishaps.schedule(self._scenario["days"], self._rng))
        mending: dict[Any, float] = {}
        while twin.poll() is None:
            minute = self._minute = (time.monotonic() - began) * self._scenario["speed"] / ROW_S
            for server in [server for server, due in mending.items() if due <= minute]:
                del mending[server]
                server.start()
            if coming and coming[0].minute <= minute and self._inflict(coming[0], mending):
                self.happened[coming.popleft().kind] += 1
            if minute >= SAMPLE_EVERY_MIN * len(self.samples):
                self.samples.append({"minute": minute} | self._usage())
                self._follow()
            time.sleep(LOOK_UP_S)
        for server in mending:
            server.start()
        if self._sides["control"].poll() is not None:
            sys.exit(f"the controller has ended by itself; see {self.folder}")
        self._sides["control"].terminate()
        self._sides["control"].wait()

    def table(self, name: str) -> pd.DataFrame:
        """All rows of one of the controller's tables, even those that have outlived retention."""
        self._follow()
        return pd.concat(self._rows[name])

    def close(self) -> None:
        self._stack.close()

    def _plant_time(self) -> pd.Timestamp:
        start: pd.Timestamp = pd.Timestamp(self._scenario["start"], tz="UTC")
        return start + pd.Timedelta(minutes=self._minute)

    def _follow(self) -> None:
        for name, tail in self._tails.items():
            self._rows[name] += tail

    def _start(self, side: str) -> psutil.Popen:
        scenario = self._scenario | {"bridge": self._broker.url, "influx": self.influx.url}
        scenario |= {"out": side, "spool": "spool", "faults": self._faults + self.blackouts}
        if side == "control":  # it goes on until it is stopped, and is told of no fault
            del scenario["days"], scenario["faults"]
        (file := self.folder / f"{side}.toml").write_text(tomli_w.dumps(scenario), "utf-8")
        log = self._stack.enter_context((self.folder / f"{side}.log").open("ab"))
        command = [
            sys.executable,
            "-m",
            "heatloop",
            side,
            str(file),
            *["--resume"] * (side == "control"),
        ]
        process = self._sides[side] = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        self._stack.callback(lambda: None if process.poll() is not None else process.kill())
        return process

    def _listen(self) -> Client:
        def note(_client: Client, _data: Any, message: MQTTMessage) -> None:
            if message.payload.startswith((b'{"format_version":1,', b"o")):  # not our bad ones
                self._heard[leaf := message.topic.rpartition("/")[2]] = bytes(message.payload)
                if leaf == "setpoints" and (content := json.loads(message.payload))["values"]:
                    self.sets_heard.add(pd.Timestamp(content["time"]).floor(STEP))

        def subscribe(*_: Any) -> None:
            client.subscribe(topics)

        topics = [
            (own_topic(PLANT, leaf), 0)
            for leaf in ("measurements", "setpoints", "status/controller")
        ]
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = subscribe, note
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", self._broker.port)
        client.loop_start()
        self._stack.callback(client.loop_stop)
        self._stack.callback(client.disconnect)
        return client

    def _inflict(self, mishap: mishaps.Mishap, mending: dict[Any, float]) -> bool:
        """False if it must wait, as what it would hit is not there."""
        if mishap.kind == "solver killed":
            if solvers := self._children("control", "worker.py"):
                solvers[self._rng.integers(len(solvers))].kill()
            return bool(solvers)
        if mishap.kind == "controller killed":
            self._sides["control"].kill()
            self._sides["control"].wait()
            self._start("control")
            return True
        if mishap.kind in ("bad payloads", "clock glitch"):
            if self._broker in mending or not self._client.is_connected():
                return False
            latest = json.loads(self._heard["measurements"])
            bad = mishaps.bad_payloads(pd.Timestamp(latest["time"]), latest["seq"])
            if mishap.kind == "clock glitch":
                wrong = latest | {"time": str(self._rng.choice(mishaps.WRONG_TIMES))}
                bad = {"measurements": [json.dumps(wrong).encode()]}
            for leaf, payloads in bad.items():
                for payload in payloads:
                    self._client.publish(own_topic(PLANT, leaf), payload, qos=1)
            return True
        servers: dict[str, Any] = {"broker down": self._broker, "disk full": self.disk}
        server = servers.get(mishap.kind, self.influx)
        if is_up := server not in mending:
            server.kill()
            mending[server] = mishap.minute + mishap.lasts_min
        return is_up

    def _children(self, side: str, program: str) -> list[psutil.Process]:
        found = []
        for child in self._sides[side].children():
            with suppress(psutil.NoSuchProcess):
                found += [child] * (program in " ".join(child.cmdline()))
        return found

    def _usage(self) -> dict[str, float]:
        """Without what belongs to a process that has just ended."""
        usage: dict[str, float] = {}
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            files = (self.folder / "control").rglob("*")
            usage["disk MB"] = sum(file.stat().st_size for file in files) / 1e6
            for side, process in self._sides.items():
                usage[f"{side} s"] = sum(process.cpu_times()[:2])
                usage[f"{side} MB"] = process.memory_info().rss / 1e6
            shippers = [p for side in SIDES for p in self._children(side, "shipper")]
            usage["shippers MB"] = sum(p.memory_info().rss for p in shippers) / 1e6
            solvers = self._children("control", "worker.py")
            usage["solver MB"] = max((p.memory_info().rss for p in solvers), default=np.nan) / 1e6
        return usage
