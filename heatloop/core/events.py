"""Events: what happens in a run at an instant, and is recorded with its exact time."""

from enum import StrEnum
from typing import Literal, NamedTuple

import pandas as pd


class EventKind(StrEnum):
    """The kinds of event. docs/results.md says what the fields of each hold."""

    FAULT = "fault"
    SAFETY = "safety"
    AUTHORITY = "authority"
    REJECTED = "rejected"
    LIVE = "live"
    STATE = "state"
    END = "end"


class Event(NamedTuple):
    """One row of `events.csv`."""

    time: pd.Timestamp
    kind: EventKind
    subject: str
    """The device, loop or signal concerned, if there is one."""
    event: str
    edge: Literal["on", "off", ""] = ""
    """Whether something that lasts begins or ends."""
    detail: str = ""
