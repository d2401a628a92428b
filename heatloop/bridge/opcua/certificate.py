"""Self-signed application instance certificates, as OPC 10000-6, 6.2.2 describes them.

asyncua's own generator marks them as a certificate authority and cannot backdate them.
"""

import ipaddress
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

VALID_FOR = timedelta(days=3650)
BACKDATED_BY = timedelta(days=1)
"""The margin for a PLC whose clock is behind, or runs on local time."""

_KEY_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=True,
    key_encipherment=True,
    data_encipherment=True,
    key_agreement=False,
    key_cert_sign=True,  # it signs itself
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)
_PURPOSES = x509.ExtendedKeyUsage(
    [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
)


def self_signed(key: RSAPrivateKey, side: str, host: str | None) -> x509.Certificate:
    """Make the certificate of `side`. It names this machine, and the `host` of its endpoint."""
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"heatloop {side}"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "heatloop"),
        ]
    )
    names = [x509.UniformResourceIdentifier(f"urn:heatloop:{side}"), _name_of(socket.gethostname())]
    names += _endpoint_names(host) if host else []
    now, serial = datetime.now(UTC), x509.random_serial_number()
    identifier = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    issuer = x509.AuthorityKeyIdentifier(identifier.digest, [x509.DirectoryName(subject)], serial)
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(serial)
        .not_valid_before(now - BACKDATED_BY)
        .not_valid_after(now + VALID_FOR)
        .add_extension(identifier, critical=False)
        .add_extension(issuer, critical=False)
        .add_extension(x509.SubjectAlternativeName(dict.fromkeys(names)), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_KEY_USAGE, critical=True)
        .add_extension(_PURPOSES, critical=False)
        .sign(key, hashes.SHA256())
    )


def alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    """Return a certificate's application URI, host names and IP addresses."""
    return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value


def is_current(certificate: x509.Certificate) -> bool:
    """Return whether the present time lies within the certificate's validity period."""
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def defects(certificate: x509.Certificate, host: str | None) -> list[str]:
    """List what a strict peer would refuse in the certificate of an endpoint on `host`."""
    found = []
    named = {str(name.value).lower() for name in alternative_names(certificate)}
    if host and named.isdisjoint(str(name.value) for name in _endpoint_names(host)):
        found.append(f"does not name {host}")
    extensions = (extension.value for extension in certificate.extensions)
    if any(isinstance(value, x509.BasicConstraints) and value.ca for value in extensions):
        found.append("is marked as a certificate authority")
    if not is_current(certificate):
        found.append("has expired or is not valid yet")
    return found


def _endpoint_names(host: str) -> list[x509.GeneralName]:
    """Return the names that a certificate needs for an endpoint on `host`.

    An endpoint on all interfaces goes by the machine's host name and that name's addresses.
    """
    name = _name_of(host)
    if not (isinstance(name, x509.IPAddress) and name.value.is_unspecified):
        return [name]
    hosts = [socket.gethostname()]
    with suppress(OSError):
        hosts += [str(address[0]) for *_, address in socket.getaddrinfo(hosts[0], None)]
    return list(map(_name_of, hosts))


def _name_of(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host.partition("%")[0]))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode().lower())
