"""Lengths of plant time as users write them: `90min`, `2h`, `1.5d`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

_PATTERN = re.compile(r"(\d{1,7}(?:\.\d+)?) *(s|min|h|d)")
_MINUTES = {"s": 1 / 60, "min": 1, "h": 60, "d": 1440}


def minutes(text: str) -> int:
    match = _PATTERN.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"write it like 2h or 90min, not {text!r:.60}")
    length = round(float(match[1]) * _MINUTES[match[2]], 6)
    if not length.is_integer():
        raise ValueError(f"give whole minutes, not '{text}'")
    return int(length)


def _spelt_alike(value: Any) -> str:
    length = 0 if value in (0, "0") else minutes(str(value))
    return f"{length}min" if length % 60 or not length else f"{length // 60}h"


Duration = Annotated[str, BeforeValidator(_spelt_alike)]
