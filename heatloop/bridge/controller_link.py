"""The controller's end of a link: what all transports report about writes, and tell the plant."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import Link
from heatloop.bridge.points import CONTROLLER_ID, CONTROLLER_STATE, HEARTBEAT, VALID_UNTIL
from heatloop.bridge.wire import MalformedError, timestamp
from heatloop.core.controller_state import ControllerState
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values

BEAT_S = 1.0
"""The wall-clock interval of the heartbeat."""
BEATS = 2**15
"""The heartbeat and the id stay below this, so that they fit any 16-bit integer."""
PRESENCE_POLL_S = 0.1
"""The interval at which a transport asks whether presence points are due."""
READ_BACK = (VALID_UNTIL, CONTROLLER_ID)
"""The points from which a client of a server learns the claim."""
_MAX_LOGGED = 200

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Presence:
    """What the controller says of itself to the plant, and to other controllers."""

    id: int
    state: ControllerState
    beats_until: float
    """The monotonic time after which the heartbeat stops, so that a hung controller has none."""


class Claim(NamedTuple):
    """The plant's record of the last set that any controller has written."""

    valid_until: float
    """In Unix seconds of plant time."""
    owner: int | None
    """That controller's id, if the link has a place for one."""


class ControllerLink(Link[Setpoints, Measurement]):
    """The end of a link that sends setpoints and receives measurements.

    Setpoints without values release the plant: only their `valid_until` and `seq` are written,
    and nothing at all if the link has no `valid_until`. If `read_only`, nothing is ever written.
    """

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(str(end.url))
        self.read_only = read_only
        self.presence: Presence | None = None
        """The controller sets this, and the transport sends it. While it is None, nothing is."""
        self.claim: Claim | None = None
        """The transport keeps this current, and updates it before it delivers a measurement."""
        self.sets_written = 0
        """The sets with values that the other side has taken whole."""
        self.refused: str | None = None
        """What the other side has refused of the last set, if anything."""
        self._beat, self._beat_due, self._shown = 0, 0.0, ControllerState.SHADOW
        self._presence_points = end.addresses.presence
        self._plant_time = -math.inf
        self._claim_at_last_set: Claim | None = None
        self._logged: set[tuple[str, str]] = set()

    @property
    def heartbeat(self) -> int:
        """The present count of the heartbeat."""
        return self._beat

    def deliver(
        self, message: Measurement, supersedes: Callable[[Measurement], bool] | None = None
    ) -> None:
        self._plant_time = message.time.timestamp()
        super().deliver(message, supersedes)

    def count_each(self, event: str, detail: str) -> None:
        """Count an error event, and log each different detail of it once."""
        is_new = (event, detail) not in self._logged and len(self._logged) < _MAX_LOGGED
        if is_new:
            self._logged.add((event, detail))
            if self.counts().get(event):  # `count` logs only the first
                _log.warning("%s: %s: %s", self.name, event, detail)
        self.count(event, detail)

    def note_read_back(self, values: Values) -> None:
        """Update the claim from the `READ_BACK` points, which may be absent or NaN.

        A point that was never written holds zero, which is neither a time nor an id.
        """
        until, owner = (values.get(name, math.nan) for name in READ_BACK)
        try:
            timestamp(until, "valid_until")
        except MalformedError:
            until = 0
        is_known = 0 < owner < math.inf
        self.claim = Claim(until, round(owner) if is_known else None) if until > 0 else None

    def is_claimed_by_another(self) -> bool:
        """Return whether another controller's claim is in force.

        Until a measurement has told the plant's time, every claim counts as in force.
        """
        claim, presence = self.claim, self.presence
        if claim is None or claim.owner in (None, presence and presence.id):
            return False
        return claim.valid_until > self._plant_time

    def may_write(self, setpoints: Setpoints) -> bool:
        """Return whether a set may go out. A release must not end another controller's set."""
        if self.read_only:
            return False
        is_outdated = self.claim is self._claim_at_last_set
        return bool(setpoints.values) or is_outdated or not self.is_claimed_by_another()

    def mapped_presence(self, due: Values) -> Values:
        """Return those of the due presence points that are mapped. A one-bit heartbeat toggles.

        A controller that does not command leaves them to another one that does.
        """
        if HEARTBEAT not in due and self.is_claimed_by_another():
            return {}
        values = {name: value for name, value in due.items() if name in self._presence_points}
        if HEARTBEAT in values and self._presence_points[HEARTBEAT].type == "bool":
            values[HEARTBEAT] %= 2
        return values

    def note_written(self, setpoints: Setpoints) -> None:
        """Record that the other side has taken a whole set."""
        self.sets_written += bool(setpoints.values)
        self.refused, self._claim_at_last_set = None, self.claim

    def note_write_refused(self, what: str) -> None:
        """Record that a set could not be written. `what` names the signal and the cause."""
        self.refused = what
        self.count_each("write refused", what)

    def presence_due(self) -> Values:
        """Return the presence points to write now: once a beat, and at once for a new state.

        The heartbeat counts only while the controller commands, so a PLC that watches nothing
        else takes over in every other state. A controller that stands by writes nothing.
        """
        presence, now = self.presence, time.monotonic()
        if not presence or self.read_only or presence.state is ControllerState.STANDBY:
            return {}
        if now < self._beat_due and presence.state is self._shown:
            return {}
        self._beat_due, self._shown = now + BEAT_S, presence.state
        values: Values = {CONTROLLER_STATE: presence.state.code}
        if presence.state.commands and now < presence.beats_until:
            self._beat = (self._beat + 1) % BEATS
            values |= {CONTROLLER_ID: presence.id, HEARTBEAT: self._beat}
        return values
