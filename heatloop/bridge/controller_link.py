"""The controller's end of a link: what all transports report about writes, and tell the plant."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import Link
from heatloop.bridge.points import CONTROLLER_ID, CONTROLLER_STATE, HEARTBEAT
from heatloop.core.controller_state import ControllerState
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values

BEAT_S = 1.0
"""The wall-clock interval of the heartbeat."""
BEATS = 2**15
"""The heartbeat and the id stay below this, so that they fit any 16-bit integer."""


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

    def note_written(self, setpoints: Setpoints) -> None:
        """Record that the other side has taken a whole set."""
        self.sets_written += bool(setpoints.values)
        self.refused = None

    def note_write_refused(self, what: str) -> None:
        """Record that a set could not be written. `what` names the signal and the cause."""
        self.refused = what
        self.count("write refused", what)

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
