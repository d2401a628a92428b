"""The entry point of the bridge: it opens either end of a link with the transport of its URL.

Each transport's library is imported only when it is used.
"""

import logging

from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.link import PlantLink
from heatloop.bridge.mapping import addresses_of
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.url import Url
from heatloop.core.errors import InputError
from heatloop.core.extras import require_extra
from heatloop.plant.plant import Plant

_SUPPORTING_SCHEMES = {
    "ca_file": ("mqtts",),
    "cert_file": ("mqtts",),
    "key_file": ("mqtts",),
    "pki": ("opc.tcp",),
    "user": ("mqtt", "mqtts", "opc.tcp"),
}
"""The URL schemes that support each security setting. With any other, the setting is an error."""


def describe_end(url: Url, settings: LinkSettings, plant: Plant) -> Endpoint:
    """Validate the settings, and read the mapping and the password. Nothing is opened yet."""
    for key, schemes in _SUPPORTING_SCHEMES.items():
        if getattr(settings, key) and url.scheme not in schemes:
            raise InputError(f"link.{key} is for {' and '.join(schemes)}, not for {url.scheme}")
    if url.scheme == "mqtt" and url.bare and settings.user:
        raise InputError("the embedded broker knows no users; give a broker's URL")
    if url.scheme == "modbus":
        require_extra("modbus", "Modbus")
    # The links report what matters, once and in plain words. The libraries' own logs would
    # repeat it with every attempt, and at their finer levels they show credentials.
    for library in ("amqtt", "asyncua", "pymodbus", "transitions"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    addresses = addresses_of(plant, url.scheme, settings.mapping)
    return Endpoint(url, settings, plant.name, addresses, settings.password(), plant.under_plc)


def open_plant_link(end: Endpoint) -> PlantLink:
    """Open the plant's end of a link: an OPC UA or Modbus server, or an MQTT client."""
    match end.url.scheme:
        case "opc.tcp":
            from heatloop.bridge.opcua.server import OpcUaServer

            return OpcUaServer(end)
        case "modbus":
            from heatloop.bridge.modbus.server import ModbusServer

            return ModbusServer(end)
    from heatloop.bridge.mqtt.plant import MqttPlantLink

    return MqttPlantLink(end)


def open_controller_link(end: Endpoint, read_only: bool = False) -> ControllerLink:
    """Open the controller's end of a link. If `read_only`, it never writes to the plant."""
    match end.url.scheme:
        case "opc.tcp":
            from heatloop.bridge.opcua.client import OpcUaClient

            return OpcUaClient(end, read_only)
        case "modbus":
            from heatloop.bridge.modbus.client import ModbusClient

            return ModbusClient(end, read_only)
    from heatloop.bridge.mqtt.controller import MqttControllerLink

    return MqttControllerLink(end, read_only)
