"""TOML parsing within limits, so that no input can take unbounded time or overflow the stack."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

MAX_DEPTH = 50
"""The deepest nesting allowed, counting tables, lists and the parts of dotted keys together."""
MAX_KEY_CHARACTERS = 1000
"""The longest key allowed, including the names of all tables that enclose it."""
_MAX_INTEGER_BITS = 1024  # beyond the range of a float

# Closing quotes are optional, so that no match fails late and the scan takes linear time.
_PART = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?)"""
_NEXT_PART = rf"(?:[ \t]*\.[ \t]*{_PART})"
_TOKEN = re.compile(
    r"#.*"
    r'|"""(?s:[^\\]|\\.?)*?(?:"{3,5}|\Z)'
    r"|'''(?s:.)*?(?:'{3,5}|\Z)"
    rf"|{_PART}{_NEXT_PART}{{0,{MAX_DEPTH - 1}}}(?P<excess>{_NEXT_PART})?"
)
"""The pattern of a comment, a multi-line string, or words and strings joined by dots."""


class LimitError(ValueError):
    """The TOML may be valid, but it exceeds a limit on nesting, key length or number size."""


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML like `tomllib.loads`, but raise `LimitError` beyond the limits.

    Dotted keys are checked first, because tomllib's time grows with the square of their length.
    """
    for token in _TOKEN.finditer(text):
        if token["excess"]:
            line = text.count("\n", 0, token.start()) + 1
            raise LimitError(f"line {line}: {_too_deep(token[0])}")
    data = tomllib.loads(text)
    require_within_limits(data)
    return data


def require_within_limits(value: Any, name: str = "", depth: int = 0) -> None:
    """Raise `LimitError` for a value that is too deeply nested, or has too long a key or number."""
    if depth > MAX_DEPTH:
        raise LimitError(_too_deep(name))
    if len(name) > MAX_KEY_CHARACTERS:
        raise LimitError(
            f"the key {_shown(name)} is longer than the limit of {MAX_KEY_CHARACTERS:,} characters"
        )
    if isinstance(value, Mapping):
        for key, inner in value.items():
            levels = str(key).count(".") + 1
            require_within_limits(inner, f"{name}.{key}" if depth else str(key), depth + levels)
    elif isinstance(value, list | tuple):
        for item in value:
            require_within_limits(item, name, depth + 1)
    elif isinstance(value, int) and value.bit_length() > _MAX_INTEGER_BITS:
        raise LimitError(f"the number for {_shown(name)} is too large")


def _too_deep(name: str) -> str:
    return f"the key {_shown(name)} is nested deeper than the limit of {MAX_DEPTH} levels"


def _shown(name: str) -> str:
    return repr(name if len(name) <= 40 else f"{name[:40]}...")
