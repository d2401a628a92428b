"""A job's input files as bytes, so that a worker needs no shared file system."""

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
    """The contents of one input file or folder, identified by its name and a content hash."""

    name: str
    digest: str
    contents: Mapping[str, bytes] = field(compare=False, repr=False)

    @classmethod
    def of(cls, path: Path) -> "InputBundle":
        """Read a file, or the files of a folder, up to a total of `LIMIT_MB`."""
        name, is_folder = path.absolute().name, path.is_dir()
        files = {f"{name}/{f.name}": f for f in files_in(path)} if is_folder else {name: path}
        if is_folder and sum(f.stat().st_size for f in files.values()) > LIMIT_MB * MEGABYTE:
            raise InputError(f"{path}: larger than the limit of {LIMIT_MB} MB")
        contents = {name: read_bytes(file, LIMIT_MB) for name, file in files.items()}
        listing = [(name, sha256(content).hexdigest()) for name, content in contents.items()]
        return cls(name, sha256(repr(listing).encode()).hexdigest()[:16], contents)

    def unpack(self, root: Path) -> Path:
        """Write the contents under `root` unless they are there already, and return their path."""
        if not (folder := root / self.digest).exists():
            for name, content in self.contents.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return folder / self.name
