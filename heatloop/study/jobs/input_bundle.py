"""Input files as bytes, so that a worker needs no shared folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from heatloop.core.errors import InputError
from heatloop.core.io.files import MEGABYTE, read_bytes
from heatloop.core.tables.archive import files_in

LIMIT_MB = 500


@dataclass(frozen=True)
class InputBundle:
    """A file, or the files of a folder."""

    name: str
    digest: str
    contents: Mapping[str, bytes] = field(compare=False, repr=False)

    @classmethod
    def of(cls, path: Path) -> "InputBundle":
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
