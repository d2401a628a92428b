"""Our own OPC UA certificates, new and stored. No test here serves on the hosts that it names."""

import socket
from contextlib import closing
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from heatloop.bridge.opcua.certificate import alternative_names
from heatloop.bridge.opcua.pki import Pki
from tests.bridge.samples import controller_link, local, measurement, pass_on, plant_link


def own(pki):
    return x509.load_der_x509_certificate(pki.certificate.read_bytes())


def store_as_the_first_release_did(folder, side):
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:heatloop:{side}"), x509.DNSName("Works-PC")]
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(
        key, f"heatloop {side}", {}, names, purposes
    )
    (folder / "own").mkdir(exist_ok=True)
    (folder / f"own/{side}.key.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    (folder / f"own/{side}.der").write_bytes(made.public_bytes(Encoding.DER))


@pytest.mark.parametrize(
    ("host", "name"),
    [
        ("192.0.2.10", x509.IPAddress(ip_address("192.0.2.10"))),
        ("fe80::1%eth0", x509.IPAddress(ip_address("fe80::1"))),
        ("twin.example", x509.DNSName("twin.example")),
        ("wärme.example", x509.DNSName("xn--wrme-loa.example")),
        ("0.0.0.0", x509.IPAddress(ip_address("192.0.2.7"))),
    ],
)
def test_it_names_the_endpoints_host_and_the_machine(tmp_path, monkeypatch, caplog, host, name):
    monkeypatch.setattr(socket, "gethostname", lambda: "Works-PC")
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", ("192.0.2.7", 0))] * 2)
    assert list(alternative_names(own(Pki(tmp_path, "twin", host)))) == [
        x509.UniformResourceIdentifier("urn:heatloop:twin"),
        x509.DNSName("works-pc"),
        name,
    ]
    assert not caplog.text


@pytest.mark.parametrize("side", ["twin", "controller"])
def test_it_is_no_authority_and_suits_a_clock_that_is_behind(tmp_path, side):
    certificate = own(Pki(tmp_path, side))
    assert not certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    assert certificate.not_valid_before_utc <= datetime.now(UTC) - timedelta(days=1)
    certificate.verify_directly_issued_by(certificate)


def test_a_stored_certificate_is_kept_and_still_works(tmp_path, caplog):
    for side in ("twin", "controller"):
        store_as_the_first_release_did(tmp_path, side)
    stored = {path: path.read_bytes() for path in tmp_path.glob("own/*")}
    with (
        closing(plant_link(local("opc.tcp"), pki=tmp_path)) as plant,
        closing(controller_link(plant.name, pki=tmp_path)) as controller,
    ):
        assert pass_on(plant, controller, measurement(1)).seq == 1
    assert {path: path.read_bytes() for path in tmp_path.glob("own/*")} == stored
    assert "twin.der does not name 127.0.0.1 and is marked as a certificate auth" in caplog.text


def test_deleting_it_as_the_warning_says_gives_one_without_defects(tmp_path, caplog):
    store_as_the_first_release_did(tmp_path, "twin")
    Pki(tmp_path, "twin", "works-pc").certificate.unlink()
    assert "twin.der is marked as a certificate authority; if a peer" in caplog.text
    caplog.clear()
    Pki(tmp_path, "twin", "192.0.2.10")
    assert not caplog.text
    Pki(tmp_path, "twin", "192.0.2.11")
    assert "does not name 192.0.2.11;" in caplog.text
