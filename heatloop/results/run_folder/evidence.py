"""What makes a run folder evidence: versions, the hashes of its inputs and its files, verdicts."""

import hashlib
import os
import platform
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.files import write_whole
from heatloop.results.checks.verdict import Verdict
from heatloop.results.run_folder import folder


def manifest_of(inputs: Iterable[tuple[str, Path]]) -> dict[str, Any]:
    """Return the content of `manifest.json`, for input files that are given with their roles."""
    return {
        formats.KEY: formats.RUN_FOLDER,
        "versions": _versions(),
        "source_sha256": _source_hash(),
        "inputs": [
            {"role": role, "file": os.path.normpath(file), "sha256": _hash_of(file)}
            for role, path in inputs
            for file in (_files_in(path) if path.is_dir() else [path])
        ],
    }


def write_verdicts(path: Path, name: str, verdicts: Sequence[Verdict]) -> None:
    """Write the outcome of the test `name` into its run folder."""
    content = {
        formats.KEY: formats.RUN_FOLDER,
        "test": name,
        "passed": all(verdict.passed for verdict in verdicts),
        "verdicts": [asdict(verdict) for verdict in verdicts],
    }
    folder.write_json(path / folder.VERDICTS, content)


def seal(path: Path) -> str:
    """List the hash of each of a run's files as `sha256sum` does, and return that list's hash."""
    names = sorted(n for n in folder.FILES if n != folder.CHECKSUMS and (path / n).is_file())
    write_whole(path / folder.CHECKSUMS, "".join(f"{_hash_of(path / n)}  {n}\n" for n in names))
    return _hash_of(path / folder.CHECKSUMS)


def _hash_of(file: Path) -> str:
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None


def _files_in(path: Path) -> Iterator[Path]:
    """Yield the files in a folder and below it, without hidden ones."""
    for file in sorted(path.rglob("*")):
        if file.is_file() and not any(part[0] == "." for part in file.relative_to(path).parts):
            yield file


@cache
def _versions() -> dict[str, str]:
    """Return the versions of the system, of heatloop and of its installed dependencies."""
    found = {"system": platform.platform(), "python": platform.python_version()}
    needs = (n for n in metadata.requires("heatloop") or () if "extra" not in n or "modbus" in n)
    for name in ("heatloop", *sorted({re.split(r"[^\w-]", need)[0] for need in needs})):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@cache
def _source_hash() -> str:
    """Return one hash of heatloop's Python files, which tells apart two builds of one version."""
    root, digest = Path(str(resources.files("heatloop"))), hashlib.sha256()
    for file in sorted(root.rglob("*.py")):
        digest.update(f"{file.relative_to(root).as_posix()} {_hash_of(file)}\n".encode())
    return digest.hexdigest()
