"""Round trips with nothing but paho or asyncua, as peers of the bridge.

As a program it is the far side: `mqtt PORT` answers messages, and `opcua PORT` serves nodes.
"""

import asyncio
import logging
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from asyncua import Client, Server, ua
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from heatloop.bridge import wire
from heatloop.bridge.url import LOOPBACK
from tests.bridge.samples import answer, measurement
from tests.servers import listens, until

Trip = Callable[[int], object]
MEASUREMENT = measurement(0)
SETPOINTS = answer(MEASUREMENT)


def _mqtt_client(port: int, topic: str, on_message: Callable[..., Any]) -> paho.Client:
    def send_at_once(_client: Any, _data: Any, connection: Any) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.on_socket_open, client.on_message = send_at_once, on_message
    client.connect(LOOPBACK, port)
    client.subscribe(topic, 1)
    return client


@contextmanager
def mqtt_trip(port: int) -> Iterator[Trip]:
    """A payload of a measurement's size out, and one of the setpoints' size back, with QoS 1."""
    inbox: SimpleQueue[bytes] = SimpleQueue()
    client = _mqtt_client(port, "bare/back", lambda _c, _d, message: inbox.put(message.payload))
    client.loop_start()
    payload = wire.encode(MEASUREMENT)

    def trip(_seq: int) -> bytes | None:
        client.publish("bare/out", payload, 1)
        try:
            return inbox.get(timeout=1)
        except Empty:
            return None

    until(lambda: trip(0))
    yield trip
    client.disconnect()
    client.loop_stop()


@contextmanager
def opcua_trip(port: int) -> Iterator[Trip]:
    """One batched read of the measurements, and one batched write of the setpoints."""
    until(lambda: listens(port))
    client = Client(f"opc.tcp://{LOOPBACK}:{port}")
    measured, commanded = (
        [client.get_node(ua.NodeId(name, 1)) for name in message.values]
        for message in (MEASUREMENT, SETPOINTS)
    )

    async def exchange() -> None:
        await client.read_values(measured)
        await client.write_values(commanded, list(SETPOINTS.values.values()))

    with asyncio.Runner() as runner:
        runner.run(client.connect())
        yield lambda _seq: runner.run(exchange())
        runner.run(client.disconnect())


async def _serve_nodes(port: int) -> None:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://{LOOPBACK}:{port}")
    for name, value in (MEASUREMENT.values | SETPOINTS.values).items():
        node = await server.nodes.objects.add_variable(ua.NodeId(name, 1), name, float(value))
        await node.set_writable()
    await server.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if sys.argv[1] == "opcua":
        asyncio.run(_serve_nodes(int(sys.argv[2])))
    reply = wire.encode(SETPOINTS)
    _mqtt_client(
        int(sys.argv[2]), "bare/out", lambda client, *_: client.publish("bare/back", reply, 1)
    ).loop_forever()
