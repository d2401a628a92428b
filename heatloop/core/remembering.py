"""The state that an object carries across a restart, as plain JSON for a checkpoint."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, GetPydanticSchema, PlainSerializer, TypeAdapter
from pydantic_core import core_schema


def _converted(stored: Any, convert: Any) -> GetPydanticSchema:
    """Return an annotation by which a value is validated as `stored`, and then converted."""
    return GetPydanticSchema(
        lambda _, schema_of: core_schema.no_info_after_validator_function(
            convert, schema_of.generate_schema(stored)
        )
    )


Array = Annotated[
    np.ndarray,
    _converted(list[int] | list[float] | list[list[float]], np.array),
    PlainSerializer(np.ndarray.tolist, list),
]
Time = Annotated[
    pd.Timestamp,
    _converted(AwareDatetime, lambda moment: pd.Timestamp(moment).tz_convert("UTC")),
    PlainSerializer(pd.Timestamp.isoformat, str),
]
"""The annotations of an array and of a timestamp that can be remembered."""
PART = object()
"""In place of a type, it marks an attribute that is itself `Remembering`, or a dict of such."""


class Remembering:
    """A base for objects that declare which of their attributes outlive the process.

    The keys are part of the checkpoint's format, so renaming an attribute needs a migration.
    """

    remembered: ClassVar[Mapping[str, Any]] = {}
    """The type of each such attribute, by its name without a leading underscore."""
    portable: ClassVar[tuple[str, ...]] = ()
    """Those among them that still hold after the plant file or the horizon has changed."""

    def memory(self) -> dict[str, Any]:
        """Return the remembered attributes as plain JSON."""
        found = {}
        for key, kind in self.remembered.items():
            value = getattr(self, self._attribute(key))
            if kind is not PART:
                found[key] = _adapter(kind).dump_python(value, mode="json", warnings=False)
            elif isinstance(value, Mapping):
                found[key] = {name: part.memory() for name, part in value.items()}
            else:
                found[key] = value.memory()
        return found

    def recall(self, memory: Mapping[str, Any], is_same_model: bool = True) -> None:
        """Take over what `memory` returned. A key that it lacks keeps its present value.

        Content of the wrong form raises `ValueError`, `TypeError` or `AttributeError`.
        """
        for key, kind in self.remembered.items():
            if key not in memory or not (is_same_model or key in self.portable):
                continue
            name = self._attribute(key)
            if kind is not PART:
                setattr(self, name, _adapter(kind).validate_python(memory[key]))
            elif isinstance(parts := getattr(self, name), Mapping):
                for part_name, part in parts.items():
                    part.recall(memory[key].get(part_name, {}), is_same_model)
            else:
                parts.recall(memory[key], is_same_model)

    def _attribute(self, key: str) -> str:
        return f"_{key}" if hasattr(self, f"_{key}") else key


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
