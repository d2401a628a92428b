"""A client's session with an OPC UA server: security, login, and the causes of failure."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import RECONNECT_S, RefusedError
from heatloop.bridge.opcua.pki import Pki, first_of_chain

_REFUSALS = ("BadUserAccessDenied", "BadIdentityToken", "BadCertificate", "BadSecurity")
_OUTAGES = tuple(
    f"Bad{cause}"
    for cause in ("Session", "Secure", "Connection", "Communication", "Timeout", "Server", "Shut")
)


@asynccontextmanager
async def session(end: Endpoint, pki: Pki | None) -> AsyncIterator[Client]:
    """Open a session, and close it and its socket however it ends."""
    # Its own check for a dead server would only repeat what each poll finds.
    client = Client(str(end.url), end.settings.timeout_s, watchdog_intervall=3600)
    client.name = client.description = "heatloop controller"
    client.session_timeout = max(30_000, round(3000 * end.settings.poll_s))
    try:
        await _secure(client, pki)
        if end.settings.user:
            client.set_user(end.settings.user)
            client.set_password(end.password or "")
        await client.connect()
        yield client
    finally:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), RECONNECT_S)
        client.disconnect_socket()


def status_of(error: Exception) -> str:
    """Return the name of an error's status code, or an empty text if it has none."""
    return ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""


def is_outage(error: ua.UaStatusCodeError) -> bool:
    """Return whether a failed request means that the session is lost."""
    return status_of(error).startswith(_OUTAGES)


def refusal_in(error: Exception) -> str | None:
    """Return the reason if an error means that one side refuses the other."""
    if isinstance(error, RefusedError):
        return str(error)
    if (status := status_of(error)).startswith(_REFUSALS):
        return f"the server refuses our user, password or certificate ({status})"
    return None


def outage_in(error: Exception) -> str:
    """Describe an error that has ended or prevented a session."""
    why = status_of(error) or getattr(error, "strerror", None) or type(error).__name__
    return f"no connection ({why})"


async def _secure(client: Client, pki: Pki | None) -> None:
    """Set up encryption, if a certificate folder is configured.

    The server's certificate is verified before anything, such as a password, is sent to it.
    """
    endpoints = await client.connect_and_get_server_endpoints()
    mode = ua.MessageSecurityMode.SignAndEncrypt if pki else ua.MessageSecurityMode.None_
    offered = [e for e in endpoints if e.SecurityMode == mode]
    if not pki:
        if not offered:
            raise RefusedError("the server wants encryption; give --pki")
        return
    offered = [e for e in offered if e.SecurityPolicyUri == SecurityPolicyBasic256Sha256.URI]
    if not offered:
        raise RefusedError("the server does not offer Basic256Sha256 with encryption")
    if objection := pki.objection(offered[0].ServerCertificate):
        raise RefusedError(objection)
    client.application_uri = pki.application_uri
    await client.set_security(
        SecurityPolicyBasic256Sha256,
        pki.certificate,
        pki.key,
        server_certificate=first_of_chain(offered[0].ServerCertificate),
    )
