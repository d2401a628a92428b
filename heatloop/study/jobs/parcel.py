"""Input files as bytes, so that a worker needs no shared folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from heatloop.errors import InputError
from heatloop.files import MEGABYTE, read_bytes
from heatloop.sheets.archive import files_in

LIMIT_MB = 500


@dataclass(frozen=True)
class Parcel:
    """A file, or the files of a folder."""

    name: str
    digest: str
    contents: Mapping[str, bytes] = field(compare=False, repr=False)

    @classmethod
    def of(cls, path: Path) -> "Parcel":
        name, is_folder = path.absolute().name, path.is_dir()
        files = {f"{name}/{f.name}": f for f in files_in(path)} if is_folder else {name: path}
        if is_folder and sum(f.stat().st_size for f in files.values()) > LIMIT_MB * MEGABYTE:
            raise InputError(f"{path}: larger than the limit of {LIMIT_MB} MB")
        contents = {name: read_bytes(file, LIMIT_MB) for name, file in files.items()}
        listing = [(name, sha256(content).hexdigest()) for name, content in contents.items()]
        return cls(name, sha256(repr(listing).encode()).hexdigest()[:16], contents)

    def unpack(self, root: Path) -> Path:
        if not (folder := root / self.digest).exists():
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return folder / self.name


def relocated(value: Any, place: Callable[[Path], Any]) -> Any:
    """A copy of a scenario, a plant or a part of them, with each path in a new place."""
    if isinstance(value, Path):
        return place(value)
    if isinstance(value, BaseModel):
        moved = {key: relocated(inner, place) for key, inner in value}
        return value.model_copy(update={k: v for k, v in moved.items() if v != getattr(value, k)})
    if isinstance(value, dict):
        return {key: relocated(inner, place) for key, inner in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(relocated(inner, place) for inner in value)
    return value
