"""The names of heatloop's default MQTT topics, and the payloads of a gateway's mapped topics."""

import json
import math
from collections.abc import Mapping
from typing import Any

from heatloop.bridge import wire
from heatloop.bridge.points import MEASUREMENT_SEQ, MEASUREMENT_TIME, DataPoint
from heatloop.core.signals import Values
from heatloop.core.timebase import iso

_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


def own_topic(plant: str, leaf: str) -> str:
    return f"heatloop/{plant}/{leaf}"


def trigger_of(measured: Mapping[str, DataPoint]) -> str | None:
    """Return the point whose arrival completes a gateway's measurement, if it has one."""
    return next((name for name in (MEASUREMENT_SEQ, MEASUREMENT_TIME) if name in measured), None)


class GatewayTopics:
    """The encoder and decoder for the mapped points of one direction.

    A payload is either a single value or a JSON object of several.
    """

    def __init__(self, points: Mapping[str, DataPoint]) -> None:
        self._points = points
        self.names: dict[str, list[str]] = {}
        """The names of the points that each topic carries."""
        for name, point in points.items():
            self.names.setdefault(point.topic or "", []).append(name)

    def encode(self, values: Values) -> list[tuple[str, bytes]]:
        """Return the (topic, payload) pairs to publish, ending with the topic that holds `seq`."""
        contents: dict[str, Any] = {}
        for name, value in values.items():
            point, topic = self._points[name], self._points[name].topic or ""
            raw: Any = point.to_raw(value) if math.isfinite(value) else None
            if point.type == "bool" and raw is not None:
                raw = bool(raw)
            if point.type == "datetime":
                raw = iso(wire.timestamp(value, name))
            before = contents.pop(topic, {})
            contents[topic] = raw if point.field is None else before | {point.field: raw}
        return [(topic, json.dumps(content).encode()) for topic, content in contents.items()]

    def decode(self, topic: str, payload: bytes) -> Values:
        """Return the scaled values of the points in a payload, with NaN for a non-numeric one."""
        try:
            content = wire.parse_json(payload)
        except wire.MalformedError:
            if self._points[self.names[topic][0]].type not in ("datetime", "bool"):
                raise
            content = payload.decode(errors="replace")  # a time or a word without quotes
        values = {}
        for name in self.names[topic]:
            point = self._points[name]
            if point.field is None:
                values[name] = _value(name, point, content)
            elif not isinstance(content, dict):
                raise wire.MalformedError("not a JSON object")
            elif point.field in content:
                values[name] = _value(name, point, content[point.field])
        return values

    def decode_readings(self, topic: str, payload: bytes) -> Values:
        """Decode like `decode`, but a payload such as `unavailable` makes all its points NaN."""
        try:
            return self.decode(topic, payload)
        except wire.MalformedError:
            return dict.fromkeys(self.names[topic], math.nan)


def _value(name: str, point: DataPoint, raw: Any) -> float:
    if point.type == "datetime":
        return wire.timestamp(raw, name).timestamp()
    if isinstance(raw, str | bool):  # gateways quote numbers, and send states as true and false
        try:
            raw = (
                _SWITCH_WORDS[word]
                if (word := str(raw).strip().lower()) in _SWITCH_WORDS
                else float(raw)
            )
        except ValueError:
            return math.nan
    return point.from_raw(wire.number(raw))
