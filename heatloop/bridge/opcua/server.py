"""The plant's end of an OPC UA link: the twin as a server."""

import hmac
import math
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole

from heatloop.bridge.background import Background
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Staging
from heatloop.bridge.link import MAX_MESSAGE_BYTES, PlantLink
from heatloop.bridge.listening import check_listening
from heatloop.bridge.opcua.nodes import add_nodes
from heatloop.bridge.opcua.pki import Pki
from heatloop.bridge.opcua.values import VARIANT_TYPES, from_data, to_variant
from heatloop.bridge.points import SETPOINT_SEQ
from heatloop.core.messages import Measurement

_GOOD, _FAILED = ua.StatusCode(), ua.StatusCode(ua.StatusCodes.BadSensorFailure)


class OpcUaServer(PlantLink):
    """A server that exposes the measurements as variables, and accepts writes to the setpoints."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(end)
        settings = end.settings
        check_listening(
            end.url, bool(settings.pki), settings.allow_unauthenticated, "give --pki, or "
        )
        self._end = end
        self._pki = Pki(settings.pki, "twin", end.url.host) if settings.pki else None
        self._staging = Staging(self, end)
        self._published: Measurement | None = None
        self._background = Background("opcua")
        try:
            self._background.run(self._start())
        except BaseException:
            self._background.close()
            raise
        self.note_up()

    def send(self, message: Measurement) -> None:
        if message is not self._published:  # a server's values stay until they are read
            self._published = message
            self._background.start(self._publish(message))

    def close(self) -> None:
        self._background.run(self._server.stop())
        self._background.close()

    def get_user(
        self,
        _server: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        """Authenticate a session as asyncua's user manager, and return None to refuse it.

        The certificate is checked here because `certificate` is the one that secures the channel.
        The one that asyncua offers for validation is whatever the client claims.
        """
        objection = self._pki.objection(certificate) if self._pki else None
        wanted, given = (self._end.settings.user, self._end.password), (username, password)
        if not objection and wanted[0] and not hmac.compare_digest(ascii(wanted), ascii(given)):
            objection = "wrong user name or password"
        if objection:
            self.count("client refused", objection)
            return None
        return User(UserRole.User, username)

    async def _start(self) -> None:
        end, server = self._end, Server(user_manager=self)
        self._server = server
        server.name = server.manufacturer_name = "heatloop"
        server.product_uri = "urn:heatloop"
        server.limits.max_message_size = MAX_MESSAGE_BYTES
        server.limits.max_chunk_count = math.ceil(MAX_MESSAGE_BYTES / server.limits.max_recv_buffer)
        await server.init()
        await server.set_application_uri(
            self._pki.application_uri if self._pki else "urn:heatloop:twin"
        )
        server.set_endpoint(str(end.url))
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if end.settings.user else ua.AnonymousIdentityToken]
        )
        if self._pki:
            await server.load_certificate(self._pki.certificate)
            await server.load_private_key(self._pki.key)
            server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        else:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._nodes = await add_nodes(server, end)
        self._setpoint_at = {self._nodes[name]: name for name in end.addresses.writable}
        server.subscribe_server_callback(CallbackType.PreWrite, _only_users)
        server.subscribe_server_callback(CallbackType.PostWrite, self._on_write)
        await server.start()

    async def _publish(self, measurement: Measurement) -> None:
        """Write a measurement to its nodes, with `BadSensorFailure` for a missing reading."""
        if measurement is not self._published:  # a newer one waits, so the server is behind
            return
        taken, now = measurement.time.to_pydatetime(), datetime.now(UTC)
        for name, value in self._staging.measurement_points(measurement).items():
            point, known = self._end.addresses.measured[name], math.isfinite(value)
            kind = VARIANT_TYPES[point.type or "float64"]
            variant = to_variant(point, value, kind) if known else ua.Variant(None)
            data = ua.DataValue(variant, _GOOD if known else _FAILED, taken, now)
            await self._server.write_attribute_value(self._nodes[name], data)

    def _on_write(self, event: Any, _dispatcher: Any) -> None:
        """Stage the setpoints of a client's write request.

        A refused value is staged as NaN, which invalidates its set until it is written again. A
        refused `seq` commits nothing.
        """
        if not event.is_external:
            return
        values, points = {}, self._end.addresses.writable
        writes = zip(event.request_params.NodesToWrite, event.response_params, strict=True)
        for item, status in writes:
            is_value = item.AttributeId == ua.AttributeIds.Value
            name = self._setpoint_at.get(item.NodeId) if is_value else None
            if name and status.is_good():
                values[name] = from_data(points[name], item.Value)
            elif name:
                kind = VARIANT_TYPES[points[name].type or "float64"].name
                self.count("write refused", f"{name}, which takes {kind}: {status.name}")
                if name != SETPOINT_SEQ:
                    values[name] = math.nan
            elif not status.is_good():
                self.count("write refused", status.name)
        self._staging.write(values)


def _only_users(event: Any, _dispatcher: Any) -> None:
    """Deny a write from any session that `get_user` has not admitted."""
    if event.is_external and event.user.role is not UserRole.User:
        raise ServiceError(ua.StatusCodes.BadUserAccessDenied)
