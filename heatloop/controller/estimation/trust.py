"""Whether the estimate can be trusted enough to command a plant by it."""

from collections.abc import Container, Mapping
from typing import Any, ClassVar

from heatloop.core.remembering import Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S

LONGEST_UNREAD_S = 3600.0
"""The time for which the model alone may stand in for the sensors of a supply tank."""


class Trust(Remembering):
    """Tracks for how long each tank that supplies a consumer has had no usable reading.

    `sensors` are the signals of each such tank.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"unread_s": dict[str, float], "gap_s": float}

    def __init__(self, sensors: Mapping[str, list[str]]) -> None:
        self._sensors = sensors
        self._unread_s = dict.fromkeys(sensors, LONGEST_UNREAD_S)
        self._gap_s = float(STEP_S)
        """The time between the last two measurements."""

    @property
    def left_s(self) -> float:
        """The time for which the estimate stays trusted if no further reading comes."""
        return LONGEST_UNREAD_S - max(self._unread_s.values(), default=0.0)

    def doubt(
        self,
        readings: Values,
        doubts: Mapping[str, str],
        seconds: float | None,
        suspects: Container[str] = (),
    ) -> str | None:
        """Return why the estimate cannot be trusted, or None if it can.

        `doubts` say why readings were dropped. `seconds` have passed since the last call, or are
        None if the filters have restarted. The readings of the tanks in `suspects` may be frozen,
        and are taken to have been so since just after they were last seen with other values.
        """
        found = []
        for tank, sensors in self._sensors.items():
            is_read = any(name in readings for name in sensors)
            if is_read and (tank not in suspects or seconds is None):
                self._unread_s[tank] = 0.0
                continue
            # By the time that readings are known to be frozen, they have been so for long.
            is_frozen = any(doubts.get(name) == "frozen" for name in sensors)
            if is_read and seconds and not self._unread_s[tank]:
                self._unread_s[tank] = self._gap_s
            is_unbridged = (is_frozen and not is_read) or seconds is None
            self._unread_s[tank] += LONGEST_UNREAD_S if is_unbridged else seconds or 0.0
            if self._unread_s[tank] >= LONGEST_UNREAD_S:
                lack = "only frozen readings" if is_frozen or is_read else "no valid reading"
                found.append(f"{tank} has {lack}")
        self._gap_s = STEP_S if seconds is None else seconds or self._gap_s
        return ", and ".join(found) or None
