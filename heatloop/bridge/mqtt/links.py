"""The plant's and the controller's end of an MQTT link, which are both clients of a broker."""

import math
import time
from threading import Event, Lock, Thread

from paho.mqtt.client import MQTTMessage

from heatloop.bridge import wire
from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, Staging, setpoint_points
from heatloop.bridge.link import PlantLink
from heatloop.bridge.mqtt.connection import Connection
from heatloop.bridge.mqtt.topics import GatewayTopics, own_topic
from heatloop.bridge.points import MEASUREMENT_SEQ, MEASUREMENT_TIME
from heatloop.core.messages import Measurement, Setpoints


class MqttPlantLink(PlantLink):
    """The plant's end, which publishes measurements and subscribes to setpoints.

    If the URL is a bare `mqtt`, it also starts an embedded broker.
    """

    def __init__(self, end: Endpoint) -> None:
        super().__init__(end)
        self._end, self._broker, addresses = end, None, end.addresses
        if end.url.bare:
            from heatloop.bridge.mqtt.broker import EmbeddedBroker

            self._broker = EmbeddedBroker(end.url)
        self._staging = Staging(self, end)
        self._measured = GatewayTopics(addresses.measured)
        self._written = GatewayTopics(addresses.tags if addresses.own else addresses.writable)
        topics = [*self._written.names, *[own_topic(end.plant, "setpoints")] * addresses.own]
        self._connection = Connection(self, end, "twin", topics, self._on_message)
        self._connection.start()

    def send(self, message: Measurement) -> None:
        if self._end.addresses.own:
            self._connection.publish(
                own_topic(self._end.plant, "measurements"), wire.encode(message)
            )
            return
        for topic, payload in self._measured.encode(self._staging.measurement_points(message)):
            self._connection.publish(topic, payload)

    def close(self) -> None:
        self._connection.close()
        if self._broker:
            self._broker.close()

    def _on_message(self, message: MQTTMessage) -> None:
        if message.retain:  # it was waiting at the broker, since nobody knows when
            self.count("retained")
        elif message.topic in self._written.names:
            self._staging.write(self._written.decode(message.topic, bytes(message.payload)))
        elif self._end.under_plc:
            self.image.write(wire.decode_points(bytes(message.payload)))
        else:
            setpoints = wire.decode_setpoints(bytes(message.payload))
            self.image.write(setpoints.values)
            self.deliver(setpoints)


class MqttControllerLink(ControllerLink):
    """The controller's end, which subscribes to measurements and publishes setpoints.

    A gateway's values are collected as they arrive, and its `seq` or `time` point marks them as
    complete. If it has neither, the collected values are sampled every `poll_s`.
    """

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, addresses = end, end.addresses
        self._measured, self._commanded = map(
            GatewayTopics, (addresses.measured, addresses.commanded)
        )
        self._assembly = Assembly(self, addresses)
        self._trigger = next(
            (n for n in (MEASUREMENT_SEQ, MEASUREMENT_TIME) if n in addresses.measured), None
        )
        self._latest: dict[str, tuple[float, float]] = {}
        self._lock, self._closed = Lock(), Event()
        topics = [own_topic(end.plant, "measurements")] if addresses.own else self._measured.names
        side = None if read_only else "controller"
        self._connection = Connection(self, end, side, topics, self._on_message)
        self._connection.start()
        if self._trigger is None:
            Thread(target=self._sample_periodically, name="mqtt", daemon=True).start()

    def send(self, message: Setpoints) -> None:
        if self._end.addresses.own:
            self._connection.publish(own_topic(self._end.plant, "setpoints"), wire.encode(message))
            return
        for topic, payload in self._commanded.encode(setpoint_points(self._end.addresses, message)):
            self._connection.publish(topic, payload)

    def close(self) -> None:
        self._closed.set()
        self._connection.close()

    def _on_message(self, message: MQTTMessage) -> None:
        if self._end.addresses.own:
            if message.retain:
                self.count("retained")
            else:
                self.deliver(wire.decode_measurement(bytes(message.payload)))
            return
        values = self._measured.decode(message.topic, bytes(message.payload))
        with self._lock:
            self._latest |= {name: (value, time.monotonic()) for name, value in values.items()}
        if self._trigger in values and not message.retain:
            self._assembly.restart()  # a plant repeats a measurement that has no answer yet
            self._sample()

    def _sample_periodically(self) -> None:
        while not self._closed.wait(self._end.settings.poll_s):
            if self.connected:
                self._sample()

    def _sample(self) -> None:
        """Assemble a measurement from the values that are younger than `stale_after_s`."""
        oldest = time.monotonic() - self._end.settings.stale_after_s
        with self._lock:
            fresh = {name: value for name, (value, at) in self._latest.items() if at > oldest}
        if fresh:
            self._assembly.look(dict.fromkeys(self._end.addresses.measured, math.nan) | fresh)
