"""The controller's side of a networked loop: it answers the measurements that arrive on a link.

It makes one decision per control step (15 minutes) of the plant's clock, and commands only while
it may and can. Its counterpart for a simulated plant is `twin_service`.
"""

import logging
import math
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from heatloop.bridge.controller_link import ControllerLink, Presence
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.points import AUTO, MEASUREMENT_SEQ
from heatloop.controller.command_following import FollowingMonitor, observed_setpoints
from heatloop.controller.decision import Decision, ServedController, SetpointSource
from heatloop.core.controller_state import ControllerState as State
from heatloop.core.messages import VALID_FOR, Measurement, Setpoints
from heatloop.core.remembering import PART, Remembering, Time
from heatloop.core.timebase import STEP
from heatloop.runtime.realtime.pacing import short_pauses
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.service.arbitration import Arbiter
from heatloop.runtime.service.commanding import Commands
from heatloop.runtime.service.measurement_feed import MeasurementFeed
from heatloop.runtime.service.plant_clock import PlantClock

HUNG_AFTER_S = 60.0
"""The time beyond the deadline for which the loop may be busy before its heartbeat stops."""
_POLL_S = 0.2
_BARRED = (State.SHADOW, State.MANUAL, State.STANDBY)
_RAMPED_PERIOD_S = 60
"""A ramp needs a measurement at least this often, as each of its steps answers one."""

_log = logging.getLogger(__name__)


class Standing(NamedTuple):
    """A state of the controller, and why it is in that state."""

    state: State
    reason: str = ""


_CLOCK_STANDS = Standing(State.RELEASED, "the plant's clock stands still")


class Observer:
    """Whoever records what the service does. This one ignores all of it."""

    @property
    def trouble(self) -> str | None:
        """Why it cannot record at present, if it cannot."""
        return None

    def on_decision(self, measurement: Measurement, decision: Decision, solve_s: float) -> None:
        """Take a decision, just before it is sent, so that no crash leaves one unrecorded."""

    def on_measurement(self, measurement: Measurement) -> None:
        """Take each plausible measurement, after any answer to it has been sent."""

    def on_jump(self, jump: pd.Timedelta | None) -> None:
        """Take note that the plant's clock was set by `jump`, or that the plant has restarted."""

    def on_turn(self, service: "ControllerService") -> None:
        """Look at the service. This is called several times a second, except during a decision."""


