"""All that one end of a link needs to know."""

from dataclasses import dataclass, field

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.settings import LinkSettings
from heatloop.bridge.url import Url


@dataclass(frozen=True)
class Endpoint:
    url: Url
    settings: LinkSettings
    plant: str
    addresses: Addresses
    password: str | None = field(repr=False)
