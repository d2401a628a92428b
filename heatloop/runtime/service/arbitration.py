"""The rule that only one controller commands a plant, while any other stands by."""

import hashlib
import json
import secrets
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

import pandas as pd
from filelock import FileLock, Timeout
from platformdirs import user_state_path

from heatloop.bridge.controller_link import BEATS, Claim
from heatloop.bridge.endpoint import Endpoint
from heatloop.core.io.files import write_whole
from heatloop.core.remembering import Remembering

_RECENT_SETS, _LONGEST_CLAIM_S = 3, 7200


class Arbiter(Remembering):
    """Finds out whether another controller commands the plant.

    On one machine, a file lock decides, which ends with its process. Between machines, a set that
    is in force and is not ours does. That needs a plant whose time runs, so it `heeds_claims` only
    at a known speed: a twin in lock-step would wait for ever.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"id": int, "claimed": list[float]}
    portable = ("id", "claimed")

    def __init__(self, end: Endpoint, heeds_claims: bool) -> None:
        url = end.url
        place = url.scheme, url.is_loopback or url.host, url.port, end.addresses.unit, end.plant
        name = hashlib.sha256(repr(place).encode()).hexdigest()[:24]
        self._note = user_state_path("heatloop") / "controllers" / f"{name}.json"
        self._lock = FileLock(self._note.with_suffix(".lock"), timeout=0)
        self._heeds_claims, self._has_lock = heeds_claims, False
        self.id = 1 + secrets.randbelow(BEATS - 2)
        self._claimed: list[float] = []
        """The `valid_until` of our last sets."""

    def rival(self, now: pd.Timestamp, claim: Claim | None) -> str | None:
        """Return what shows that another controller commands at the plant time `now`, or None."""
        if not self._take_lock():
            return "another controller on this machine has the plant"
        if not (claim and self._heeds_claims):
            return None
        is_ours = claim.owner == self.id if claim.owner else claim.valid_until in self._claimed
        # A claim that reaches further is left from before the plant's clock was set back.
        is_in_force = 0 < claim.valid_until - now.timestamp() <= _LONGEST_CLAIM_S
        return (
            "another controller's setpoints are in force" if is_in_force and not is_ours else None
        )

    def note_sent(self, valid_until: pd.Timestamp) -> None:
        """Remember a set as ours, also for a successor on this machine if this process dies."""
        if (seconds := valid_until.timestamp()) not in self._claimed:
            self._claimed = [*self._claimed, seconds][-_RECENT_SETS:]
            with suppress(OSError):
                write_whole(self._note, json.dumps(self.memory()))

    def close(self) -> None:
        if self._lock.is_locked:
            self._lock.release()

    def _take_lock(self) -> bool:
        """Take the lock if it is free. Where no lock can be had at all, control goes on."""
        if not self._has_lock:
            try:
                self._note.parent.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
                self.recall(json.loads(self._note.read_bytes()))
            except Timeout:
                return False
            except (OSError, NotImplementedError, ValueError, TypeError):
                pass
            self._has_lock = True
        return True
