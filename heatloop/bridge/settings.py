"""The `[link]` table of a scenario. It names where secrets are, and never holds one."""

import os
from pathlib import Path

from pydantic import Field

from heatloop.core.errors import InputError
from heatloop.core.io.files import decode, read_bytes
from heatloop.core.io.tomlfile import Table

PASSWORD_VARIABLE = "HEATLOOP_BRIDGE_PASSWORD"
LINK_PATHS = ("mapping", "password_file", "ca_file", "cert_file", "key_file", "pki")


class LinkSettings(Table):
    mapping: Path | None = None
    """A gateway's own topics, node ids or registers."""
    user: str | None = Field(default=None, min_length=1, max_length=256)
    password_file: Path | None = None
    """Without it, the password comes from the environment."""
    ca_file: Path | None = None
    """MQTT over TLS: the authority to trust, in place of the system's."""
    cert_file: Path | None = None
    key_file: Path | None = None
    """MQTT over TLS: our certificate and its key, for a broker that asks for one."""
    pki: Path | None = None
    """OPC UA: the folder of certificates. With it, only Basic256Sha256 is spoken."""
    allow_unauthenticated: bool = False
    """Whether the twin may listen beyond this machine without knowing who connects."""
    single_writes: float | None = Field(default=None, ge=60, le=86400)
    """Take each write as it comes, valid for this many seconds of plant time."""
    stale_after_s: float = Field(default=1800.0, ge=60, le=86400)
    """The age at which a measurement can neither be answered nor used."""
    poll_s: float = Field(default=1.0, ge=0.01, le=60)
    """The controller's longest pause between two looks at a server."""
    timeout_s: float = Field(default=4.0, ge=0.1, le=120)
    """A server that takes longer to answer counts as gone."""

    def password(self) -> str | None:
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
