"""A plant that a test advances by hand, and `heatloop control` as its operator would start it."""

import json
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import pandas as pd

from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.transports import describe_end, open_plant_link
from heatloop.bridge.url import parse_url
from heatloop.results.run_folder.tail import Tail
from heatloop.runtime.simulation import Simulation
from tests.runtime.samples import inputs_for
from tests.servers import until

START = "2025-06-02T06:00"
RUNNING = {"sink3.flow_set_kg_s": 0.9, "source_hot_water.flow_set_kg_s": 1.5, "hp.outlet_set_c": 91}


class Site:
    """It obeys the last set, or `own` setpoints while there is none or it `ignores` them."""

    def __init__(self, url, mapping=None, **options):
        inputs = inputs_for(400, start=START, **options)
        self.plant, self.own = Simulation(inputs), inputs.plant.idle_setpoints() | RUNNING
        end = describe_end(parse_url(url), LinkSettings(mapping=mapping), inputs.plant)
        self.link, self.sets, self.ignores = open_plant_link(end), [], False
        self.shift, self.more = pd.Timedelta(0), {}
        until(lambda: self.link.connected)

    def close(self):
        self.link.close()

    def measure(self, **changes):
        measured = self.plant.measure()
        shown = {"time": measured.time + self.shift, "values": measured.values | self.more}
        self.latest = replace(measured, **shown | changes)
        self.link.send(self.latest)

    def answer(self):
        """The set or release that answers the latest measurement, which is repeated meanwhile."""

        def arrived():
            self.sets += [setpoints for setpoints, _ in self.link.receive(0.2)]
            if not (found := [s for s in self.sets if s.seq == self.latest.seq]):
                self.link.send(self.latest)
            return found

        return until(arrived, 120)[-1]

    def advance(self, minutes=15):
        obeyed = self.sets[-1].values if self.sets and not self.ignores else {}
        for _ in range(minutes):
            self.plant.advance(self.own | obeyed, 1)

    def run(self, steps, minutes=15):
        """Exchange so many measurements and answers, and return those."""
        answers = []
        for _ in range(steps):
            self.measure()
            answers.append(self.answer())
            self.advance(minutes)
        return answers


class Control:
    def __init__(self, spawn, folder, url, *options, **popen):
        command = [sys.executable, "-m", "heatloop", "control", "--bridge", url, "--out", folder]
        self.folder, self._started = folder, pd.Timestamp.now("UTC")
        usual = f"--start={START}", "--horizon=2h", "--forecast=persistence", "--controller=rules"
        self.process = spawn(*command, *usual, *options, stdout=subprocess.DEVNULL, **popen)
        until(lambda: self.process.poll() is not None or self.status().get("connected"), 120)

    def status(self):
        file = self.folder / "service.json"
        status = json.loads(file.read_text()) if file.exists() else {}
        return status if status and pd.Timestamp(status["updated"]) > self._started else {}

    def reaches(self, state):
        """The reason, once it is in this state."""
        return until(lambda: (s := self.status()).get("state") == state and s)["reason"]

    def table(self, name="steps.csv"):
        return pd.concat(Tail(self.folder / name))

    def checkpoint(self, steps):
        """The memory, once it has been written after so many steps."""

        def written():
            memory = json.loads((self.folder / "checkpoint.json").read_text())["memory"]
            return memory["record"]["steps"] == steps and memory

        until((self.folder / "checkpoint.json").exists)
        return until(written)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0
        return json.loads((self.folder / "summary.json").read_text())


@contextmanager
def site_at(url, **options):
    with closing(Site(url, **options)) as site:
        yield site