class ControllerService(Remembering):
    """The loop that feeds a controller from a link, and sends its setpoints back.

    It keeps no sequence counter of its own, so either side may restart at any time. Without an
    `arbiter`, it takes itself for the plant's only controller.
    """

    remembered: ClassVar[Mapping[str, Any]] = {
        "clock": PART,
        "feed": PART,
        "commands": PART,
        "step": Time | None,
        "decided": Standing,
    }
    portable = ("clock",)

    def __init__(
        self,
        inputs: ControllerInputs,
        end: Endpoint,
        link: ControllerLink,
        controller: ServedController,
        arbiter: Arbiter | None,
    ) -> None:
        scenario, self._plant = inputs.scenario, inputs.plant
        self.link, self._controller, self._arbiter = link, controller, arbiter
        self._speed, self._busy_s = scenario.speed, scenario.deadline + HUNG_AFTER_S
        self._has_switch = AUTO in end.addresses.measured
        self.clock = PlantClock(self._speed, MEASUREMENT_SEQ in end.addresses.measured)
        silent_after_s = scenario.link.stale_after_s / self._speed if self._speed else math.inf
        self.feed = MeasurementFeed(link, self.clock, silent_after_s, self._follow_jump)
        self.commands = Commands(link, arbiter.note_sent if arbiter else lambda _: None)
        self._following = FollowingMonitor(inputs.plant, end.addresses.commanded)
        self._step: pd.Timestamp | None = None
        self._decided = Standing(State.STARTING)
        self._observer, self._prepared = Observer(), (pd.Timestamp(0, tz="UTC"), 0.0)

    @property
    def standing(self) -> Standing:
        """The present state: that of the last decision, unless something has happened since."""
        age_s = self.feed.age_s
        if age_s is None:
            return Standing(State.STARTING, "no measurement has arrived")
        if not self._decided.state.commands:
            return self._decided
        if age_s * (self._speed or 1) > VALID_FOR.total_seconds():
            return Standing(
                State.RELEASED, "measurements have stopped, and the last set has expired"
            )
        if refused := self.link.refused:
            return Standing(State.DEGRADED, f"the plant has refused a write: {refused}")
        if trouble := self._observer.trouble:
            return Standing(State.DEGRADED, f"it cannot record: {trouble}")
        return self._decided

    def run(
        self, expected: pd.Timestamp, observer: Observer, stop: Callable[[], bool]
    ) -> Generator[pd.Timestamp, None, None]:
        """Answer measurements until `stop`, and yield the step's time after each change of mind.

        The caller must already have prepared the controller for the step that starts at `expected`.
        """
        self._observer, self._prepared = observer, (expected, 0.0)
        with short_pauses():
            while not stop():
                self._show()
                measurements = self.feed.receive(_POLL_S)
                if not (measurements and self.feed.latest):
                    continue
                has_changed = self._answer(*self.feed.latest)
                self._show()
                for measurement in measurements:
                    observer.on_measurement(measurement)
                if has_changed and self._step:
                    yield self._step
                    self._prepare(self._step + STEP)

    def let_go(self, reason: str) -> None:
        """Release the plant for good, as the service ends."""
        if self.commands.values and self.feed.latest:
            self.commands.release(self.feed.latest.message)
        if self._decided.state not in (State.SHADOW, State.STANDBY):
            self._decided = Standing(State.RELEASED, reason)
        self._step = None
        self._show()

    def _answer(self, measurement: Measurement, heard_at: float) -> bool:
        """Act on the latest measurement, and return whether the decision or the state is new."""
        bar = self._bar(measurement)
        is_freed = not bar and (self._decided.state in _BARRED or self._decided == _CLOCK_STANDS)
        if self._step != measurement.time.floor(STEP) or is_freed:
            self._decide(measurement, heard_at, bar)
        elif bar and bar != self._decided:
            self._withdraw(measurement, bar)
        else:
            self.commands.follow_up(measurement, heard_at)
            return False
        return True

    def _bar(self, measurement: Measurement) -> Standing | None:
        """Return the state that forbids commanding at present, if there is one."""
        if self.link.read_only:
            return Standing(State.SHADOW)
        if self._arbiter and (rival := self._arbiter.rival(measurement.time, self.link.claim)):
            return Standing(State.STANDBY, rival)
        switch = measurement.values.get(AUTO, math.nan if self._has_switch else 1)
        if not switch > 0.5:
            return Standing(State.MANUAL, f"{AUTO} is {'missing' if math.isnan(switch) else 'off'}")
        # By a clock that stands still, no set would ever expire.
        is_still = self.feed.still_s * (self._speed or 0) > VALID_FOR.total_seconds()
        is_decided = self._step == measurement.time.floor(STEP)
        return _CLOCK_STANDS if is_still and is_decided else None

    def _decide(self, measurement: Measurement, heard_at: float, bar: Standing | None) -> None:
        """Run the controller, which also keeps its estimate current, and command if it may."""
        told = self.feed.for_step(measurement)
        self._prepare(told.time)
        if not self._speed:  # in lock-step, the plant has waited for that
            heard_at = max(heard_at, self._prepared[1])
        before, in_force = self._decided.state, self.commands.in_force(measurement.time)
        was_away = not in_force and before not in (State.STARTING, State.SHADOW)
        observed = observed_setpoints(self._plant, measurement.values)
        if was_away:
            self._controller.note_observed(observed)
        decision = self._controller.decide(told, heard_at)
        standing = bar or self._judged(decision, in_force)
        flags = [*decision.flags, *self.feed.take_flags()]
        flags += [f"{standing.state}: {standing.reason}"] * (
            bool(standing.reason) and standing.reason not in flags
        )
        decision = replace(decision, flags=flags, state=standing.state)
        if not (standing.state.commands or standing.state is State.SHADOW):
            nothing = replace(decision.setpoints, values={})
            decision = replace(decision, setpoints=nothing, source=SetpointSource.NONE)
        self._observer.on_decision(told, decision, time.monotonic() - heard_at)
        self._step = told.time
        if standing.state.commands:
            ramps = was_away and self._speed and self.feed.period_s <= _RAMPED_PERIOD_S
            self._decided = standing
            self._show()
            self.commands.command(measurement, _within_trust(decision), observed if ramps else None)
        else:
            self._withdraw(measurement, standing)

    def _judged(self, decision: Decision, in_force: Mapping[str, float]) -> Standing:
        """Return the state that follows from a decision, where nothing forbids commanding."""
        estimate = decision.estimate
        assert estimate is not None
        ignored = self._following.ignored(dict(in_force), estimate)
        if estimate.doubt:
            is_starting = self._decided.state is State.STARTING
            return Standing(State.STARTING if is_starting else State.RELEASED, estimate.doubt)
        reasons = [f"the plant does not follow {', '.join(ignored)}"] * bool(ignored)
        reasons += [f"no new plan: falling back on the {decision.source}"] * decision.fallback
        reasons += [f"{tank} has no reading: estimating it" for tank in estimate.unread]
        return Standing(State.DEGRADED, reasons[0]) if reasons else Standing(State.IN_CONTROL)

    def _withdraw(self, measurement: Measurement, standing: Standing) -> None:
        """Enter a state without commands. A twin in lock-step needs an answer all the same."""
        self._decided = standing
        if standing.state in (State.SHADOW, State.STANDBY):
            self.commands.forget()
        elif self.commands.values or not self._speed:
            self.commands.release(measurement)

    def _prepare(self, step: pd.Timestamp) -> None:
        """Prepare the controller for a step, unless it is, and note when it was ready."""
        if step != self._prepared[0]:
            try:
                self._controller.prepare(step)
            except OSError as error:  # such as a full disk; the decision has its own fallbacks
                _log.warning("cannot prepare the next step: %s", error)
            self._prepared = step, time.monotonic()

    def _follow_jump(self, jump: pd.Timedelta | None) -> None:
        self._controller.follow_clock(jump)
        self._observer.on_jump(jump)
        self._step = None

    def _show(self) -> None:
        """Renew what the plant and the observer see of the controller."""
        if self.feed.latest:  # until then, it is not known whether another controller commands
            own_id = self._arbiter.id if self._arbiter else 1
            self.link.presence = Presence(
                own_id, self.standing.state, time.monotonic() + self._busy_s
            )
        self._observer.on_turn(self)


def _within_trust(decision: Decision) -> Setpoints:
    """Return the setpoints with an expiry that no lost release could extend beyond the trust."""
    assert decision.estimate is not None
    setpoints, trusted = decision.setpoints, pd.Timedelta(seconds=decision.estimate.trusted_s)
    return replace(setpoints, valid_until=min(setpoints.valid_until, setpoints.time + trusted))
