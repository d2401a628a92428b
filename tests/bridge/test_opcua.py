"""The server as a client sees it, and who is let in."""

import asyncio
import math
import shutil
import sys
from contextlib import closing

import pytest
from asyncua import Client, ua
from cryptography import x509

from heatloop.bridge.link import RefusedError
from tests.bridge.samples import (
    GATEWAY,
    controller_link,
    local,
    measurement,
    next_message,
    pass_on,
    plant_link,
    secured,
)
from tests.servers import PASSWORD, USER

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def open_server():
    with closing(plant_link(local("opc.tcp"))) as plant:
        yield plant


@pytest.fixture(scope="module")
def secure_server(tmp_path_factory):
    settings = secured(tmp_path_factory.mktemp("server"))
    with closing(plant_link(local("opc.tcp"), **settings)) as plant:
        yield plant, settings


def write(plant, **values):
    """Each value in a call of its own, as a simple gateway does. Returns the statuses."""

    async def job():
        async with Client(plant.name) as client:
            statuses = []
            for name, variant in values.items():
                item = ua.WriteValue(
                    ua.NodeId(name, 2), ua.AttributeIds.Value, Value=ua.DataValue(variant)
                )
                statuses += await client.uaclient.write(ua.WriteParameters([item]))
            return [status.name for status in statuses]

    return asyncio.run(job())


def commit(seq):
    until = ua.Variant(measurement(seq + 20).time.to_pydatetime())
    return {"setpoints.valid_until": until, "setpoints.seq": ua.Variant(seq, ua.VariantType.UInt32)}


def test_nothing_counts_until_seq_is_written(open_server):
    open_server.send(measurement(1))
    write(open_server, **{"hp.outlet_set_c": ua.Variant(90.0)})
    assert open_server.receive() == []
    write(open_server, **commit(1))
    assert next_message(open_server).values == {"hp.outlet_set_c": 90.0}


def test_a_write_that_failed_spoils_its_set(open_server):
    open_server.send(measurement(100))
    statuses = write(open_server, **{"hp.outlet_set_c": ua.Variant("hot"), **commit(100)})
    assert statuses == ["BadTypeMismatch", "Good", "Good"]
    assert math.isnan(next_message(open_server).values["hp.outlet_set_c"])


def test_a_seq_of_the_wrong_type_can_be_written_again(open_server):
    open_server.send(measurement(200))
    mistyped = commit(200) | {"setpoints.seq": ua.Variant(200)}
    statuses = write(open_server, **{"hp.outlet_set_c": ua.Variant(88.0)}, **mistyped)
    assert statuses == ["Good", "Good", "BadTypeMismatch"]
    write(open_server, **{"setpoints.seq": commit(200)["setpoints.seq"]})
    got = next_message(open_server)
    assert (got.seq, got.values) == (200, {"hp.outlet_set_c": 88.0})


def test_the_example_client_answers(open_server, spawn):
    open_server.send(measurement(300))
    spawn(sys.executable, GATEWAY.with_name("opcua_controller.py"), open_server.name)
    got = next_message(open_server)
    assert (got.seq, got.values) == (300, {"hp.outlet_set_c": 91.0})


def refusal(url, **settings):
    with closing(controller_link(url, **settings)) as link, pytest.raises(RefusedError) as refused:
        link.await_contact(30)
    return str(refused.value)


def test_a_wrong_password_is_refused(secure_server, tmp_path):
    plant, settings = secure_server
    (tmp_path / "wrong").write_text("guess")
    assert "BadUserAccessDenied" in refusal(
        plant.name, **settings | {"password_file": tmp_path / "wrong"}
    )
    assert "BadIdentityToken" in refusal(plant.name, pki=settings["pki"])


def test_each_side_refuses_the_other_until_its_certificate_is_moved(secure_server, tmp_path):
    plant, settings = secure_server
    stranger = settings | {"pki": tmp_path / "pki"}

    def trust(pki):
        (certificate,) = pki.glob("rejected/*")
        shutil.move(certificate, pki / "trusted")

    assert "its certificate is not trusted; to trust it, move" in refusal(plant.name, **stranger)
    trust(stranger["pki"])
    assert "the server refuses" in refusal(plant.name, **stranger)
    trust(settings["pki"])
    with closing(controller_link(plant.name, **stranger)) as controller:
        assert pass_on(plant, controller, measurement(1)).seq == 1
    assert (stranger["pki"] / "own/controller.key.pem").stat().st_mode & 0o077 == 0


def test_the_served_certificate_names_the_endpoints_address(secure_server):
    (endpoint,) = asyncio.run(Client(secure_server[0].name).connect_and_get_server_endpoints())
    extensions = x509.load_der_x509_certificate(endpoint.ServerCertificate).extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert list(map(str, names.get_values_for_type(x509.IPAddress))) == ["127.0.0.1"]


def test_neither_side_falls_back_to_no_encryption(secure_server, open_server, tmp_path):
    assert "give --pki" in refusal(secure_server[0].name)
    assert "does not offer Basic256Sha256" in refusal(open_server.name, pki=tmp_path)


@pytest.mark.parametrize("activate", [True, False])
def test_the_password_alone_opens_nothing_over_a_plain_channel(secure_server, activate):
    """A plain channel stays open for asking after the endpoints."""

    async def job():
        client = Client(secure_server[0].name)
        await client.connect_sessionless()
        try:
            await client.uaclient.create_session(
                ua.CreateSessionParameters(EndpointUrl=secure_server[0].name)
            )
            if activate:
                token = ua.UserNameIdentityToken("username", USER, PASSWORD.encode())
                await client.uaclient.activate_session(
                    ua.ActivateSessionParameters(UserIdentityToken=token)
                )
            await client.get_node("ns=2;s=hp.heat_kw").read_data_value(raise_on_bad_status=False)
        finally:
            await client.disconnect()

    with pytest.raises(ua.UaStatusCodeError, match=r"BadUserAccessDenied|BadSession|BadSecurity"):
        asyncio.run(job())


def test_a_server_without_our_nodes_is_named(open_server, tmp_path):
    (tmp_path / "map.toml").write_text('[signals]\n"hp.heat_kw" = { node = "ns=2;s=Heat" }')
    assert "no node for hp.heat_kw" in refusal(open_server.name, mapping=tmp_path / "map.toml")
