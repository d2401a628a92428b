"""The plant-side watchdog, which falls back to local rules when external setpoints expire."""

import pandas as pd

from heatloop.controller.rule_based import RuleBasedControl
from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Direction, Values
from heatloop.core.timebase import ROW_MS, STEP
from heatloop.plant.plant import Plant
from heatloop.results.run_folder.status import Authority
from heatloop.runtime.realtime.authority import SetpointState, in_minutes

HAND_BACK_MINUTES = 3
"""The length of the bumpless transfer, which ramps a setpoint from the rules' value to the external
one in equal steps of a tick."""


class Watchdog:
    """Selects each setpoint: the external value while that is valid, or else the local rules'."""

    def __init__(self, plant: Plant, rules: Rules, tick_ms: int = ROW_MS) -> None:
        self._tick_ms = tick_ms
        self._idle = plant.idle_setpoints() if plant.is_foreign else None
        # An input that we know nothing about may be a switch, which cannot move in parts.
        self._parts = 1 if plant.is_foreign else HAND_BACK_MINUTES * ROW_MS // tick_ms
        self._control = RuleBasedControl(plant, rules)
        self._names = [s.name for s in plant.signals() if s.direction is Direction.SETPOINT]
        self._accepts, self._is_limited = plant.control.accepts, plant.has_local_control()
        self._requests = {request.name for request in plant.requests()}
        self._imposed: Values = {}
        self._outside: dict[str, tuple[float, pd.Timestamp]] = {}
        self._local: Values = {}
        self._local_step: pd.Timestamp | None = None
        self._local_parts = dict.fromkeys(self._names, 0)
        self._was_outside: set[str] = set()
        self._in_charge_ms = dict.fromkeys(("controller", "shared", "watchdog"), 0)
        self._commanded_ms = dict.fromkeys(self._names, 0)
        self.in_charge, self.takeovers = Authority.WATCHDOG, 0

    @property
    def minutes(self) -> dict[str, float]:
        """The minutes under external control, under shared control and under the rules."""
        return {who: in_minutes(ms) for who, ms in self._in_charge_ms.items()}

    @property
    def minutes_commanded(self) -> dict[str, float]:
        """By setpoint, the minutes in which it had a valid external value."""
        return {name: in_minutes(ms) for name, ms in self._commanded_ms.items()}

    def accept(self, setpoints: Setpoints) -> None:
        """Store those external setpoints that the plant accepts.

        A whole set replaces the one before. A single write, which has no `seq`, adds to it.
        """
        kept = self._outside if setpoints.seq is None else {}
        until, sent = setpoints.valid_until, setpoints.values.items()
        self._outside = kept | {n: (value, until) for n, value in sent if self._accepts(n)}

    def next_tick(self, now: pd.Timestamp, latest: Measurement) -> Values:
        """Return the setpoints for the tick that starts `now`."""
        outside = {name: value for name, (value, until) in self._outside.items() if now < until}
        whole = len(outside) == len(self._names)
        self.in_charge = Authority("controller" if whole else "shared" if outside else "watchdog")
        self._in_charge_ms[self.in_charge.value] += self._tick_ms
        for name in outside:
            self._commanded_ms[name] += self._tick_ms
        dropped, self._was_outside = self._was_outside - outside.keys(), set(outside)
        self.takeovers += bool(dropped and not outside)
        is_told_anew = self._is_limited and outside != self._imposed
        if not whole and (dropped or is_told_anew or self._local_step != now.floor(STEP)):
            self._ask_rules(now, latest, outside)

        values = {}
        for name in self._names:
            parts = max(self._local_parts[name] - 1, 0) if name in outside else self._parts
            parts *= name not in self._requests  # a state cannot move in parts
            self._local_parts[name] = parts
            values[name] = outside[name] if name in outside else self._local[name]
            if parts:
                values[name] += (self._local[name] - values[name]) * parts / self._parts
        return values

    def save(self, now: pd.Timestamp) -> SetpointState:
        """Return the setpoints in force. What the rules remember of the past is not among them."""
        outside = {
            name: (value, (until - now) // pd.Timedelta(milliseconds=1))
            for name, (value, until) in self._outside.items()
        }
        return SetpointState(outside=outside, local=self._local, blend=self._local_parts)

    def restore(self, state: SetpointState, now: pd.Timestamp) -> None:
        self._outside = {
            name: (value, now + pd.Timedelta(milliseconds=left_ms))
            for name, (value, left_ms) in state.outside.items()
        }
        self._was_outside = {name for name, (_, ms) in state.outside.items() if ms > -self._tick_ms}
        self._local = self._local | state.local
        self._local_step = now.floor(STEP) if state.local else None
        self._local_parts |= state.blend

    def _ask_rules(self, now: pd.Timestamp, latest: Measurement, outside: Values) -> None:
        self._local_step, self._imposed = now.floor(STEP), outside
        if self._idle is not None:  # there are no rules for a plant that we do not know
            self._local = self._idle
            return
        self._local = self._control.propose(latest, self._local_step, outside).setpoints
        self._control.note_sent(self._local, outside)
