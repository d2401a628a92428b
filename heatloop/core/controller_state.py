"""The operating states of the controller as a service."""

from enum import StrEnum


class ControllerState(StrEnum):
    """The states, in the order of the codes by which a PLC reads them."""

    STARTING = "starting"
    """It has not yet had a measurement that it can trust."""
    SHADOW = "shadow"
    IN_CONTROL = "in control"
    DEGRADED = "degraded"
    """It commands, but something is amiss."""
    RELEASED = "released"
    """It has left the plant to its own control."""
    MANUAL = "manual"
    """The plant's auto/manual switch forbids it to command."""
    STANDBY = "standby"
    """Another controller commands."""

    @property
    def code(self) -> int:
        return list(ControllerState).index(self)

    @property
    def commands(self) -> bool:
        """Whether the controller sends setpoints in this state."""
        return self in (ControllerState.IN_CONTROL, ControllerState.DEGRADED)
