"""Lengths of plant time as users write them: `500ms`, `5s`, `90min`, `2h`, `1.5d`."""

import re
from typing import Annotated, Any

from pydantic import WrapValidator

from heatloop.core.parsed import Parsed

_PATTERN = re.compile(r"(\d{1,10}(?:\.\d+)?) *(ms|s|min|h|d)")
_UNIT_MS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1}


def milliseconds(text: str) -> int:
    """Return the whole milliseconds of a duration, or raise `ValueError`."""
    if isinstance(text, Parsed):
        return int(text.value)
    match = _PATTERN.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"write it like 2h or 90min or 5s, not {text!r:.60}")
    return round(float(match[1]) * _UNIT_MS[match[2]])


def minutes(text: str) -> int:
    """Return the whole minutes of a duration, or raise `ValueError`."""
    whole, rest = divmod(milliseconds(text), _UNIT_MS["min"])
    if rest:
        raise ValueError(f"give whole minutes, not '{text}'")
    return whole


def spelt(length_ms: int, gap: str = "") -> str:
    """Write a duration in hours or minutes if it is a whole number of those, or else in seconds."""
    for unit in ("h", "min"):
        if length_ms and not length_ms % _UNIT_MS[unit]:
            return f"{length_ms // _UNIT_MS[unit]}{gap}{unit}"
    return f"{length_ms / 1000:.13g}{gap}s"


def _spelt_alike(value: Any, _: object) -> str:
    length_ms = 0 if value in (0, "0") else milliseconds(str(value))
    return Parsed.of(spelt(length_ms) if length_ms else "0min", length_ms)


Duration = Annotated[str, WrapValidator(_spelt_alike)]
"""The annotation of a key that is a duration."""
