"""TOML and JSON files checked against pydantic models, with errors that name the place."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from heatloop.core.errors import InputError, suggest
from heatloop.core.io import formats
from heatloop.core.io.files import BACKSLASH_REMEDY, decode, read_bytes
from heatloop.core.io.tomltext import LimitError, parse_toml

LIMIT_MB = 1

_REMEDIES = {
    r"^```": "delete the lines of backticks, which belong to Markdown",
    r"=\s*[-+]?[\d.]+,\d": "write a number with a decimal point and no other mark, like 1234.5",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r"=\s*\d\d?[./]\d\d?[./]\d{4}": "write a date like 2023-01-16",
    r"=\s*[-+]?[\d.]+ *(?![eE][-+]?\d)[a-zA-Z°%]": (
        'a number takes no unit, as its key names that; a duration needs quotes, like "24h"'
    ),
    r"=\s*(?!true\b|false\b)[a-zA-Z]": "text needs quotes",
}
"""Advice for a line of invalid TOML, keyed by a pattern matched outside strings and comments."""
_MAX_REMEDY_COLUMNS = 500
_STRING_OR_COMMENT = re.compile(r""" "[^"]*" | '[^']*' | \#.* """, re.VERBOSE)


class Table(BaseModel):
    """The base model of a TOML table: immutable, with finite numbers and no unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for key, value in data.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'; {suggest(key, cls.model_fields)}")
            if _has_bool(value) and cls.model_fields[key].annotation not in (bool, bool | None):
                raise ValueError(f"{key} cannot be true or false")
        return data


T = TypeVar("T", bound=Table)

ONE_OR_SEVERAL = BeforeValidator(
    lambda given: given if isinstance(given, list | tuple) else [given]
)
"""An annotation for a list field that also accepts a single item without brackets."""


def _has_bool(value: Any) -> bool:
    """Return whether a value is or contains a boolean, which pydantic would read as a number."""
    return any(map(_has_bool, value)) if isinstance(value, list) else isinstance(value, bool)


def read_toml(path: Path, format_version: int, model: type[Table] = Table) -> dict[str, Any]:
    """Read a TOML file, refusing one that declares a format newer than `format_version`.

    The keys and fixed words of `model` may be written in any letter case.
    """
    text = decode(read_bytes(path, LIMIT_MB), str(path))
    try:
        data = parse_toml(text)
    except LimitError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_quote_line(text, error)}") from None
    data = _lowered(data, {formats.KEY})
    return _without_version(_respelt(data, model), format_version, path)


def _respelt(value: Any, annotation: Any) -> Any:
    """Lower-case the keys and literals that `annotation` defines. User-chosen names keep theirs."""
    kinds = list(_alternatives(annotation))
    inner = [get_args(kind) for kind in kinds if get_origin(kind) in (tuple, list, dict)]
    if isinstance(value, str):
        words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
        return value.lower() if value not in words and value.lower() in words else value
    if isinstance(value, list):
        return [_respelt(item, [arguments[0] for arguments in inner]) for item in value]
    if not isinstance(value, dict):
        return value
    fields: dict[str, list[Any]] = {}
    for table in (kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table)):
        for name, field in table.model_fields.items():
            fields.setdefault(name, []).append(field.annotation)
    others = [arguments[-1] for arguments in inner]
    return {k: _respelt(v, fields.get(k, others)) for k, v in _lowered(value, fields).items()}


def _lowered(table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Lower-case the `known` keys. One present in two spellings stays, to be refused later."""
    counts = Counter(key.lower() for key in table)
    return {
        key.lower() if key.lower() in known and counts[key.lower()] == 1 else key: value
        for key, value in table.items()
    }


def _alternatives(annotation: Any) -> Iterator[Any]:
    """Yield the plain types that an annotation allows, unwrapping unions and `Annotated`."""
    origin = get_origin(annotation)
    if isinstance(annotation, list) or origin in (Union, UnionType):
        for kind in get_args(annotation) or annotation:
            yield from _alternatives(kind)
    elif origin is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    else:
        yield annotation


