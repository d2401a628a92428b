"""The admissible values of an FMU variable: its numeric limits and its enumeration items."""

import math
import re
from typing import Any


def limits(variable: Any) -> tuple[float, float]:
    """Return a variable's lowest and highest value, from its type and its declared limits."""
    if items := enumeration_items(variable):
        return min(items), max(items)
    return _declared_limits(variable)


def enumeration_items(variable: Any) -> dict[int, str]:
    """Return the names of an enumeration's items by their values; other types have none."""
    low, high = _declared_limits(variable)
    items = getattr(variable.declaredType, "items", ())
    return {int(item.value): item.name for item in items if low <= int(item.value) <= high}


def listed(items: dict[int, str]) -> str:
    """Spell out an enumeration, such as `1 = off, 2 = on`."""
    return ", ".join(f"{value} = {name}" for value, name in items.items())


def _declared_limits(variable: Any) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    if variable.type == "Boolean":
        low, high = 0.0, 1.0
    elif whole := re.fullmatch(r"(U?)Int(\d*)(eger)?", variable.type):
        count = 2 ** int(whole[2] or 32)
        low, high = (0, count - 1) if whole[1] else (-count // 2, count // 2 - 1)
    own_low, own_high = (
        getattr(variable, end) or getattr(variable.declaredType, end, None)
        for end in ("min", "max")
    )
    return max(low, float(own_low or "-inf")), min(high, float(own_high or "inf"))
