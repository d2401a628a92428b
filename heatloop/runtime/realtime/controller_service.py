"""The controller's side of a networked loop: it answers the measurements that arrive on a link.

It makes one decision per control step (15 minutes) of the plant's clock. Its counterpart for a
simulated plant is `twin_service`.
"""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import replace
from statistics import fmean

import pandas as pd

from heatloop.bridge.controller_link import ControllerLink
from heatloop.controller.decision import Controller, Decision
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import GHI, IRRADIANCE_RANGE_W_M2
from heatloop.core.timebase import STEP
from heatloop.runtime.realtime.pacing import short_pauses

CROSSING_S = 0.5
"""The time after an answer in which a repeated measurement is taken to have crossed it in transit.

A later repetition means that the answer was lost.
"""
_POLL_S = 0.2


class ControllerService:
    """The loop that feeds a controller from a link, and sends its setpoints back.

    It keeps no sequence counter of its own, so either side may restart at any time. If no
    measurement arrives for `silent_after_s`, it counts a `stale` event; in lock-step, that limit is
    infinite.
    """

    def __init__(self, link: ControllerLink, controller: Controller, silent_after_s: float) -> None:
        self._link, self._controller, self._silent_after_s = link, controller, silent_after_s
        self._sent: Setpoints | None = None
        self._sent_at, self._connections = 0.0, 0
        self._irradiance_w_m2: list[tuple[pd.Timestamp, float]] = []

    def run(
        self, expected: pd.Timestamp, stop: Callable[[], bool]
    ) -> Generator[tuple[Measurement, Decision, float], None, None]:
        """Answer measurements until `stop`, and yield (measurement, decision, solve time in s).

        The caller must already have prepared the controller for the step that starts at `expected`.
        """
        heard_at, prepared_at = math.inf, 0.0
        with short_pauses():
            while not stop():
                arrivals = self._link.receive(_POLL_S)
                if not arrivals:
                    if time.monotonic() - heard_at > self._silent_after_s:
                        self._link.count("stale", "measurements have stopped")
                        heard_at = math.inf
                    continue
                for measurement, _ in arrivals:
                    self._record_irradiance(measurement)
                measurement, heard_at = arrivals[-1]
                if not self._needs_decision(measurement):
                    self._repeat_if_lost(measurement, heard_at)
                    continue

                step = measurement.time.floor(STEP)
                if step != expected:
                    prepared_at = self._prepare(step)
                if self._silent_after_s == math.inf:  # in lock-step, the plant has waited for that
                    heard_at = max(heard_at, prepared_at)
                told = Measurement(step, measurement.seq, self._with_mean_irradiance(measurement))
                decision = self._controller.decide(told, heard_at)
                self._send(replace(decision.setpoints, time=measurement.time))
                yield told, decision, self._sent_at - heard_at
                expected = step + STEP
                prepared_at = self._prepare(expected)

    def _prepare(self, step: pd.Timestamp) -> float:
        """Prepare the controller for a step, and return the monotonic time when it is ready."""
        self._controller.prepare(step)
        return time.monotonic()

    def _needs_decision(self, measurement: Measurement) -> bool:
        """Return whether a new step has begun, or a plant restart has set the time back."""
        sent, now = self._sent, measurement.time
        return sent is None or now < sent.time or now.floor(STEP) > sent.time

    def _repeat_if_lost(self, measurement: Measurement, heard_at: float) -> None:
        """Resend the last setpoints if the plant asks again or the link has reconnected."""
        assert self._sent is not None
        asked_again = measurement.seq == self._sent.seq and heard_at > self._sent_at + CROSSING_S
        if asked_again or self._link.counts().get("connections") != self._connections:
            self._send(replace(self._sent, time=measurement.time, seq=measurement.seq))

    def _send(self, setpoints: Setpoints) -> None:
        self._connections = (
            self._link.counts().get("connections", 0) if self._link.connected else -1
        )
        self._link.send(setpoints)
        self._sent, self._sent_at = setpoints, time.monotonic()

    def _record_irradiance(self, measurement: Measurement) -> None:
        """Record a plausible irradiance reading, and drop those that are a step old or older."""
        now, ghi_w_m2 = measurement.time, measurement.values.get(GHI, math.nan)
        self._irradiance_w_m2 = [
            (t, ghi) for t, ghi in self._irradiance_w_m2 if now - STEP < t < now
        ]
        if IRRADIANCE_RANGE_W_M2[0] <= ghi_w_m2 <= IRRADIANCE_RANGE_W_M2[1]:
            self._irradiance_w_m2.append((now, ghi_w_m2))

    def _with_mean_irradiance(self, measurement: Measurement) -> dict[str, float]:
        """Return the readings, with the irradiance replaced by its mean over the last step.

        Under passing clouds, a single reading is a poor estimate of its quarter hour.
        """
        light = [ghi_w_m2 for _, ghi_w_m2 in self._irradiance_w_m2]
        return measurement.values | ({GHI: fmean(light)} if light else {})
