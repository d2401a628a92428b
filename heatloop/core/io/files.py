"""File access for the whole package: size limits, detection of encodings, and atomic writes."""

import codecs
import os
from pathlib import Path

from heatloop.core.errors import InputError

MEGABYTE = 1_000_000
BACKSLASH_REMEDY = "write a path with / or in single quotes: in double quotes, \\ starts an escape"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """Read a file, raising `InputError` if it is unreadable or over `limit_mb` megabytes."""
    limit = limit_mb * MEGABYTE
    too_large = InputError(f"{path}: larger than the limit of {limit_mb} MB")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            content = file.read(limit + 1)  # a pipe or device has no size to ask for
    except OSError as error:
        if set(str(path)) & set("\b\t\n\f\r"):  # TOML reads "data\tariff.csv" with a tab
            raise InputError(
                f"{str(path)!r}: cannot be read: {error.strerror}; {BACKSLASH_REMEDY}"
            ) from None
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > limit:
        raise too_large
    return content


def write_whole(path: Path, content: str | bytes, is_durable: bool = False) -> None:
    """Write a file atomically, so that a reader finds the old or the new one, never a part.

    If it `is_durable`, that also holds after a power cut.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


def as_text(cell: str) -> str:
    """Escape a CSV cell that a spreadsheet would take for a formula, such as `=A1+B2`."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def decode(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252 to text with Unix line ends."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name}: not a text file, or in an unknown encoding; save it as UTF-8")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    """Return the encodings to try in order, judging by the byte order mark or the first bytes."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    if b"\0" in content[:2]:  # UTF-16 without its mark
        return ("utf-16-be",) if content[0] == 0 else ("utf-16-le",)
    return ("utf-8-sig", "cp1252")
