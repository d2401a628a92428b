"""Lengths of plant time as users write them: `90min`, `2h`, `1.5d`."""

import re
from typing import Annotated, Any

from pydantic import WrapValidator

from heatloop.core.parsed import Parsed

_PATTERN = re.compile(r"(\d{1,7}(?:\.\d+)?) *(s|min|h|d)")
_MINUTES = {"s": 1 / 60, "min": 1, "h": 60, "d": 1440}


def minutes(text: str) -> int:
    """Return the whole minutes of a duration, or raise `ValueError`."""
    if isinstance(text, Parsed):
        return int(text.value)
    match = _PATTERN.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"write it like 2h or 90min, not {text!r:.60}")
    length = round(float(match[1]) * _MINUTES[match[2]], 6)
    if not length.is_integer():
        raise ValueError(f"give whole minutes, not '{text}'")
    return int(length)


def _spelt_alike(value: Any, _: object) -> str:
    length = 0 if value in (0, "0") else minutes(str(value))
    return Parsed.of(f"{length}min" if length % 60 or not length else f"{length // 60}h", length)


Duration = Annotated[str, WrapValidator(_spelt_alike)]
"""The annotation of a key that is a duration."""
