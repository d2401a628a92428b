"""The text in a data file, whether it is plain or packed in a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from heatloop.errors import InputError
from heatloop.files import MEGABYTE, decode, read_bytes

LIMIT_MB = 100
"""For a file, and for all that an archive unpacks to: about 25 years of 10-minute values."""
MAX_MEMBERS = 100

_ZIP_MARK = b"PK"
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # others unpack all at once


def texts_in(path: Path) -> Iterator[tuple[str, str]]:
    """The name for messages and the text, of a file or of each text file in an archive."""
    content = read_bytes(path, LIMIT_MB)
    if not content.startswith(_ZIP_MARK):
        yield str(path), decode(content, str(path))
        return
    for member, packed in _unpack(content, path):
        name = f"{path} ({member})"
        try:
            text = decode(packed, name)
        except InputError:
            continue  # such as a PDF, or what macOS adds to an archive
        yield name, text


def _unpack(content: bytes, path: Path) -> Iterator[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            _check_members(members, path)
            for member in members:
                with archive.open(member) as file:
                    yield member.filename, file.read(member.file_size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
        raise InputError(f"{path}: a damaged or incomplete zip file; download it again") from None


def _check_members(members: list[zipfile.ZipInfo], path: Path) -> None:
    if sum(member.file_size for member in members) > LIMIT_MB * MEGABYTE:
        raise InputError(f"{path}: unpacks to more than the limit of {LIMIT_MB} MB; split it")
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path}: holds more than the limit of {MAX_MEMBERS} files; unpack it")
    for member in members:
        encrypted = member.flag_bits & 1
        if encrypted or member.compress_type not in _BOUNDED_METHODS:
            raise InputError(f"{path}: encrypted or packed by an unusual method; unpack it first")
        if member.filename == "[Content_Types].xml":
            raise InputError(f"{path}: an Excel or Office file; save it as CSV")
