"""The controller's end of an OPC UA link: a client of the twin or of any other server."""

import asyncio
import math
from contextlib import suppress
from typing import Any

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from heatloop.bridge.background import Background
from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, setpoint_points
from heatloop.bridge.link import RECONNECT_S, RefusedError
from heatloop.bridge.opcua.pki import Pki, first_of_chain
from heatloop.bridge.opcua.values import from_data, node_id, parse_node, to_variant
from heatloop.bridge.points import MEASUREMENT_SEQ, MEASUREMENT_VERSION, SETPOINT_SEQ
from heatloop.core.messages import Setpoints
from heatloop.core.signals import SPOT, Values

NODES_A_CALL = 100
"""The maximum number of nodes in one read or write request. Small PLCs refuse more."""
_REFUSALS = ("BadUserAccessDenied", "BadIdentityToken", "BadCertificate", "BadSecurity")
_OPTIONAL = (SPOT, MEASUREMENT_VERSION)
"""The points for which a server need not have a node."""
_SHOWN_NAMES = 3


class OpcUaClient(ControllerLink):
    """A client that subscribes to `seq`, and reads all measurements when it changes.

    It also polls every `poll_s`. That covers servers without subscriptions, and detects a server
    that has stopped responding.
    """

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, self._read_only = end, read_only
        self._points = {**end.addresses.measured, **end.addresses.commanded}
        for name, point in self._points.items():
            parse_node(name, point)
        self._pki = Pki(end.settings.pki, "controller") if end.settings.pki else None
        self._assembly = Assembly(self, end.addresses)
        self._nodes: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}
        self._outgoing: Setpoints | None = None
        self._wake, self._closing, self._changed_seq = asyncio.Event(), False, False
        self._background = Background("opcua")
        self._ended = asyncio.run_coroutine_threadsafe(
            self._connection_loop(), self._background.loop
        )

    def send(self, message: Setpoints) -> None:
        if not self._read_only:
            self._outgoing = message
            self._background.loop.call_soon_threadsafe(self._wake.set)

    def close(self) -> None:
        self._closing = True
        self._background.loop.call_soon_threadsafe(self._wake.set)
        with suppress(TimeoutError):
            self._ended.result(self._end.settings.timeout_s)
        self._background.close()

    def datachange_notification(self, *_: Any) -> None:
        """Request a read. asyncua calls this when the subscribed `seq` changes."""
        self._changed_seq = True
        self._wake.set()

    def status_change_notification(self, *_: Any) -> None:
        """Wake the exchange loop. asyncua calls this when the subscription's status changes."""
        self._wake.set()

    async def _connection_loop(self) -> None:
        """Connect and exchange data until the link is closed, reconnecting after each failure."""
        settings = self._end.settings
        while not self._closing:
            # Its own check for a dead server would only repeat what each poll finds.
            client = Client(str(self._end.url), settings.timeout_s, watchdog_intervall=3600)
            try:
                await self._connect(client)
                await self._exchange(client)
            except RefusedError as error:
                self.note_refusal(str(error))
            except Exception as error:  # asyncua raises many kinds, and none may end the link
                status = (
                    ua.StatusCode(error.code).name
                    if isinstance(error, ua.UaStatusCodeError)
                    else ""
                )
                if status.startswith(_REFUSALS):
                    self.note_refusal(
                        f"the server refuses our user, password or certificate ({status})"
                    )
                else:
                    why = status or getattr(error, "strerror", None) or type(error).__name__
                    self.note_down(f"no connection ({why})")
            finally:
                with suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), RECONNECT_S)
                client.disconnect_socket()
            await asyncio.sleep(0 if self._closing else RECONNECT_S)

    async def _connect(self, client: Client) -> None:
        """Open a session, resolve the nodes, and subscribe to `seq` if the server allows it."""
        client.name = client.description = "heatloop controller"
        client.session_timeout = max(30_000, round(3000 * self._end.settings.poll_s))
        await self._secure(client)
        if self._end.settings.user:
            client.set_user(self._end.settings.user)
            client.set_password(self._end.password or "")
        await client.connect()
        await self._find_nodes(client)
        if MEASUREMENT_SEQ in self._nodes:
            with suppress(ua.UaStatusCodeError):
                subscription = await client.create_subscription(0, self)
                await subscription.subscribe_data_change(
                    client.get_node(self._nodes[MEASUREMENT_SEQ]), sampling_interval=0
                )
        self._assembly.restart()
        self.note_up()

    async def _secure(self, client: Client) -> None:
        """Set up encryption, if a certificate folder is configured.

        The server's certificate is verified before anything, such as a password, is sent to it.
        """
        endpoints = await client.connect_and_get_server_endpoints()
        mode = ua.MessageSecurityMode.SignAndEncrypt if self._pki else ua.MessageSecurityMode.None_
        offered = [e for e in endpoints if e.SecurityMode == mode]
        if not self._pki:
            if not offered:
                raise RefusedError("the server wants encryption; give --pki")
            return
        offered = [e for e in offered if e.SecurityPolicyUri == SecurityPolicyBasic256Sha256.URI]
        if not offered:
            raise RefusedError("the server does not offer Basic256Sha256 with encryption")
        if objection := self._pki.objection(offered[0].ServerCertificate):
            raise RefusedError(objection)
        client.application_uri = self._pki.application_uri
        await client.set_security(
            SecurityPolicyBasic256Sha256,
            self._pki.certificate,
            self._pki.key,
            server_certificate=first_of_chain(offered[0].ServerCertificate),
        )

    async def _find_nodes(self, client: Client) -> None:
        """Resolve the node ids, and refuse a server that lacks a required node.

        Each setpoint's data type is read too, because a PLC accepts a write only in that type.
        """
        namespaces = await client.get_namespace_array()
        nodes = {n: node for n, p in self._points.items() if (node := node_id(n, p, namespaces))}
        found = await _read(client, list(nodes.values()), ua.AttributeIds.DataType)
        self._nodes, self._types = {}, {}
        for (name, node), data in zip(nodes.items(), found, strict=True):
            if data.StatusCode and data.StatusCode.is_good():
                self._nodes[name] = node
                if name in self._end.addresses.commanded:
                    self._types[name] = await client.get_node(node).read_data_type_as_variant_type()
        needed = self._end.addresses.measured if self._read_only else self._points
        absent = [name for name in needed if name not in self._nodes and name not in _OPTIONAL]
        if absent:
            more = f" and {len(absent) - _SHOWN_NAMES} more" if absent[_SHOWN_NAMES:] else ""
            names = ", ".join(absent[:_SHOWN_NAMES])
            raise RefusedError(f"the server has no node for {names}{more}; see --mapping")

    async def _exchange(self, client: Client) -> None:
        """Write pending setpoints and read measurements until the link is closed."""
        due = True
        while True:
            self._wake.clear()
            if setpoints := self._outgoing:
                self._outgoing = None
                await self._write(client, setpoint_points(self._end.addresses, setpoints))
            if self._closing:
                return
            if due or self._changed_seq:
                self._changed_seq = False
                await self._poll(client)
            try:
                await asyncio.wait_for(self._wake.wait(), self._end.settings.poll_s)
                due = False
            except TimeoutError:
                due = True

    async def _poll(self, client: Client) -> None:
        """Read all measurement nodes, and pass them on if they belong to one measurement."""
        measured = self._end.addresses.measured
        names = [name for name in measured if name in self._nodes]
        # `seq` is read first and last. If they differ, the values are of two measurements.
        names = [MEASUREMENT_SEQ, *names] if MEASUREMENT_SEQ in names else names
        found = await _read(client, [self._nodes[name] for name in names], ua.AttributeIds.Value)
        values = [from_data(measured[name], data) for name, data in zip(names, found, strict=True)]
        if names and (names[0] != MEASUREMENT_SEQ or values[0] == values[-1]):
            self._assembly.look(
                dict.fromkeys(measured, math.nan) | dict(zip(names, values, strict=True))
            )

    async def _write(self, client: Client, values: Values) -> None:
        """Write the setpoints, and then `seq` in a separate request if all were accepted."""
        names = [name for name in values if name != SETPOINT_SEQ]
        calls = [names[i : i + NODES_A_CALL] for i in range(0, len(names), NODES_A_CALL)]
        for call in (*calls, *([[SETPOINT_SEQ]] if SETPOINT_SEQ in values else [])):
            # No timestamps: many PLCs refuse a write that carries one.
            variants = (to_variant(self._points[n], values[n], self._types[n]) for n in call)
            items = [
                ua.WriteValue(
                    self._nodes[name], ua.AttributeIds.Value, Value=ua.DataValue(variant, None)
                )
                for name, variant in zip(call, variants, strict=True)
            ]
            for name, status in zip(
                call, await client.uaclient.write(ua.WriteParameters(items)), strict=True
            ):
                if not status.is_good():
                    self.count("write refused", f"{name}: {status.name}")
                    return


async def _read(
    client: Client, nodes: list[ua.NodeId], attribute: ua.AttributeIds
) -> list[ua.DataValue]:
    """Read one attribute of each node, in requests of at most `NODES_A_CALL` nodes."""
    found: list[ua.DataValue] = []
    for first in range(0, len(nodes), NODES_A_CALL):
        items = [ua.ReadValueId(node, attribute) for node in nodes[first : first + NODES_A_CALL]]
        found += await client.uaclient.read(
            ua.ReadParameters(0, ua.TimestampsToReturn.Neither, items)
        )
    return found
