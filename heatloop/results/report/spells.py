"""The controller's states over time, from the rows of `steps.csv`."""

from collections import Counter, deque
from typing import NamedTuple

import pandas as pd

from heatloop.core.controller_state import ControllerState
from heatloop.core.messages import VALID_FOR
from heatloop.core.timebase import STEP
from heatloop.results.run_folder.tables import FLAG_SEPARATOR

ABSENT = "no decision"
"""The name of a spell in which the controller made no step, as when it was not running."""
WITHOUT_COMMAND = frozenset(
    state for state in ControllerState if not state.commands and state is not ControllerState.SHADOW
)
"""The states that the charts shade. A run in shadow mode never commands, and says so once."""
MAX_SPELLS = 40


class Spell(NamedTuple):
    """A stretch of plant time in which the controller did not command."""

    name: str
    start: pd.Timestamp
    end: pd.Timestamp


class StepStates:
    """Follows the states of the steps, in bounded memory."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.spells: deque[Spell] = deque(maxlen=MAX_SPELLS)
        """The latest spells without command."""
        self.state, self.flags = "", list[str]()
        """The state and the flags of the last step. A step that no service made has no state."""
        self._last: pd.Timestamp | None = None

    @property
    def reason(self) -> str:
        """The reason for the last step's state, if its flags give one."""
        own = f"{self.state}: "
        return next((flag.removeprefix(own) for flag in self.flags if flag.startswith(own)), "")

    def add(self, rows: pd.DataFrame) -> None:
        """Take in further rows. Those of the first release have no state."""
        if "flags" in rows:
            flags = rows["flags"].fillna("").iloc[-1]
            self.flags = list(filter(None, flags.split(FLAG_SEPARATOR)))
        states = rows["state"].dropna() if "state" in rows else pd.Series()
        for time, state in zip(states.index, states.tolist(), strict=True):
            if self._last and time > self._last + VALID_FOR:
                self.spells.append(Spell(ABSENT, self._last + VALID_FOR, time))
            if state in WITHOUT_COMMAND:
                goes_on = self.spells and (self.spells[-1].name, self.spells[-1].end) == (
                    state,
                    time,
                )
                start = self.spells.pop().start if goes_on else time
                self.spells.append(Spell(state, start, time + STEP))
            self.counts[state] += 1
            self._last, self.state = time, state
