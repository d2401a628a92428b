"""The plant's end of an MQTT link, which is a client of a broker like the controller's."""

from paho.mqtt.client import MQTTMessage

from heatloop.bridge import wire
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Staging
from heatloop.bridge.link import PlantLink
from heatloop.bridge.mqtt.connection import Connection
from heatloop.bridge.mqtt.topics import GatewayTopics, own_topic
from heatloop.core.messages import Measurement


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
