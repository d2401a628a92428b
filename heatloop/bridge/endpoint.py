"""The configuration of one end of a link, as each transport receives it."""

from dataclasses import dataclass, field

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.url import Url


@dataclass(frozen=True)
class Endpoint:
    """The validated settings of one end of a link, built by `transports.describe_end`."""

    url: Url
    settings: LinkSettings
    plant: str
    """The plant's name, which appears in MQTT topics and in the OPC UA address space."""
    addresses: Addresses
    password: str | None = field(repr=False)
    under_plc: bool = False
    """Whether the twin is in PLC mode, in which writes need no handshake to act."""
