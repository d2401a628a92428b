"""The measurements that a controller takes from its link, once their times have been checked."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from statistics import fmean
from typing import Any, ClassVar

import pandas as pd

from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.link import Arrival
from heatloop.core.messages import Measurement
from heatloop.core.remembering import Remembering
from heatloop.core.signals import GHI, IRRADIANCE_RANGE_W_M2
from heatloop.core.timebase import STEP, iso
from heatloop.runtime.service.plant_clock import PlantClock, Stamp

SKIPPED = "a measurement had an implausible time: skipped it"
FOLLOWED = "the plant's clock has been set: following it"

OnJump = Callable[[pd.Timedelta | None], None]
"""A callback for a lasting jump of the plant's time: by how much its clock was set, or None if the
plant has restarted."""


class MeasurementFeed(Remembering):
    """Passes on the measurements whose time is plausible, and keeps the last of them.

    If none arrives for `silent_after_s`, it counts a `stale` event on the link.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"periods_s": list[float]}

    def __init__(
        self, link: ControllerLink, clock: PlantClock, silent_after_s: float, on_jump: OnJump
    ) -> None:
        self._link, self._clock, self._on_jump = link, clock, on_jump
        self._silent_after_s, self._is_stale = silent_after_s, False
        self._irradiance_w_m2: list[tuple[pd.Timestamp, float]] = []
        self._flags: dict[str, None] = {}
        self._moved_at = 0.0
        self.latest: Arrival[Measurement] | None = None
        self._periods_s: list[float] = []

    def receive(self, timeout_s: float) -> list[Measurement]:
        """Return the new measurements, after waiting up to `timeout_s` for one."""
        found: list[Measurement] = []
        for arrival in self._link.receive(timeout_s):
            measurement, before = arrival.message, self._clock.time
            verdict = self._clock.judge(measurement, time.time() - time.monotonic() + arrival.at)
            if verdict is Stamp.IMPLAUSIBLE:
                self._link.count("implausible time", f"{iso(measurement.time)} came after {before}")
                self._flags[SKIPPED] = None
                continue
            if verdict is Stamp.CHANGED:
                logging.getLogger(__name__).warning("%s to %s", FOLLOWED, iso(measurement.time))
                self._flags[FOLLOWED] = None
            if verdict is not Stamp.PLAUSIBLE:
                found.clear()
                self._on_jump(self._clock.jump if verdict is Stamp.CHANGED else None)
            elif before and measurement.time > before:
                self._periods_s = [
                    *self._periods_s[-2:],
                    (measurement.time - before).total_seconds(),
                ]
            if not self.latest or measurement.time != before:
                self._moved_at = arrival.at
            self._record_irradiance(measurement)
            self.latest, self._is_stale = arrival, False
            found.append(measurement)
        if not self._is_stale and (self.age_s or 0) > self._silent_after_s:
            self._link.count("stale", "measurements have stopped")
            self._is_stale = True
        return found

    @property
    def period_s(self) -> float:
        """The usual plant time between two measurements, whatever gap has just been."""
        return min(self._periods_s, default=math.inf)

    @property
    def age_s(self) -> float | None:
        """The wall-clock time since the last plausible measurement arrived."""
        return time.monotonic() - self.latest.at if self.latest else None

    @property
    def still_s(self) -> float:
        """The wall-clock time for which measurements have come with one and the same time."""
        return self.latest.at - self._moved_at if self.latest else 0.0

    def take_flags(self) -> list[str]:
        """Return what has been wrong with the times since the last call."""
        flags, self._flags = list(self._flags), {}
        return flags

    def for_step(self, measurement: Measurement) -> Measurement:
        """Return the measurement as of its control step's start, with that step's mean irradiance.

        Under passing clouds, a single reading is a poor estimate of its quarter hour.
        """
        light = [ghi_w_m2 for _, ghi_w_m2 in self._irradiance_w_m2]
        values = measurement.values | ({GHI: fmean(light)} if light else {})
        return Measurement(measurement.time.floor(STEP), measurement.seq, values)

    def _record_irradiance(self, measurement: Measurement) -> None:
        """Record a plausible irradiance reading, and drop those that are a step old or older."""
        now, ghi_w_m2 = measurement.time, measurement.values.get(GHI, math.nan)
        self._irradiance_w_m2 = [
            (t, ghi) for t, ghi in self._irradiance_w_m2 if now - STEP < t < now
        ]
        if IRRADIANCE_RANGE_W_M2[0] <= ghi_w_m2 <= IRRADIANCE_RANGE_W_M2[1]:
            self._irradiance_w_m2.append((now, ghi_w_m2))
