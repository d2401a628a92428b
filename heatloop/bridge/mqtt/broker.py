"""A broker inside the twin's process, for when there is no other. It serves this machine only."""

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


async def _start(url: Url) -> Broker:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{url.host}:{url.port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    return broker
