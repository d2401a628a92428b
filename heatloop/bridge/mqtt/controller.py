"""The controller's end of an MQTT link, which is a client of a broker like the plant's."""

import time
from dataclasses import replace
from functools import partial
from threading import Event, Lock, Thread

import pandas as pd
from paho.mqtt.client import MQTTMessage

from heatloop.bridge import wire
from heatloop.bridge.controller_link import PRESENCE_POLL_S, ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, setpoint_points
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.mqtt import claims
from heatloop.bridge.mqtt.connection import Connection
from heatloop.bridge.mqtt.readings import TopicReadings
from heatloop.bridge.mqtt.topics import GatewayTopics, own_topic, trigger_of
from heatloop.bridge.points import MEASUREMENT_SEQ, SETPOINT_SEQ
from heatloop.core.controller_state import ControllerState
from heatloop.core.messages import Setpoints


class MqttControllerLink(ControllerLink):
    """The controller's end, which subscribes to measurements and publishes setpoints.

    A gateway's values are collected as they arrive, and its `seq` or `time` point marks them as
    complete. If it has neither, the collected values are sampled every `poll_s`.
    """

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, addresses = end, end.addresses
        self._readings = TopicReadings(end, self.count)
        self._presence_topics = GatewayTopics(addresses.presence)
        self._assembly, self._trigger = Assembly(self, addresses), trigger_of(addresses.measured)
        self._claim_topic = own_topic(end.plant, claims.LEAF)
        self._valid_until: pd.Timestamp | None = None
        self._publishing, self._closed = Lock(), Event()
        own = [own_topic(end.plant, "measurements")]
        self._connection = Connection(
            self,
            end,
            None if read_only else "controller",
            own if addresses.own else self._readings.topics.names,
            self._on_message,
            optional=[self._claim_topic],
        )
        self._connection.start()
        self._thread = Thread(target=self._keep_time, name="mqtt", daemon=True)
        self._thread.start()

    def send(self, message: Setpoints) -> None:
        if not self.may_write(message):
            return
        with self._publishing:
            payloads, outcome = self._payloads(message), partial(self._note_outcome, message)
            if message.values and self.connected:  # no set is ever in force without its claim
                self._valid_until = message.valid_until
                self._publish_claim()
            is_sent = not payloads or self._connection.publish_all(payloads, outcome)
            if is_sent and not message.values:
                self._valid_until = message.valid_until
                self._publish_claim()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._show_presence()
        self._connection.close()

    def _payloads(self, setpoints: Setpoints) -> list[tuple[str, bytes]]:
        """Return the (topic, payload) pairs of a set or a release."""
        addresses = self._end.addresses
        if addresses.own:
            return [(own_topic(self._end.plant, "setpoints"), wire.encode(setpoints))]
        if (setpoints.seq or 0) < 0:
            addresses = _with_signed_echo(addresses)
        return GatewayTopics(addresses.commanded).encode(setpoint_points(addresses, setpoints))

    def _note_outcome(self, setpoints: Setpoints, failure: str | None) -> None:
        if failure:
            self.note_write_refused(f"setpoints: {failure}")
        else:
            self.note_written(setpoints)

    def _show_presence(self) -> None:
        """Publish the presence points and the claim, if they are due."""
        with self._publishing:
            if self.connected and (due := self.presence_due()):
                for topic, payload in self._presence_topics.encode(self.mapped_presence(due)):
                    self._connection.publish(topic, payload)
                self._publish_claim()

    def _publish_claim(self) -> None:
        """Publish this controller's claim, unless it must leave the topic to another one."""
        presence = self.presence
        if presence is None or presence.state is ControllerState.STANDBY:
            return
        commands = presence.state.commands and self._valid_until is not None
        if commands or not self.is_claimed_by_another():
            payload = claims.encode(presence, self.heartbeat, self._valid_until)
            self._connection.publish(self._claim_topic, payload, retain=True)

    def _on_message(self, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        if message.topic == self._claim_topic:
            try:
                self.claim = claims.decode(payload)
            except wire.MalformedError as error:
                self.count(f"malformed claim on {message.topic}", str(error))
        elif not self._end.addresses.own:
            values = self._readings.take(message.topic, payload, message.retain)
            if self._trigger in values and not message.retain:
                self._assembly.restart()  # a plant repeats a measurement that has no answer yet
                self._sample()
        elif message.retain:
            self.count("retained")
        else:
            self.deliver(wire.decode_measurement(payload))

    def _keep_time(self) -> None:
        """Do what no message prompts: show presence, and look at a gateway's values."""
        poll_s = self._end.settings.poll_s
        due = time.monotonic() + poll_s
        while not self._closed.wait(min(PRESENCE_POLL_S, max(due - time.monotonic(), 0))):
            self._show_presence()
            if time.monotonic() < due:
                continue
            due = time.monotonic() + poll_s
            if self.connected and self._trigger is None:
                self._sample()
            elif self.connected and not self._end.addresses.own:
                self._readings.watch_clocks()

    def _sample(self) -> None:
        if values := self._readings.sample():
            self._assembly.look(values)


def _with_signed_echo(addresses: Addresses) -> Addresses:
    """Let the echo be negative like the gateway's `seq`, if the mapping gives both one type."""
    seq, echo = addresses.measured.get(MEASUREMENT_SEQ), addresses.commanded.get(SETPOINT_SEQ)
    if not (seq and echo and seq.type == echo.type):
        return addresses
    signed = echo.model_copy(update={"type": "int32"})
    return replace(addresses, commanded={**addresses.commanded, SETPOINT_SEQ: signed})
