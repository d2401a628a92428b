"""A folder of certificates: `own`, `trusted` and `rejected`, as OPC UA products keep them."""

import os
import socket
from datetime import UTC, datetime
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from heatloop.errors import InputError

VALID_DAYS = 3650
MOST_REJECTED = 50


class Pki:
    """Makes the certificate of `side` if there is none. A peer is trusted if its very
    certificate lies in `trusted`, or in `own`: twin and controller may share a folder."""

    def __init__(self, folder: Path, side: str) -> None:
        self._folder = folder
        self.certificate, self.key = (
            folder / "own" / f"{side}.der",
            folder / "own" / f"{side}.key.pem",
        )
        try:
            for name in ("own", "trusted", "rejected"):
                (folder / name).mkdir(parents=True, exist_ok=True)
            if not self.certificate.exists():
                self._generate(side)
            names = _load(self.certificate).extensions.get_extension_for_class(
                x509.SubjectAlternativeName
            )
            self.application_uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[
                0
            ]
            self.key.read_bytes()
        except OSError as error:
            raise InputError(f"--pki: {error.filename}: {error.strerror}") from None
        except (ValueError, IndexError, x509.ExtensionNotFound):
            raise InputError(
                f"{self.certificate}: not a certificate with an application URI"
            ) from None

    def objection(self, der: bytes | None) -> str | None:
        """Why a peer's certificate is not accepted, if it is not. The folder is read afresh."""
        try:
            peer = x509.load_der_x509_certificate(first_of_chain(der or b""))
        except ValueError:
            return "it has no certificate"
        if peer not in self._trusted():
            kept = self._folder / "rejected" / f"{peer.fingerprint(hashes.SHA256()).hex()[:16]}.der"
            if len(list(kept.parent.iterdir())) < MOST_REJECTED:
                kept.write_bytes(peer.public_bytes(Encoding.DER))
            trusted = self._folder / "trusted"
            return f"its certificate is not trusted; to trust it, move {kept} to {trusted}"
        if not peer.not_valid_before_utc <= datetime.now(UTC) <= peer.not_valid_after_utc:
            return "its certificate has expired or is not valid yet"
        return None

    def _trusted(self) -> list[x509.Certificate]:
        found = []
        for path in (*self._folder.glob("trusted/*"), *self._folder.glob("own/*.der")):
            try:
                found.append(_load(path))
            except (OSError, ValueError):
                continue  # a note or a folder beside the certificates
        return found

    def _generate(self, side: str) -> None:
        key, host = cert_gen.generate_private_key(), socket.gethostname()
        certificate = cert_gen.generate_self_signed_app_certificate(
            key,
            f"heatloop {side}",
            {},
            [x509.UniformResourceIdentifier(f"urn:heatloop:{side}"), x509.DNSName(host)],
            [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH],
            VALID_DAYS,
        )
        with open(self.key, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(cert_gen.dump_private_key_as_pem(key))
        self.certificate.write_bytes(certificate.public_bytes(Encoding.DER))


def _load(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    if b"-----BEGIN" in content:
        return x509.load_pem_x509_certificate(content)
    return x509.load_der_x509_certificate(content)


def first_of_chain(der: bytes) -> bytes:
    """A peer may append its issuers. A certificate's length is in its third and fourth byte."""
    return der[: 4 + int.from_bytes(der[2:4])]
