from contextlib import ExitStack, closing

import pytest

from tests.bridge.devices import Gateway, ModbusDevice, OpcUaDevice, mapping
from tests.bridge.samples import controller_link
from tests.servers import until


@pytest.fixture
def modbus_device():
    with closing(ModbusDevice()) as device:
        yield device


@pytest.fixture(scope="session")
def opcua_server():
    with closing(OpcUaDevice()) as device:
        yield device


@pytest.fixture
def opcua_device(opcua_server):
    opcua_server.reset()
    return opcua_server


@pytest.fixture
def connect(tmp_path):
    """Opens a controller's link with these mapped points, and closes it with the test."""
    with ExitStack() as stack:

        def open_link(server, points=None, **settings):
            if points:
                settings["mapping"] = mapping(tmp_path, points)
            link = controller_link(server.url, **{"poll_s": 0.02, **settings})
            stack.enter_context(closing(link))
            until(lambda: link.connected)
            return link

        yield open_link


@pytest.fixture
def gateway(mosquitto):
    with closing(Gateway(mosquitto)) as client:
        yield client
