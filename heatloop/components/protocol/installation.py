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
    origin_initial_c: float = 20.0
    capacity_share: float = 1.0
    """The heat capacity of its fluid, as a share of water's."""
    freezing_c: float = 0.0
    is_in_series: bool = False
    """Whether other devices have a say in its flow, so that this one cannot trim it."""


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

    def is_in_series(self, port: str = "") -> bool:
        """Return whether the flow through a port is shared with other devices."""
        return any(connection.is_in_series for connection in self.loops(port))

    def require_liquid(self, key: str, temp_c: float, port: str = "") -> None:
        """Raise `ValueError` if the fluid in a port would freeze at the temperature of a key."""
        for loop in self.loops(port):
            if temp_c < loop.freezing_c:
                raise ValueError(
                    f"{key} ({temp_c:g}) lies below {loop.freezing_c:.3g} °C, at which the fluid "
                    f"of loops.{loop.loop} freezes; raise it, or give tanks."
                    f"{loop.origin.component} more glycol"
                )

    def loops(self, port: str = "") -> list[Connection]:
        """Return the loops through one port. Each has a `loop` name and a `max_kg_s`."""
        return [connection for connection in self.connections if connection.port == port]
