"""Text that keeps what was parsed from it, so that an option is parsed only once."""

from typing import Any, Self


class Parsed(str):
    """A scenario's key in its usual spelling, together with its `value`.

    Keys such as `horizon` and `bridge` are public as text. Their parsers return this value at once.
    """

    value: Any

    @classmethod
    def of(cls, text: str, value: Any) -> Self:
        """Join a text and its value."""
        parsed = cls(text)
        parsed.value = value
        return parsed
