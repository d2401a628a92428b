"""Where a component is installed: its name in the plant, and the loops that pass through it."""

from dataclasses import dataclass
from typing import NamedTuple

from heatloop.core.ports import Port


class Connection(NamedTuple):
    """One loop through one port of a component."""

    loop: str
    port: str
    max_kg_s: float
    origin: Port
    """The tank port from which the loop draws."""
    origin_max_c: float
    target_max_c: float
    """The temperature limit of the tank that the water enters afterwards."""


@dataclass(frozen=True)
class Installation:
    """A component's place in a plant. A component itself does not know its name or its loops."""

    name: str
    """The component's name in the plant file."""
    connections: tuple[Connection, ...] = ()
    under_plc: bool = False
    """Whether the twin is in PLC mode, in which the component has no local control."""

    def signal(self, quantity: str) -> str:
        """Return the name of the component's signal for a quantity, such as `heat_kw`."""
        return f"{self.name}.{quantity}"

    def loops(self, port: str = "") -> list[Connection]:
        """Return the loops through one port. Each has a `loop` name and a `max_kg_s`."""
        return [connection for connection in self.connections if connection.port == port]
