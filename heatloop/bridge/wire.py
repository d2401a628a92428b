"""The JSON format of measurements and setpoints, as sent on heatloop's default MQTT topics.

The other transports share its validation of times and format versions.
"""

import json
import math
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from heatloop.bridge.points import HANDSHAKE, SETPOINT_SEQ, VALID_UNTIL
from heatloop.core.io import formats
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values
from heatloop.core.timebase import YEARS, iso


class MalformedError(ValueError):
    """A payload is not a valid message. The error text never quotes the payload."""

    event = "malformed"
    """The name under which a link counts this error."""


class NewerFormatError(MalformedError):
    """A message has a format version that this release cannot read."""

    event = "newer format"


def encode(message: Measurement | Setpoints) -> bytes:
    """Encode a message as compact JSON, in which a non-finite value is null."""
    content: dict[str, Any] = {formats.KEY: formats.MESSAGE}
    content |= {"time": iso(message.time), "seq": message.seq}
    if isinstance(message, Setpoints):
        content["valid_until"] = iso(message.valid_until)
    content["values"] = {k: v if math.isfinite(v) else None for k, v in message.values.items()}
    return json.dumps(content, separators=(",", ":")).encode()


def decode_measurement(payload: bytes) -> Measurement:
    """Decode a measurement. A non-numeric value becomes NaN and does not affect the others."""
    content = _message(payload)
    values = {name: number(value) for name, value in content["values"].items()}
    return Measurement(timestamp(content.get("time"), "time"), content["seq"], values)


def decode_setpoints(payload: bytes) -> Setpoints:
    """Decode a set of setpoints. A null value leaves that setpoint to the plant's local rules.

    `seq` identifies the measurement that is answered, so the message's `time` is not read.
    """
    content = _message(payload)
    values: Values = {k: number(v) for k, v in content["values"].items() if v is not None}
    valid_until = timestamp(content.get("valid_until"), "valid_until")
    return Setpoints(valid_until, content["seq"], values, valid_until)


def decode_points(payload: bytes) -> Values:
    """Decode the outputs of a PLC. They may be truth values, and the handshake is optional."""
    content = _content(payload)
    given = {k: v for k, v in content["values"].items() if v is not None and k not in HANDSHAKE}
    values = {k: float(v) if isinstance(v, bool) else number(v) for k, v in given.items()}
    if content.get("valid_until") is not None:
        values[VALID_UNTIL] = timestamp(content["valid_until"], "valid_until").timestamp()
    return values | ({SETPOINT_SEQ: number(content["seq"])} if "seq" in content else {})


def parse_json(payload: bytes) -> Any:
    """Parse UTF-8 JSON, tolerating a byte order mark and trailing NUL bytes."""
    try:
        return json.loads(payload.decode("utf-8-sig").rstrip("\0"))
    except UnicodeDecodeError:
        raise MalformedError("not UTF-8") from None
    except (ValueError, RecursionError):
        raise MalformedError("not JSON") from None


def number(value: Any) -> float:
    """Convert a JSON number to a float, and anything else to NaN."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.inf


def timestamp(value: Any, key: str) -> pd.Timestamp:
    """Parse Unix seconds or ISO 8601 text, which is UTC unless it has an offset.

    `key` names the field in the error message.
    """
    try:
        if isinstance(value, str):
            moment = datetime.fromisoformat(value)
        else:
            moment = datetime.fromtimestamp(number(value), UTC)
    except (ValueError, OverflowError, OSError):
        raise MalformedError(f"'{key}' is not a time") from None
    if moment.year not in YEARS:
        raise MalformedError(f"'{key}' is not within the years {YEARS[0]} to {YEARS[-1]}")
    return pd.Timestamp(moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC))


def require_readable(version: float) -> None:
    """Raise `MalformedError` unless this release can read messages of this format version."""
    if not float(version).is_integer() or version < 1:
        raise MalformedError(f"'{formats.KEY}' is not a whole number from 1")
    if why := formats.objection(int(version), formats.MESSAGE):
        raise NewerFormatError(why)


def _message(payload: bytes) -> dict[str, Any]:
    """Parse a payload that must have a `seq`."""
    content = _content(payload)
    if not number(content.get("seq")).is_integer():
        raise MalformedError("'seq' is not a whole number")
    return content | {"seq": int(content["seq"])}


def _content(payload: bytes) -> dict[str, Any]:
    """Parse a payload, and validate what all messages share: the version and `values`."""
    content = parse_json(payload)
    if isinstance(content, dict) and content.get(formats.KEY) is not None:
        require_readable(number(content[formats.KEY]))
    if not isinstance(content, dict) or not isinstance(content.get("values"), dict):
        raise MalformedError("no object of 'values'")
    return content
