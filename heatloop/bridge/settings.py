"""The `[link]` table of a scenario. It says where secrets are stored, and never holds one."""

import os
from pathlib import Path

from pydantic import Field

from heatloop.core.errors import InputError
from heatloop.core.io.files import decode, read_bytes
from heatloop.core.io.tomlfile import Table

PASSWORD_VARIABLE = "HEATLOOP_BRIDGE_PASSWORD"
LINK_PATHS = ("mapping", "password_file", "ca_file", "cert_file", "key_file", "pki")
"""The keys of `LinkSettings` whose values are paths."""


class LinkSettings(Table):
    """The addressing, security and timing options of a link."""

    mapping: Path | None = None
    """The mapping file with a gateway's own topics, node ids or registers."""
    user: str | None = Field(default=None, min_length=1, max_length=256)
    password_file: Path | None = None
    """The file that holds the password. Without it, the password comes from the environment."""
    ca_file: Path | None = None
    """MQTT over TLS: the certificate authority to trust instead of the system's."""
    cert_file: Path | None = None
    key_file: Path | None = None
    """MQTT over TLS: the key of the client certificate `cert_file`, if the broker asks for one."""
    pki: Path | None = None
    """OPC UA: the certificate folder. With it, the only security policy is Basic256Sha256."""
    allow_unauthenticated: bool = False
    """Whether the twin may listen beyond loopback without authenticating its clients."""
    single_writes: float | None = Field(default=None, ge=60, le=86400)
    """If set, each write applies without the handshake, for this many seconds of plant time."""
    stale_after_s: float = Field(default=1800.0, ge=60, le=86400)
    """The age beyond which a measurement can neither be answered nor used."""
    poll_s: float = Field(default=1.0, ge=0.01, le=60)
    """The controller's longest interval between two polls of a server."""
    timeout_s: float = Field(default=4.0, ge=0.1, le=120)
    """The response time after which a server counts as disconnected."""

    def password(self) -> str | None:
        """Read the password from its file or the environment. Return None if no user is set."""
        if self.password_file is None:
            password = os.environ.get(PASSWORD_VARIABLE) if self.user else None
        else:
            text = decode(read_bytes(self.password_file, 1), str(self.password_file))
            password = text.removesuffix("\n")
        if self.user and password is None:
            raise InputError(f"--user needs a password, in {PASSWORD_VARIABLE} or --password-file")
        if self.password_file and not self.user:
            raise InputError("--password-file needs --user")
        return password
