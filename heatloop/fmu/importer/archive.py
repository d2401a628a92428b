"""Inspection and safe unpacking of an FMU file. Nothing in this module runs the FMU's code."""

import math
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import fmpy

from heatloop.core.errors import InputError
from heatloop.core.io.files import MEGABYTE

MAX_UNPACKED_MB, MAX_DESCRIPTION_MB, MAX_ENTRIES, MAX_ELEMENTS = 2000, 100, 50_000, 100_000
DESCRIPTION = "modelDescription.xml"
NOT_NUMBERS = ("String", "Binary", "Clock")
"""The FMI variable types that have no numeric value."""


class Element(NamedTuple):
    """A single number of an FMU: a scalar variable, or one element of an FMI 3 array."""

    variable: Any
    place: int = 0
    """The zero-based index into the flattened array."""

    @property
    def unit(self) -> str:
        """The unit of the variable or of its declared type, or "" if there is none."""
        variable = self.variable
        return str(variable.unit or getattr(variable.declaredType, "unit", None) or "")

    @property
    def address(self) -> tuple[str, int, int]:
        """The type, value reference and index, which all aliases of a number share."""
        return self.variable.type, self.variable.valueReference, self.place

    @property
    def start(self) -> float:
        """The declared start value as a float, or 0 if there is none."""
        given = str(self.variable.start or "0").split() or ["0"]
        text = given[min(self.place, len(given) - 1)]
        return float({"true": "1", "false": "0"}.get(text, text))


class Archive:
    """A validated FMU file with its model description.

    `parameters` are the user's parameter values. Structural ones may change the lengths of arrays.
    """

    def __init__(self, path: Path, parameters: Mapping[str, Any] = {}) -> None:
        self.path, self._parameters = path, parameters
        with self._open() as file:
            self._entries = self._checked(file.infolist())
        try:
            with path.open("rb") as content:
                self.description = fmpy.read_model_description(content, validate=False)
        except Exception as error:  # FMPy raises whatever the first odd attribute brings about
            raise InputError(f"{path}: its {DESCRIPTION} cannot be read: {error!s:.200}") from None
        self.version = int(self.description.fmiVersion[0])
        if self.version == 1:
            raise InputError(f"{path}: this is FMI 1; export it again as FMI 2 or 3")
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        offered = {
            "co-simulation": self.description.coSimulation,
            "model-exchange": self.description.modelExchange,
        }
        self.interfaces = {kind: facts for kind, facts in offered.items() if facts is not None}

    @property
    def platforms(self) -> list[str]:
        """The platforms that the FMU has binaries for, plus `sources` if it ships C code."""
        paths = [path.parts for path, entry in self._entries.items() if not entry.is_dir()]
        binaries = sorted({parts[1] for parts in paths if parts[0] == "binaries" and parts[2:]})
        return binaries + ["sources"] * any(p[0] == "sources" and p[-1][-2:] == ".c" for p in paths)

    def shape(self, variable: Any) -> tuple[int, ...]:
        """Return a variable's dimensions under the given parameters; a scalar has none."""
        return tuple(
            int(self._parameters.get(getattr(dimension.variable, "name", None) or "", length))
            for dimension, length in zip(variable.dimensions, variable.shape or (), strict=True)
        )

    def elements(self, name: str) -> dict[str, Element]:
        """Return the numbers that a name refers to, keyed by their full names.

        The name may be that of a scalar, an array or one array element. Indices count from 1. An
        unknown name gives an empty result.
        """
        if variable := self.variables.get(name):
            if not (shape := self.shape(variable)):
                return {name: Element(variable)}
            if not 0 < math.prod(shape) <= MAX_ELEMENTS:
                raise InputError(f"{self.path}: '{name}' must have 1 to {MAX_ELEMENTS:,} elements")
            places = product(*(range(1, length + 1) for length in shape))
            return {
                f"{name}[{','.join(map(str, place))}]": Element(variable, index)
                for index, place in enumerate(places)
            }
        if (array := name.rpartition("[")[0]) in self.variables:
            return {key: element for key, element in self.elements(array).items() if key == name}
        # FMI 2 has no arrays but scalars such as T[1], or vol[1].T, here written vol[*].T.
        head, _, tail = (name if "[*]" in name else f"{name}[*]").partition("[*]")
        pattern = re.compile(rf"{re.escape(head)}\[(\d+)\]{re.escape(tail)}")
        found = sorted((int(m[1]), m[0]) for m in map(pattern.fullmatch, self.variables) if m)
        return {key: Element(self.variables[key]) for _, key in found}

    def library(self, interface: str) -> str:
        """Return the path, within the archive, of the shared library for this platform."""
        name = self.interfaces[interface].modelIdentifier + fmpy.sharedLibraryExtension
        folders = [fmpy.platform, fmpy.platform_tuple][:: 1 if self.version == 2 else -1]
        needed = [f"binaries/{folder}/{name}" for folder in folders]
        if found := next((path for path in needed if PurePosixPath(path) in self._entries), None):
            return found
        remedy = "export it for this platform, or run heatloop on one of those"
        if "sources" in self.platforms:
            remedy = f"build it with `fmpy compile {self.path}`"
        has = ", ".join(self.platforms) or "no binaries"
        raise InputError(f"{self.path}: it has {has}, and this machine needs {needed[0]}; {remedy}")

    def unpack(self, folder: Path) -> None:
        """Extract the archive. It creates only regular files, none larger than declared."""
        with self._open() as file:
            for path, entry in self._entries.items():
                if not entry.filename.endswith(("/", "\\")):
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    with file.open(entry) as source, (folder / path).open("wb") as target:
                        shutil.copyfileobj(source, target)
                    (folder / path).chmod(0o700)  # some FMUs bring programs of their own

    @contextmanager
    def _open(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror or error}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
            raise InputError(f"{self.path}: not an FMU, or damaged: {error!s:.100}") from None

    def _checked(self, entries: list[zipfile.ZipInfo]) -> dict[PurePosixPath, zipfile.ZipInfo]:
        """Return the entries by path, after refusing an oversized, unsafe or non-FMU archive."""
        if len(entries) > MAX_ENTRIES:
            raise InputError(f"{self.path}: it has more than {MAX_ENTRIES:,} files")
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_MB * MEGABYTE:
            raise InputError(f"{self.path}: unpacked, it is over the limit of {MAX_UNPACKED_MB} MB")
        paths = {PurePosixPath(entry.filename.replace("\\", "/")): entry for entry in entries}
        for path in paths:
            if path.is_absolute() or ".." in path.parts or ":" in str(path):
                raise InputError(f"{self.path}: the entry {str(path)!r:.100} leads out of it")
        description = paths.get(PurePosixPath(DESCRIPTION))
        if description is None:
            raise InputError(f"{self.path}: not an FMU: it has no {DESCRIPTION} at its top")
        if description.file_size > MAX_DESCRIPTION_MB * MEGABYTE:
            raise InputError(f"{self.path}: its {DESCRIPTION} is over {MAX_DESCRIPTION_MB} MB")
        return {path: entry for path, entry in paths.items() if path.parts}
