"""What a controller may command: the `[control]` table, and the requests that it can add.

A request is a setpoint for the plant's local control, and not for an actuator.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field

from heatloop.core.errors import suggest
from heatloop.core.io.tomlfile import ONE_OR_SEVERAL, Table
from heatloop.core.signals import Bit, Direction, Signal

ENABLE, SG_READY = "enable", "sg_ready"
"""The quantities of a heat generator's two kinds of request."""


class SgReady(IntEnum):
    """The four operating states of the SG Ready label."""

    BLOCKED = 1
    NORMAL = 2
    RECOMMENDED = 3
    FORCED = 4


class Control(Table):
    """The `[control]` table of a plant file."""

    commands: Annotated[tuple[str, ...], ONE_OR_SEVERAL] = Field(default=("*",), max_length=500)
    """The setpoints that the plant accepts, with `*` as a wildcard. Local control has the rest."""

    def accepts(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.commands)

    def requests(self, generators: Iterable[str]) -> list[Signal]:
        """Return the requests that the commands name. A wildcard alone stands for none of them."""
        named = [p for p in self.commands if p.rpartition(".")[2] in (ENABLE, SG_READY)]
        offered = (s for name in generators for s in _requests_of(name)) if named else ()
        return [s for s in offered if any(fnmatchcase(s.name, pattern) for pattern in named)]

    def check(self, setpoints: Sequence[str], generators: Iterable[str]) -> None:
        """Raise `ValueError` for a command that matches none of the plant's setpoints."""
        known = [*setpoints, *(s.name for name in generators for s in _requests_of(name))]
        if not self.commands:
            raise ValueError("name at least one setpoint")
        for pattern in self.commands:
            if pattern != "*" and not any(fnmatchcase(name, pattern) for name in setpoints):
                raise ValueError(
                    f"no setpoint is called '{pattern:.80}'; {suggest(pattern, known)}"
                )


def _requests_of(generator: str) -> list[Signal]:
    states = "1 blocked, 2 normal, 3 charge, 4 charge at the highest outlet"
    return [
        Bit(f"{generator}.{ENABLE}", meaning="charge its tank", direction=Direction.SETPOINT),
        Signal(f"{generator}.{SG_READY}", 1, len(SgReady), states, Direction.SETPOINT),
    ]
