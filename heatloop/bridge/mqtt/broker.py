"""An MQTT broker inside the twin's process, for setups that have no broker of their own."""

from asyncio import StreamReader, StreamWriter

from amqtt.broker import Broker

from heatloop.bridge.background import Background
from heatloop.bridge.listening import check_listening
from heatloop.bridge.url import Url


class EmbeddedBroker:
    """A broker without authentication, which therefore listens only on loopback."""

    def __init__(self, url: Url) -> None:
        check_listening(url, protected=False, allowed=False)
        self._background = Background("broker")
        self._broker = self._background.run(_start(url))

    def close(self) -> None:
        self._background.run(self._broker.shutdown())
        self._background.close()


class _TidyBroker(Broker):  # type: ignore[misc]
    """A broker that always closes a client's socket.

    amqtt itself closes only the connections that begin and end cleanly.
    """

    async def stream_connected(
        self, reader: StreamReader, writer: StreamWriter, listener_name: str
    ) -> None:
        try:
            await super().stream_connected(reader, writer, listener_name)
        finally:
            writer.transport.abort()


async def _start(url: Url) -> Broker:
    broker = _TidyBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{url.host}:{url.port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    return broker
