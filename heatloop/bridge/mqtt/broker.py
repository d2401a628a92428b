"""A broker inside the twin's process, for when there is no other. It serves this machine only."""

from asyncio import StreamReader, StreamWriter

from amqtt.broker import Broker

from heatloop.bridge.background import Background
from heatloop.bridge.listening import check_listening
from heatloop.bridge.url import Url


class EmbeddedBroker:
    def __init__(self, url: Url) -> None:
        check_listening(url, protected=False, allowed=False)
        self._background = Background("broker")
        self._broker = self._background.run(_start(url))

    def close(self) -> None:
        self._background.run(self._broker.shutdown())
        self._background.close()


class _TidyBroker(Broker):  # type: ignore[misc]
    """amqtt closes only those connections that begin and end in order."""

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
