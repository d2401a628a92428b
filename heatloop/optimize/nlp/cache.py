"""A cache on disk of compiled CasADi functions, so that a problem is compiled in one run only.

An entry is named after all that it was built from, so it is never stale. The cache is only a
shortcut: a damaged entry, a full disk or a read-only folder means that the functions are built.
Derivatives are not kept, as CasADi takes as long to read them as to derive them.
"""

import hashlib
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import casadi as ca

from heatloop.core.io.cache_folder import cache_folder
from heatloop.core.io.files import MEGABYTE, write_whole
from heatloop.core.numerics import symbols

LIMIT_MB = 200
"""The size of the cache, beyond which the entries that were used longest ago are deleted."""
MIN_INSTRUCTIONS = 5000
"""The size of the smallest entry. Less is built as quickly as it is read."""


def cached(recipe: str, build: Callable[[], list[ca.Function]]) -> list[ca.Function]:
    """Return the functions that `build` makes. `recipe` must state all that they depend on."""
    name = hashlib.sha256(f"{_versions()} {recipe}".encode()).hexdigest()
    with suppress(OSError, RuntimeError, zlib.error):  # zlib's checksum reveals damage
        path = cache_folder() / "compiled" / name
        texts = zlib.decompress(path.read_bytes()).decode().split()
        functions = [ca.Function.deserialize(text) for text in texts]
        path.touch()
        return functions
    functions = build()
    if sum(function.n_instructions() for function in functions) >= MIN_INSTRUCTIONS:
        with suppress(OSError, RuntimeError):
            _store(cache_folder() / "compiled" / name, functions)
    return functions


def _store(path: Path, functions: list[ca.Function]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    text = " ".join(function.serialize() for function in functions)
    write_whole(path, zlib.compress(text.encode(), level=1))
    room = LIMIT_MB * MEGABYTE
    for entry in sorted(path.parent.iterdir(), key=lambda entry: -entry.stat().st_mtime):
        if (room := room - entry.stat().st_size) < 0:
            entry.unlink()


@cache
def _versions() -> str:
    """Return a digest of CasADi's version and of the code that builds the functions."""
    digest = hashlib.sha256(ca.__version__.encode())
    for module in (*sorted(Path(__file__).parent.glob("*.py")), Path(symbols.__file__)):
        digest.update(module.read_bytes())
    return digest.hexdigest()
