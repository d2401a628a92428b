"""The cells of the status bar, and those for a controller's state."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from heatloop.core.controller_state import ControllerState

Tone = Literal["", "live", "warn", "alarm"]
REASON = "Because"
"""The label of the cell that follows the state with its reason."""
_TONES: dict[str, Tone] = {
    ControllerState.STARTING: "warn",
    ControllerState.DEGRADED: "warn",
    ControllerState.MANUAL: "warn",
    ControllerState.RELEASED: "alarm",
}


class Cell(NamedTuple):
    """One fact in the bar. One without a label is a badge."""

    label: str
    value: str
    tone: Tone = ""


def state_cells(state: str, reason: str, when: str = "") -> Iterator[Cell]:
    """Yield the controller's state and its reason, as far as they are known."""
    if state:
        yield Cell(f"Controller{when}", str(state), _TONES.get(state, ""))
    if state and reason:
        yield Cell(REASON, reason, _TONES.get(state, ""))
