"""The connection to an MQTT broker that both ends of a link use, with TLS and reconnection."""

import socket
import ssl
import sys
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import MAX_MESSAGE_BYTES, MAX_QUEUED, Link
from heatloop.bridge.mqtt.acknowledgements import Acknowledgements, Outcome
from heatloop.bridge.mqtt.topics import own_topic
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.wire import MalformedError
from heatloop.core.errors import InputError

QOS = 1
ONLINE, OFFLINE = "online", "offline"
_REFUSED = ("Bad user name or password", "Not authorized")


class Connection:
    """An MQTT client that reconnects by itself, and reports its state to a link.

    It publishes `online` or `offline` on the retained topic `status/<side>`, the latter also as its
    last will. If `side` is None, it publishes nothing at all.

    The `optional` topics are subscribed to first, so that their retained messages precede all
    others, and the broker may refuse them.
    """

    def __init__(
        self,
        link: Link[Any, Any],
        end: Endpoint,
        side: str | None,
        topics: Iterable[str],
        on_message: Callable[[paho.MQTTMessage], None],
        optional: Iterable[str] = (),
    ) -> None:
        self.denied: list[str] = []
        """The optional topics to which the broker has refused a subscription."""
        self._optional = list(optional)
        self._optional_mid: int | None = None
        self._acknowledgements = Acknowledgements()
        self._link, self._topics, self._handle = link, list(topics), on_message
        self._status = own_topic(end.plant, f"status/{side}") if side else None
        self._timeout_s, self._closing = end.settings.timeout_s, False
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, f"heatloop{uuid.uuid4().hex[:12]}"
        )
        if end.url.scheme == "mqtts":
            client.tls_set_context(_tls(end.settings))
        if end.settings.user:
            client.username_pw_set(end.settings.user, end.password)
        if self._status:
            client.will_set(self._status, OFFLINE, QOS, retain=True)
        client.max_queued_messages_set(MAX_QUEUED + len(end.addresses.measured))
        client.reconnect_delay_set(1, 2)
        client.connect_timeout = self._timeout_s
        client.on_socket_open = _send_at_once
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.connect_async(end.url.host, end.url.port, keepalive=max(round(self._timeout_s), 1))

    def start(self) -> None:
        self._client.loop_start()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish a payload, or drop it while the broker is unreachable, as it would go stale."""
        if self._status and self._link.connected:
            self._publish(topic, payload, retain)

    def publish_all(self, messages: Sequence[tuple[str, bytes]], outcome: Outcome) -> bool:
        """Publish payloads in order, and return whether all are on their way.

        `outcome` is called once: with None when the broker has acknowledged the last payload,
        which it does in order, and otherwise with the cause.
        """
        if not (self._status and self._link.connected):
            outcome("no connection to the broker")
            return False
        for i, (topic, payload) in enumerate(messages, 1):
            sent = self._publish(topic, payload, False, outcome if i == len(messages) else None)
            if sent.rc == paho.MQTT_ERR_QUEUE_SIZE:
                outcome(f"{topic}: the queue to the broker is full")
                return False
        return True

    def _publish(
        self, topic: str, payload: bytes | str, retain: bool, outcome: Outcome | None = None
    ) -> paho.MQTTMessageInfo:
        sent = self._client.publish(topic, payload, QOS, retain)
        if sent.rc == paho.MQTT_ERR_QUEUE_SIZE:
            self._link.count("dropped from a full queue")
        else:
            self._acknowledgements.expect(sent.mid, outcome)
        return sent

    def close(self) -> None:
        self._closing = True
        if self._status and self._client.is_connected():
            farewell = self._publish(self._status, OFFLINE, retain=True)
            with suppress(RuntimeError, ValueError):  # all before it has then arrived too
                farewell.wait_for_publish(self._timeout_s)
        self._client.disconnect()
        self._client.loop_stop()
        self._acknowledgements.give_up()

    def _on_connect(
        self, client: paho.Client, _data: Any, _flags: Any, reason: Any, _more: Any
    ) -> None:
        if str(reason) in _REFUSED:
            self._link.note_refusal("the broker refuses this user name or password")
        elif reason.is_failure:
            self._link.note_down(f"the broker says: {reason}")
        else:
            if self._status:
                self._publish(self._status, ONLINE, retain=True)
            if self._optional:  # a broker that has restarted has forgotten all subscriptions
                _, self._optional_mid = client.subscribe([(t, QOS) for t in self._optional])
            else:
                self._subscribe()

    def _subscribe(self) -> None:
        """Subscribe to the required topics. Once the broker grants that, the link is up."""
        if self._topics:
            self._client.subscribe([(topic, QOS) for topic in self._topics])
        else:
            self._link.note_up()

    def _on_publish(self, _client: Any, _data: Any, mid: int, _reason: Any, _more: Any) -> None:
        self._acknowledgements.arrived(mid)

    def _on_subscribe(self, _client: Any, _data: Any, mid: int, reasons: Any, _more: Any) -> None:
        is_optional, self._optional_mid = mid == self._optional_mid, None
        asked = self._optional if is_optional else self._topics
        denied = [t for t, reason in zip(asked, reasons, strict=False) if reason.is_failure]
        if is_optional:
            self.denied = denied
            self._subscribe()
        elif denied:
            self._link.note_refusal(f"the broker refuses a subscription to {denied[0]}")
        else:
            self._link.note_up()

    def _on_connect_fail(self, _client: Any, _data: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error
        if isinstance(error, ssl.SSLCertVerificationError):
            self._link.note_refusal(
                f"the broker's certificate is not trusted ({error.verify_message}); see --ca-file"
            )
        else:
            self._link.note_down(f"no connection ({getattr(error, 'strerror', None) or error})")

    def _on_disconnect(self, *_: Any) -> None:
        if not self._closing:
            self._link.note_closed("the broker closed the connection")
        self._acknowledgements.give_up()

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        if len(message.payload) > MAX_MESSAGE_BYTES:
            self._link.count("too large", f"over {MAX_MESSAGE_BYTES:,} bytes")
            return
        try:
            self._handle(message)
        except MalformedError as error:
            self._link.count(error.event, str(error))


def _send_at_once(_client: Any, _data: Any, connection: Any) -> None:
    """Disable Nagle's algorithm, which would delay a message by 40 ms for an acknowledgement."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class _TidySocket(ssl.SSLSocket):
    """A TLS socket that closes itself if its handshake fails, as paho would leave it open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls(settings: LinkSettings) -> ssl.SSLContext:
    """Build the TLS context from the configured certificate authority and client certificate."""
    path = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        context.sslsocket_class = _TidySocket
        if path := settings.cert_file:
            context.load_cert_chain(path, settings.key_file, password="")
    except OSError as error:
        why = (
            "not a PEM certificate, or not its key"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(f"{path}: cannot be used for TLS: {why}") from None
    return context
