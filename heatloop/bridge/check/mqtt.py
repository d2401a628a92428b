"""The probe of an MQTT broker, which listens to the mapped topics and publishes nothing."""

import json
import math
from contextlib import closing
from threading import Event

from paho.mqtt.client import MQTTMessage

from heatloop.bridge import wire
from heatloop.bridge.check.reading import Reading, UnreachableError, mapped_points
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import Link
from heatloop.bridge.mqtt.connection import Connection
from heatloop.bridge.mqtt.topics import GatewayTopics, own_topic, trigger_of
from heatloop.bridge.points import MEASUREMENT_SEQ, MEASUREMENT_TIME, OPTIONAL
from heatloop.core.signals import Values

LISTEN_S = 65.0
"""The longest wait for the measurements, which covers a gateway that publishes each minute."""


def probe(end: Endpoint) -> dict[str, Reading]:
    """Listen until every measurement has been heard, or for `LISTEN_S`."""
    with closing(_Listener(end)) as listener:
        listener.await_contact(2 * end.settings.timeout_s)
        if not listener.connected:
            raise UnreachableError(listener.trouble)
        listener.complete.wait(LISTEN_S)
    return listener.readings()


class _Listener(Link[None, None]):
    """A link that keeps the last reading of each point. It has no status topic and no will."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(str(end.url))
        self.complete, self.trouble = Event(), "no answer"
        self._addresses, self._points = end.addresses, mapped_points(end.addresses)
        self._own = own_topic(end.plant, "measurements")
        self._topic_of = {
            name: point.topic
            or (self._own if name in end.addresses.measured else own_topic(end.plant, "setpoints"))
            for name, point in self._points.items()
        }
        self._topics = GatewayTopics({n: p for n, p in self._points.items() if p.topic})
        self._trigger, self._is_live = trigger_of(end.addresses.measured), False
        self._heard: dict[str, Reading] = {}
        self._heard_topics: set[str] = set()
        # The measurements come last, so that the others' retained values have arrived by then.
        topics = dict.fromkeys(reversed(self._topic_of.values()))
        self._connection = Connection(self, end, None, (), self._on_message, optional=topics)
        self._connection.start()

    def send(self, message: None) -> None:
        """Do nothing, as a check never publishes."""

    def close(self) -> None:
        self._connection.close()

    def note_down(self, why: str) -> None:
        """Keep the cause for the report, instead of logging that the link tries again."""
        with self._changed:
            self.connected, self._trouble, self.trouble = False, why, why
            self._changed.notify_all()

    def readings(self) -> dict[str, Reading]:
        """Return the reading of every point, heard or not."""
        readings = {name: self._heard.get(name) or self._unheard(name) for name in self._points}
        if self._trigger in self._heard and not self._is_live:
            readings[self._trigger].problems.append(
                f"no new message in {LISTEN_S:g} s, and a retained one starts no measurement"
            )
        return readings

    def _unheard(self, name: str) -> Reading:
        reading, topic = Reading(self._address(name)), self._topic_of[name]
        if name not in self._addresses.measured or name in OPTIONAL:
            reading.notes.append("nothing heard")
        elif topic in self._connection.denied:
            reading.problems.append("the broker refuses the subscription")
        elif topic in self._heard_topics:
            reading.problems.append("the topic's messages lack this field")
        else:
            reading.problems.append(f"no answer: nothing heard in {LISTEN_S:g} s")
        return reading

    def _address(self, name: str) -> str:
        return f"{self._topic_of[name]} {self._points[name].field or ''}".strip()

    def _on_message(self, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        if topic in self._topics.names:
            values = self._topics.decode_readings(topic, payload)
            found = {n: (_raw(payload, self._points[n].field), v) for n, v in values.items()}
        else:
            found = self._own_message(topic, payload)
        self._heard_topics.add(topic)
        for name, (raw, value) in found.items():
            notes = ["retained"] if message.retain else []
            self._heard[name] = Reading(self._address(name), raw, value, notes=notes)
        self._is_live |= self._trigger in found and not message.retain
        awaited = self._addresses.measured.keys() - self._heard.keys() - set(OPTIONAL)
        if (self._is_live or not self._trigger) and (self._addresses.own or not awaited):
            self.complete.set()

    def _own_message(self, topic: str, payload: bytes) -> dict[str, tuple[str, float]]:
        """Return the raw text and the value of each point in a message of heatloop's format."""
        names = [name for name, its_topic in self._topic_of.items() if its_topic == topic]
        try:
            values = _measured(payload) if topic == self._own else wire.decode_points(payload)
        except wire.MalformedError as error:
            return dict.fromkeys(names, (str(error), math.nan))
        return {name: (f"{values[name]:.12g}", values[name]) for name in names if name in values}


def _measured(payload: bytes) -> Values:
    measurement = wire.decode_measurement(payload)
    head = {MEASUREMENT_SEQ: measurement.seq, MEASUREMENT_TIME: measurement.time.timestamp()}
    return measurement.values | head


def _raw(payload: bytes, field: str | None) -> str:
    """Return a point's part of a payload as text."""
    try:
        content = wire.parse_json(payload)
    except wire.MalformedError:
        return payload.decode(errors="replace").strip() or "(empty)"
    if field is not None and isinstance(content, dict):
        content = content.get(field)
    return json.dumps(content)
