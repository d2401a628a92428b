"""The plant-side watchdog, which falls back to local rules when external setpoints expire."""

import pandas as pd

from heatloop.controller.rule_based import RuleBasedControl
from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Direction, Values
from heatloop.core.timebase import STEP
from heatloop.plant.plant import Plant

HAND_BACK_MINUTES = 3
"""The length of the bumpless transfer, which ramps a setpoint from the rules' value to the external
one in equal steps of a minute."""


class Watchdog:
    """Selects each setpoint: the external value while that is valid, or else the local rules'."""

    def __init__(self, plant: Plant, rules: Rules) -> None:
        self._idle = plant.idle_setpoints() if plant.is_foreign else None
        # An input that we know nothing about may be a switch, which cannot move in parts.
        self._parts = 1 if plant.is_foreign else HAND_BACK_MINUTES
        self._control = RuleBasedControl(plant, rules)
        self._names = [s.name for s in plant.signals() if s.direction is Direction.SETPOINT]
        self._outside: dict[str, tuple[float, pd.Timestamp]] = {}
        self._local: Values = {}
        self._local_step: pd.Timestamp | None = None
        self._local_parts = dict.fromkeys(self._names, 0)
        self._was_outside: set[str] = set()
        self.minutes = {"controller": 0, "shared": 0, "watchdog": 0}
        """The minutes under external control, under shared control and under the rules."""
        self.minutes_commanded = dict.fromkeys(self._names, 0)
        """By setpoint, the minutes in which it had a valid external value."""
        self.takeovers = 0

    def accept(self, setpoints: Setpoints) -> None:
        """Store external setpoints.

        A whole set replaces the one before. A single write, which has no `seq`, adds to it.
        """
        kept = self._outside if setpoints.seq is None else {}
        self._outside = kept | {n: (v, setpoints.valid_until) for n, v in setpoints.values.items()}

    def next_minute(self, now: pd.Timestamp, latest: Measurement) -> Values:
        """Return the setpoints for the minute that starts `now`."""
        outside = {name: value for name, (value, until) in self._outside.items() if now < until}
        whole = len(outside) == len(self._names)
        self.minutes["controller" if whole else "shared" if outside else "watchdog"] += 1
        for name in outside:
            self.minutes_commanded[name] += 1
        dropped, self._was_outside = self._was_outside - outside.keys(), set(outside)
        self.takeovers += bool(dropped and not outside)
        if not whole and (dropped or self._local_step != now.floor(STEP)):
            self._ask_rules(now, latest, outside)

        values = {}
        for name in self._names:
            parts = max(self._local_parts[name] - 1, 0) if name in outside else self._parts
            self._local_parts[name] = parts
            values[name] = outside[name] if name in outside else self._local[name]
            if parts:
                values[name] += (self._local[name] - values[name]) * parts / self._parts
        return values

    def _ask_rules(self, now: pd.Timestamp, latest: Measurement, outside: Values) -> None:
        self._local_step = now.floor(STEP)
        if self._idle is not None:  # there are no rules for a plant that we do not know
            self._local = self._idle
            return
        self._local = self._control.propose(latest, self._local_step, outside).setpoints
        self._control.note_sent(self._local, outside)
