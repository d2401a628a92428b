"""The payload of the retained topic `controller`, on which controllers learn of each other."""

import json

import pandas as pd

from heatloop.bridge import wire
from heatloop.bridge.controller_link import Claim, Presence
from heatloop.core.timebase import iso

LEAF = "controller"


def encode(presence: Presence, heartbeat: int, valid_until: pd.Timestamp | None) -> bytes:
    """Encode what a controller says of itself. `valid_until` is None before its first set."""
    content = {
        "id": presence.id,
        "state": presence.state.value,
        "heartbeat": heartbeat,
        "valid_until": None if valid_until is None else iso(valid_until),
    }
    return json.dumps(content, separators=(",", ":")).encode()


def decode(payload: bytes) -> Claim | None:
    """Return a payload's claim, or None if the topic was cleared or no set has been written."""
    if not payload:
        return None
    content = wire.parse_json(payload)
    if not isinstance(content, dict) or not wire.number(content.get("id")).is_integer():
        raise wire.MalformedError("'id' is not a whole number")
    if content.get("valid_until") is None:
        return None
    until = wire.timestamp(content["valid_until"], "valid_until")
    return Claim(until.timestamp(), int(content["id"]))
