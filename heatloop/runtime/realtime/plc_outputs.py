"""PLC mode's setpoints: the last value written to each output, and else the fail-safe state."""

import math
from collections.abc import Collection
from typing import Any

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.points import HANDSHAKE, SETPOINT_SEQ, VALID_UNTIL
from heatloop.bridge.process_image import Scan
from heatloop.core.duration import milliseconds
from heatloop.core.errors import InputError, suggest
from heatloop.core.messages import Measurement
from heatloop.core.signals import Direction, Values
from heatloop.plant.plant import Plant
from heatloop.results.run_folder.status import Authority
from heatloop.runtime.realtime.authority import SetpointState, in_minutes
from heatloop.runtime.realtime.setpoint_gate import LONGEST_VALIDITY, SetpointGate
from heatloop.runtime.realtime.written_points import PulseLatch, WrittenPoints
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.scenario.plc_settings import PlcSettings
from heatloop.runtime.simulation import Simulation

DEFAULT_TIMEOUT_MS = 30_000
MIN_WALL_TIMEOUT_MS = 2000
"""The default timeout is at least so long on the wall clock, as a PLC's scan does not speed up."""


def fail_safe_state(plant: Plant, settings: PlcSettings, tags: Collection[str]) -> Values:
    """Return every output's fail-safe value, or raise `InputError` for a wrong `[plc]` table."""
    outputs = {s.name: s for s in plant.signals() if s.direction is Direction.SETPOINT}
    for name, value in settings.fail_safe.items():
        if name not in outputs:
            raise InputError(
                f"plc.fail_safe: there is no output '{name}'; {suggest(name, outputs)}"
            )
        low, high = outputs[name].min, outputs[name].max
        if not low <= value <= high:
            raise InputError(f"plc.fail_safe: {name} goes from {low:g} to {high:g}, not {value:g}")
    if settings.heartbeat and settings.heartbeat not in tags:
        hint = suggest(settings.heartbeat, tags) if tags else "declare it there under [tags]"
        raise InputError(f"plc.heartbeat: the mapping has no tag '{settings.heartbeat}'; {hint}")
    return plant.idle_setpoints() | settings.fail_safe


class PlcOutputs:
    """The `SetpointAuthority` of PLC mode, which behaves like a remote I/O station.

    Each point is accepted or rejected by itself, and keeps its last good value. One that the PLC
    has not written has its fail-safe value, and so have all while the PLC is silent.
    """

    def __init__(
        self,
        plant: Simulation,
        written: WrittenPoints,
        gate: SetpointGate,
        addresses: Addresses,
        scenario: Scenario,
        fail_safe: Values,
    ) -> None:
        self._plant, self._written, self._gate = plant, written, gate
        self._not_outputs = {*HANDSHAKE, *addresses.tags}
        self._fail_safe, self._tick_ms = fail_safe, scenario.tick_ms
        self._heartbeat, self._beat = scenario.plc.heartbeat, math.nan
        timeout, single_s = scenario.plc.timeout, scenario.link.single_writes
        self._timeout_ms = milliseconds(timeout) if timeout else single_s and round(1000 * single_s)
        self._latch = PulseLatch(plant.signals)
        self._image: Values = {}
        self._seq, self._alive_until_ms, self._takeovers = -1, 0, 0
        self._in_charge_ms = {Authority.PLC: 0, Authority.FAIL_SAFE: 0}
        self.in_charge = Authority.FAIL_SAFE
        self.is_answered, self.answer_s = False, math.nan

    def note(self, measurement: Measurement, starts_step: bool) -> None:
        self._seq, self.is_answered = measurement.seq, False

    def receive(self, timeout_s: float, is_paced: bool) -> None:
        """Take the writes. In lock-step, only the echo of `seq` is an answer."""
        values = self._written.collect(timeout_s)
        self.is_answered |= bool(values) if is_paced else values.get(SETPOINT_SEQ) == self._seq

    def next_tick(self, scan: Scan, latest: Measurement, speed: float | None) -> Values:
        plant = self._plant
        for name, value in scan.written.items():
            if name not in self._not_outputs and self._gate.admits_point(name, value, plant.time):
                self._image[name] = value
        self._note_life(scan, speed)
        was_alive, is_alive = (
            self.in_charge is Authority.PLC,
            plant.elapsed_ms < self._alive_until_ms,
        )
        self._takeovers += was_alive and not is_alive
        self.in_charge = Authority.PLC if is_alive else Authority.FAIL_SAFE
        self._in_charge_ms[self.in_charge] += self._tick_ms
        if is_alive:
            return self._latch.next_tick(self._fail_safe | self._image, scan.risen)
        self._latch.restore(self._fail_safe)
        return self._fail_safe

    def figures(self) -> dict[str, Any]:
        plc, fail_safe = map(in_minutes, self._in_charge_ms.values())
        return {
            **self._gate.figures(),
            "minutes_in_charge": {"controller": plc, "shared": 0, "watchdog": fail_safe},
            "takeovers": self._takeovers,
        }

    def save(self) -> SetpointState:
        left_ms = self._alive_until_ms - self._plant.elapsed_ms
        return SetpointState(outside={name: (v, left_ms) for name, v in self._image.items()})

    def restore(self, state: SetpointState) -> None:
        self._image = {name: value for name, (value, _) in state.outside.items()}
        left_ms = max((ms for _, ms in state.outside.values()), default=0)
        self._alive_until_ms, self._beat = self._plant.elapsed_ms + left_ms, math.nan
        self._latch.restore(self._image)

    def _note_life(self, scan: Scan, speed: float | None) -> None:
        """Extend the time for which the PLC counts as alive, if these writes are a sign of life."""
        written = scan.written
        if self._heartbeat:
            beat = written.get(self._heartbeat, math.nan)
            # A clock bit may be in the same phase at every tick.
            if math.isnan(beat) or (beat == self._beat and self._heartbeat not in scan.risen):
                return
            self._beat = beat
        elif not written:
            return
        usual_ms = max(DEFAULT_TIMEOUT_MS, MIN_WALL_TIMEOUT_MS * (speed or 0), 2 * self._tick_ms)
        valid_s = written.get(VALID_UNTIL, 0) - self._plant.time.timestamp()
        promised_ms = 1000 * valid_s if valid_s <= LONGEST_VALIDITY.total_seconds() else 0
        life_ms = max(self._timeout_ms or usual_ms, promised_ms, self._tick_ms)
        self._alive_until_ms = max(self._alive_until_ms, self._plant.elapsed_ms + round(life_ms))
