"""The OPC UA certificate store, with the customary folders `own`, `trusted` and `rejected`."""

import logging
import os
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from heatloop.bridge.opcua.certificate import alternative_names, defects, is_current, self_signed
from heatloop.core.errors import InputError

MAX_REJECTED = 50
"""The maximum number of rejected certificates that are kept for the user to review."""

_log = logging.getLogger(__name__)


class Pki:
    """The certificate store of one `side`, which generates its own certificate if there is none.

    A peer is trusted if its exact certificate is in `trusted`, or in `own`, so that twin and
    controller may share a folder.

    A server passes the `host` of its endpoint. An existing certificate is never replaced, because
    peers trust that exact one; its defects are logged as a warning.
    """

    def __init__(self, folder: Path, side: str, host: str | None = None) -> None:
        self._folder = folder
        self.certificate, self.key = (
            folder / "own" / f"{side}.der",
            folder / "own" / f"{side}.key.pem",
        )
        try:
            for name in ("own", "trusted", "rejected"):
                (folder / name).mkdir(parents=True, exist_ok=True)
            if not self.certificate.exists():
                self._generate(side, host)
            own = _load(self.certificate)
            uris = alternative_names(own).get_values_for_type(x509.UniformResourceIdentifier)
            self.application_uri = uris[0]
            self.key.read_bytes()
        except OSError as error:
            raise InputError(f"--pki: {error.filename}: {error.strerror}") from None
        except (ValueError, IndexError, x509.ExtensionNotFound):
            raise InputError(
                f"{self.certificate}: not a certificate with an application URI"
            ) from None
        if found := defects(own, host):
            _log.warning(
                "%s %s; if a peer refuses it, delete it to get a new one, which every peer must "
                "then trust",
                self.certificate,
                " and ".join(found),
            )

    def objection(self, der: bytes | None) -> str | None:
        """Return the reason to reject a peer's certificate, or None if it is accepted.

        The store is read afresh on each call. An untrusted certificate is saved in `rejected`.
        """
        try:
            peer = x509.load_der_x509_certificate(first_of_chain(der or b""))
        except ValueError:
            return "it has no certificate"
        if peer not in self._trusted():
            kept = self._folder / "rejected" / f"{peer.fingerprint(hashes.SHA256()).hex()[:16]}.der"
            if len(list(kept.parent.iterdir())) < MAX_REJECTED:
                kept.write_bytes(peer.public_bytes(Encoding.DER))
            trusted = self._folder / "trusted"
            return f"its certificate is not trusted; to trust it, move {kept} to {trusted}"
        if not is_current(peer):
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

    def _generate(self, side: str, host: str | None) -> None:
        key = cert_gen.generate_private_key()
        certificate = self_signed(key, side, host)
        with open(self.key, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(cert_gen.dump_private_key_as_pem(key))
        self.certificate.write_bytes(certificate.public_bytes(Encoding.DER))


def _load(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    if b"-----BEGIN" in content:
        return x509.load_pem_x509_certificate(content)
    return x509.load_der_x509_certificate(content)


def first_of_chain(der: bytes) -> bytes:
    """Return the first certificate of a DER chain, as a peer may append those of its issuers.

    A certificate's length is encoded in its third and fourth bytes.
    """
    return der[: 4 + int.from_bytes(der[2:4])]
