"""The exceptions that are reported to users, and a helper for wording their messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or option cannot be used. The message names the place, the cause and the remedy."""


class RunError(RuntimeError):
    """Something that a run depends on has failed, such as an FMU. The message says what."""


def suggest(wrong: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """Say what was probably meant by an unknown name, or else list the known ones."""
    names = {name.lower(): name for name in known}
    if close := get_close_matches(wrong.lower(), names, n=1, cutoff=likeness):
        return f"did you mean '{names[close[0]]}'?"
    return f"choose from: {', '.join(names.values())}" if names else "there is none to choose from"
