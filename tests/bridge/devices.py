"""Mock field devices with the limitations of real ones, on 127.0.0.1."""

import socket
import socketserver
import struct
from contextlib import suppress
from threading import Event, Thread

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.common.utils import ServiceError
from paho.mqtt import client as paho

from heatloop.bridge.background import Background
from heatloop.bridge.url import free_port
from tests.servers import until

WRITE_FUNCTIONS = (5, 6, 15, 16)


def mapping(folder, points, head=""):
    """Write a mapping file from the text of each signal's inline table."""
    lines = [head, "[signals]", *(f'"{name}" = {{ {keys} }}' for name, keys in points.items())]
    (folder / "map.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "map.toml"


class ModbusDevice(socketserver.ThreadingTCPServer):
    """A device that has only the addresses in `holding` and `coils`, and logs every request."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _ModbusHandler)
        self.url = f"modbus://127.0.0.1:{self.server_address[1]}"
        self.holding, self.coils, self.requests = {}, {}, []
        self.functions, self.longest, self.read_only = {1, 3, *WRITE_FUNCTIONS}, 125, set()
        self.ignores, self.is_busy = lambda function, first: False, False
        Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def writes(self):
        return [request for request in self.requests if request[0] in WRITE_FUNCTIONS]

    def answer(self, pdu):
        function, first, word = struct.unpack(">BHH", pdu[:5])
        count = 1 if function in (5, 6) else word
        self.requests.append((function, first, count))
        if self.ignores(function, first):
            return None
        table = self.coils if function in (1, 5, 15) else self.holding
        places = range(first, first + count)
        is_protected = function in WRITE_FUNCTIONS and self.read_only & set(places)
        for code, applies in (
            (6, self.is_busy),
            (1, function not in self.functions),
            (3, count > self.longest),
            (2, is_protected or any(place not in table for place in places)),
        ):
            if applies:
                return bytes([function | 0x80, code])
        if function == 3:
            return struct.pack(f">BB{count}H", 3, 2 * count, *(table[p] for p in places))
        if function == 1:
            bits, size = sum(table[p] << i for i, p in enumerate(places)), (count + 7) // 8
            return bytes([1, size]) + bits.to_bytes(size, "little")
        if function == 16:
            values = struct.unpack(f">{count}H", pdu[6:])
        elif function == 15:
            values = [int.from_bytes(pdu[6:], "little") >> i & 1 for i in range(count)]
        else:
            values = [word if function == 6 else int(word == 0xFF00)]
        table.update(zip(places, values, strict=True))
        return pdu[:5]


class _ModbusHandler(socketserver.StreamRequestHandler):
    def handle(self):
        with suppress(ConnectionError):
            while len(head := self.rfile.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", head)
                if pdu := self.server.answer(self.rfile.read(length - 1)):
                    self.wfile.write(struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu)


class OpcUaDevice:
    """A server that refuses requests of more than `most` nodes, and logs the size of each."""

    def __init__(self):
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.most, self.reads, self.writes = 1000, [], []
        self._background, self._nodes, self._made = Background("device"), {}, 0
        self._background.run(self._start())

    async def _start(self):
        self._server = server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.subscribe_server_callback(CallbackType.PreRead, self._limit("NodesToRead"))
        server.subscribe_server_callback(CallbackType.PreWrite, self._limit("NodesToWrite"))
        await server.start()

    def _limit(self, items):
        def check(event, _dispatcher):
            if event.is_external:
                size = len(getattr(event.request_params, items))
                (self.reads if items == "NodesToRead" else self.writes).append(size)
                if size > self.most:
                    raise ServiceError(ua.StatusCodes.BadTooManyOperations)

        return check

    def reset(self, most=1000, stated=0):
        self.most, self.reads, self.writes = most, [], []
        for service in ("Read", "Write"):
            name = f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}"
            limit = ua.DataValue(ua.Variant(stated, ua.VariantType.UInt32))
            self._set(ua.NodeId(getattr(ua.ObjectIds, name)), limit)

    def add(self, name, kind, value=0, writable=True):
        """Make a new node for a signal, and return its key for a mapping file."""
        self._made += 1
        identifier, variant = ua.NodeId(self._made, 1), ua.Variant(value, ua.VariantType[kind])
        objects = self._server.nodes.objects
        node = self._background.run(objects.add_variable(identifier, f"1:{self._made}", variant))
        self._background.run(node.set_writable(writable))
        self._nodes[name] = node, variant.VariantType
        return f'node = "{identifier.to_string()}"'

    def fail(self, name):
        status = ua.StatusCode(ua.StatusCodes.BadSensorFailure)
        self._set(self._nodes[name][0].nodeid, ua.DataValue(ua.Variant(None), status))

    def __getitem__(self, name):
        return self._background.run(self._nodes[name][0].read_value())

    def __setitem__(self, name, value):
        node, kind = self._nodes[name]
        self._set(node.nodeid, ua.DataValue(ua.Variant(value, kind)))

    def _set(self, node, data):
        self._background.run(self._server.write_attribute_value(node, data))

    def close(self):
        self._background.run(self._server.stop())
        self._background.close()


class Gateway:
    """A plain MQTT client, which publishes as it is told and keeps all that it hears."""

    def __init__(self, broker):
        self.url, self.heard, subscribed = broker.url, [], Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, m: self.heard.append((m.topic, m.payload))
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe("#", 1)
        client.loop_start()
        until(subscribed.is_set)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, 1, retain).wait_for_publish(30)

    def on(self, topic):
        return [payload for heard, payload in self.heard if heard == topic]

    def drain(self):
        """Return the topics of all that the broker has had until now."""
        before = len(self.on("mark"))
        self.publish("mark", "x")
        until(lambda: len(self.on("mark")) > before)
        return [topic for topic, _ in self.heard if topic != "mark"]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
        self._client.on_message = None  # paho closes its last sockets only when it is freed
