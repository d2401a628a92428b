"""The controller's end of an OPC UA link: a client of the twin or of any other server."""

import asyncio
import math
import time
from collections import deque
from contextlib import suppress
from typing import Any

from asyncua import Client, ua

from heatloop.bridge.background import Background
from heatloop.bridge.controller_link import PRESENCE_POLL_S, READ_BACK, ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, in_stages, setpoint_points, wrapped
from heatloop.bridge.link import RECONNECT_S, RefusedError
from heatloop.bridge.opcua.operations import Operations, Variable
from heatloop.bridge.opcua.pki import Pki
from heatloop.bridge.opcua.session import is_outage, outage_in, refusal_in, session, status_of
from heatloop.bridge.opcua.values import INTEGER_LIMITS, UnfitError, from_data, parse_node, to_node
from heatloop.bridge.points import HEARTBEAT, MEASUREMENT_SEQ, OPTIONAL, SETPOINT_SEQ
from heatloop.core.messages import Setpoints
from heatloop.core.signals import Values

_SHOWN_NAMES = 3
_COUNTER_LIMITS = {**INTEGER_LIMITS, ua.VariantType.Boolean: (0, 1)}


class OpcUaClient(ControllerLink):
    """A client that subscribes to `seq`, and reads all measurements when it changes.

    It also polls every `poll_s`. That covers servers without subscriptions, and detects a server
    that has stopped responding.
    """

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, addresses = end, end.addresses
        self._points = {**addresses.measured, **addresses.commanded, **addresses.presence}
        for name, point in self._points.items():
            parse_node(name, point)
        self._pki = Pki(end.settings.pki, "controller") if end.settings.pki else None
        self._assembly = Assembly(self, addresses)
        self._variables: dict[str, Variable] = {}
        self._read_back: list[str] = []
        self._outgoing: deque[Setpoints] = deque(maxlen=1)
        self._wake, self._closing, self._changed_seq = asyncio.Event(), False, False
        self._background = Background("opcua")
        self._ended = asyncio.run_coroutine_threadsafe(
            self._connection_loop(), self._background.loop
        )

    def send(self, message: Setpoints) -> None:
        if self.may_write(message):
            self._outgoing.append(message)
            self._background.loop.call_soon_threadsafe(self._wake.set)

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        self._background.loop.call_soon_threadsafe(self._wake.set)
        # A pending set may have to wait for a request in progress, or for a new session.
        with suppress(TimeoutError):
            self._ended.result(self._end.settings.timeout_s * (2 if self._outgoing else 1))
        self._background.close()
        self._drop_pending("no answer")

    def datachange_notification(self, *_: Any) -> None:
        """Request a read. asyncua calls this when the subscribed `seq` changes."""
        self._changed_seq = True
        self._wake.set()

    def status_change_notification(self, *_: Any) -> None:
        """Wake the exchange loop. asyncua calls this when the subscription's status changes."""
        self._wake.set()

    def _drop_pending(self, why: str) -> None:
        if self._outgoing:
            self._outgoing.clear()
            self.note_write_refused(f"setpoints: {why}")

    async def _connection_loop(self) -> None:
        """Connect and exchange data until the link is closed, reconnecting after each failure.

        A set that is pending when the link is closed gets one more connection attempt.
        """
        while not self._closing or self._outgoing:
            try:
                async with session(self._end, self._pki) as client:
                    await self._exchange(await self._prepare(client))
            except Exception as error:  # asyncua raises many kinds, and none may end the link
                refusal = refusal_in(error)
                self._drop_pending(refusal or outage_in(error))
                if refusal:
                    self.note_refusal(refusal)
                else:
                    self.note_down(outage_in(error))
            await asyncio.sleep(0 if self._closing else RECONNECT_S)

    async def _prepare(self, client: Client) -> Operations:
        """Resolve the nodes of a new session, and subscribe to `seq` if the server allows it."""
        operations = Operations(client)
        await operations.learn_limits()
        self._variables = await operations.find(self._points)
        self._require_nodes()
        self._read_back = [name for name in READ_BACK if name in self._variables]
        if MEASUREMENT_SEQ in self._variables:
            with suppress(ua.UaStatusCodeError):
                subscription = await client.create_subscription(0, self)
                await subscription.subscribe_data_change(
                    client.get_node(self._variables[MEASUREMENT_SEQ].node), sampling_interval=0
                )
        self._assembly.restart()
        self.note_up()
        return operations

    def _require_nodes(self) -> None:
        """Refuse a server that lacks a required node."""
        needed = self._end.addresses.measured if self.read_only else self._points
        absent = [name for name in needed if name not in self._variables and name not in OPTIONAL]
        if absent:
            more = f" and {len(absent) - _SHOWN_NAMES} more" if absent[_SHOWN_NAMES:] else ""
            names = ", ".join(absent[:_SHOWN_NAMES])
            raise RefusedError(f"the server has no node for {names}{more}; see --mapping")

    async def _exchange(self, operations: Operations) -> None:
        """Write what is pending and read measurements until the link is closed."""
        due = 0.0
        while True:
            self._wake.clear()
            is_last = self._closing
            if self._outgoing:
                await self._write_set(operations, self._outgoing.popleft())
            if due and (presence := self.mapped_presence(self.presence_due())):
                await self._write_presence(operations, presence)
            if is_last:
                return
            if self._changed_seq or time.monotonic() >= due:
                self._changed_seq = False
                await self._poll(operations)
                due = time.monotonic() + self._end.settings.poll_s
            with suppress(TimeoutError):
                async with asyncio.timeout(min(due - time.monotonic(), PRESENCE_POLL_S)):
                    await self._wake.wait()

    async def _poll(self, operations: Operations) -> None:
        """Read all measurement nodes, and pass them on if they belong to one measurement.

        The claim's points are part of the same request.
        """
        measured = self._end.addresses.measured
        names = [name for name in measured if name in self._variables]
        # `seq` is read first and last. If they differ, the values are of two measurements.
        names = [MEASUREMENT_SEQ, *names] if MEASUREMENT_SEQ in names else names
        try:
            values = await self._read(operations, names + self._read_back)
        except ua.UaStatusCodeError as error:
            if is_outage(error) or not self._read_back:
                raise
            self._read_back = []  # this server fails a whole request for one unreadable node
            values = await self._read(operations, names)
        values, claim = values[: len(names)], values[len(names) :]
        self.note_read_back(dict(zip(self._read_back, claim, strict=True)))
        if names and (names[0] != MEASUREMENT_SEQ or values[0] == values[-1]):
            self._assembly.look(
                dict.fromkeys(measured, math.nan) | dict(zip(names, values, strict=True))
            )

    async def _read(self, operations: Operations, names: list[str]) -> list[float]:
        found = await operations.read([self._variables[name].node for name in names])
        return [from_data(self._points[n], data) for n, data in zip(names, found, strict=True)]

    async def _write_set(self, operations: Operations, setpoints: Setpoints) -> None:
        """Write a set if all of it fits its nodes, and commit it only if all was accepted."""
        values = setpoint_points(self._end.addresses, setpoints)
        if SETPOINT_SEQ in values and self._points[SETPOINT_SEQ].type == "uint32":
            values[SETPOINT_SEQ] = setpoints.seq or 0  # the default type yields to the node's
        try:
            stages = [
                {name: self._variant(name, value) for name, value in stage.items()}
                for stage in in_stages(values)
            ]
            for stage in stages:
                if refusals := await self._write(operations, stage):
                    self.note_write_refused("; ".join(refusals[:_SHOWN_NAMES]))
                    return
        except UnfitError as error:
            self.note_write_refused(str(error))
        except BaseException:  # an outage, or the cancellation by `close`
            self.note_write_refused("setpoints: no connection, or no answer")
            raise
        else:
            if values:
                self.note_written(setpoints)

    async def _write_presence(self, operations: Operations, values: Values) -> None:
        """Write the presence points. One that is refused stops no other."""
        variants, refusals = {}, []
        for name, value in values.items():
            try:
                variants[name] = self._variant(name, value)
            except UnfitError as error:
                refusals.append(str(error))
        for refusal in refusals + await self._write(operations, variants):
            self.count_each("presence refused", refusal)

    def _variant(self, name: str, value: float) -> ua.Variant:
        """Return a value in its node's own type, in whose range a counter wraps around."""
        point, kind = self._points[name], self._variables[name].kind
        if name in (SETPOINT_SEQ, HEARTBEAT):
            point = point.model_copy(update={"type": "float64"})  # which does not saturate
            value = wrapped(value, _COUNTER_LIMITS.get(kind, point.limits))
        try:
            return to_node(point, value, kind)
        except UnfitError as error:
            raise UnfitError(f"{name}: {error}") from None

    async def _write(self, operations: Operations, variants: dict[str, ua.Variant]) -> list[str]:
        """Write values, and return the signal and the cause of each refusal."""
        try:
            statuses = await operations.write(
                [(self._variables[name].node, variant) for name, variant in variants.items()]
            )
        except ua.UaStatusCodeError as error:
            if is_outage(error):
                raise
            return [f"{name}: {status_of(error)}" for name in variants]
        return [
            f"{n}: {s.name}" for n, s in zip(variants, statuses, strict=True) if not s.is_good()
        ]
