"""Changes to a user's plant file that keep its comments and its layout."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from heatloop.core.io.files import decode, read_bytes
from heatloop.core.io.tomlfile import LIMIT_MB


def with_table(path: Path, name: str, keys: Mapping[str, Any]) -> str:
    """Return the text of a plant file in which a top-level table has exactly these keys."""
    text = decode(read_bytes(path, LIMIT_MB), str(path))
    document = tomlkit.parse(text)
    own_name = next((key for key in document if key.lower() == name), name)
    table: Any = document.setdefault(own_name, tomlkit.table())
    spelt = {key.lower(): key for key in table}
    for key in spelt.keys() - keys.keys():
        del table[spelt[key]]
    for key, value in keys.items():
        table[spelt.get(key, key)] = value
    return tomlkit.dumps(document)