def read_json(path: Path, format_version: int) -> dict[str, Any]:
    """Read a JSON object that heatloop wrote, refusing a format newer than `format_version`."""
    try:
        data = json.loads(decode(read_bytes(path, LIMIT_MB), str(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: should hold a JSON object")
    return _without_version(data, format_version, path)


def _without_version(data: dict[str, Any], format_version: int, path: Path) -> dict[str, Any]:
    """Check the declared format version, which defaults to 1, and remove its key."""
    if why := formats.objection(data.pop(formats.KEY, 1), format_version):
        raise InputError(f"{path}: {why}")
    return data


def _quote_line(text: str, error: Exception) -> str:
    """Quote the line that a TOML error names, with invisible characters escaped, and a remedy."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if not (place and (shown := line.strip(" \t"))):
        return ""
    remedy = _remedy(line, int(place[2]) - 1, str(error))
    return f": {shown!r:.120}" + (f"; {remedy}" if remedy else "")


def _remedy(line: str, column: int, complaint: str) -> str | None:
    """Return advice if the line shows a common typing or pasting mistake, and otherwise None."""
    culprit = line[column : column + 1]
    if not culprit.isascii() and unicodedata.category(culprit) in ("Zs", "Cf", "Pi", "Pf", "Ps"):
        return f"retype it without the {unicodedata.name(culprit).lower()}"
    if culprit in ("−", "–"):
        return "write a minus as the plain hyphen -"
    if re.match("Unescaped|Invalid hex|Escaped character", complaint):
        return BACKSLASH_REMEDY
    if complaint.startswith(("Cannot", "Duplicate")):  # the line is well formed, but a repeat
        return None
    bare = _STRING_OR_COMMENT.sub('""', line[:_MAX_REMEDY_COLUMNS]).strip()
    return next((remedy for slip, remedy in _REMEDIES.items() if re.search(slip, bare)), None)


def undotted(table: Mapping[str, Any], leaf_keys: Collection[str] = ()) -> dict[str, Any]:
    """Flatten nested tables into dotted names, undoing how TOML reads an unquoted dotted key.

    Give `leaf_keys` if the values are themselves tables. A table then stays whole if it has one of
    these keys, or if its name already has a dot.
    """
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_leaf = not (isinstance(value, dict) and value) or (
            leaf_keys and ("." in name or any(key in leaf_keys for key in value))
        )
        if not is_leaf:
            flat |= undotted({f"{name}.{key}": inner for key, inner in value.items()}, leaf_keys)
        else:
            flat[name] = value
    return flat


def toml_text(table: Table, format_version: int) -> str:
    """Serialise a table as TOML that reads back the same, with every default written out."""
    content = table.model_dump(mode="json", exclude_none=True)
    return tomli_w.dumps({formats.KEY: format_version, **content})


def validate(
    model: type[T], data: Mapping[str, Any], source: str, places: Mapping[str, str] | None = None
) -> T:
    """Check `data`, and report its first fault at its place in `source`.

    `places` renames top-level keys that came from elsewhere, such as the command line.
    """
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        keys = list(_keys_in(data, fault))
        place = (places or {}).get(keys[0]) if keys else None
        parts = [place] if place else [source, ".".join(keys)]
        raise InputError(": ".join(filter(None, [*parts, _explain(fault)]))) from None


def _keys_in(data: Any, fault: ErrorDetails) -> Iterator[str]:
    """Yield the key path to a validation error, without the union tags that pydantic inserts."""
    for key in fault["loc"]:
        if isinstance(data, Mapping) and key in data:
            data = data[key]
            yield str(key)
        elif isinstance(data, list) and isinstance(key, int) and key < len(data):
            data = data[key]
            yield str(key + 1)


def _explain(fault: ErrorDetails) -> str:
    """Reword a pydantic error for someone who is editing the file."""
    context = fault.get("ctx", {})
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            last = fault["loc"][-1]
            return f"the key '{last}' is missing" if isinstance(last, str) else "has too few values"
        case "union_tag_not_found":
            return f"the key {context['discriminator']} is missing"
        case "union_tag_invalid":
            known = context["expected_tags"].replace("'", "").split(", ")
            return f"unknown type '{context['tag']}'; {suggest(context['tag'], known, 0.7)}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"should be a table, not {fault['input']!r:.60}"
        case "too_short":
            return f"needs at least {context['min_length']}, but has {context['actual_length']}"
        case "too_long":
            return f"takes at most {context['max_length']}, but has {len(fault['input'])}"
        case "tuple_type":
            return f"should be a list, not {fault['input']!r:.60}"
    return f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"
