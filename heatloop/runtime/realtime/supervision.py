"""The supervisory mode's setpoints: whole sets that pass the gate, and else the watchdog's."""

import math
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from heatloop.bridge.link import PlantLink
from heatloop.bridge.process_image import Scan
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP
from heatloop.results.run_folder.status import Authority
from heatloop.runtime.realtime.authority import SetpointState
from heatloop.runtime.realtime.setpoint_gate import SetpointGate
from heatloop.runtime.realtime.watchdog import Watchdog
from heatloop.runtime.realtime.written_points import WrittenPoints
from heatloop.runtime.simulation import Simulation


class Supervision:
    """The `SetpointAuthority` of the default mode. `mapped` are the setpoints that a mapping file
    lists, if there is one."""

    def __init__(
        self,
        plant: Simulation,
        link: PlantLink,
        written: WrittenPoints,
        gate: SetpointGate,
        watchdog: Watchdog,
        mapped: Collection[str] | None,
    ) -> None:
        self._plant, self._link, self._written = plant, link, written
        self._gate, self._watchdog, self._mapped = gate, watchdog, mapped
        self._delayed: list[tuple[int, Setpoints]] = []
        self._sent: dict[int, tuple[pd.Timestamp, float]] = {}
        self._seq = -1
        self.in_charge = Authority.WATCHDOG
        self.is_answered, self.answer_s = False, math.nan

    def note(self, measurement: Measurement, starts_step: bool) -> None:
        self._gate.note(measurement)
        self._seq, self.is_answered = measurement.seq, False
        self._sent[measurement.seq] = measurement.time, time.monotonic()
        while self._sent[oldest := next(iter(self._sent))][0] < measurement.time - STEP:
            del self._sent[oldest]
        if starts_step:
            self.answer_s = math.nan

    def receive(self, timeout_s: float, is_paced: bool) -> None:
        """Pass received sets through the gate to the watchdog, after any injected delay.

        A set that the gate rejects counts as an answer, and the watchdog then runs that step.
        """
        plant, arrivals = self._plant, self._link.receive(timeout_s)
        self._written.collect(0.0)
        now_ms, faults = plant.elapsed_ms, plant.faults
        for setpoints, at in [] if faults.link_is_lost(plant.scenario_ms) else arrivals:
            due_ms = now_ms + faults.link_delay_ms(plant.scenario_ms)
            self._delayed.append((due_ms, _counted_from(plant.time, setpoints)))
            self.is_answered |= setpoints.seq in (self._seq, None)
            if math.isnan(self.answer_s) and setpoints.seq in self._sent:
                self.answer_s = at - self._sent[setpoints.seq][1]
        for due_ms, setpoints in self._delayed:
            if due_ms <= now_ms and self._gate.admits(setpoints, plant.time):
                self._watchdog.accept(setpoints)
        self._delayed = [item for item in self._delayed if item[0] > now_ms]

    def next_tick(self, scan: Scan, latest: Measurement, speed: float | None) -> Values:
        values = self._watchdog.next_tick(self._plant.time, latest)
        self.in_charge = self._watchdog.in_charge
        return values

    def figures(self) -> dict[str, Any]:
        figures = {
            **self._gate.figures(),
            "minutes_in_charge": self._watchdog.minutes,
            "takeovers": self._watchdog.takeovers,
        }
        if self._mapped is not None:
            commanded = self._watchdog.minutes_commanded.items()
            figures["minutes_commanded"] = {n: count for n, count in commanded if n in self._mapped}
        return figures

    def save(self) -> SetpointState:
        return self._watchdog.save(self._plant.time)

    def restore(self, state: SetpointState) -> None:
        self._link.receive()
        self._delayed = []
        self._watchdog.restore(state, self._plant.time)


def _counted_from(now: pd.Timestamp, setpoints: Setpoints) -> Setpoints:
    """Let a single write's validity begin `now`. It is stamped with the last measurement's time,
    and the twin has simulated the tick after that before the write can act."""
    if setpoints.seq is not None:
        return setpoints
    return replace(setpoints, time=now, valid_until=now + (setpoints.valid_until - setpoints.time))
