"""The construction of each run's scenario in a study or sizing, from a base and overrides.

A setting is named by a scenario key, such as `horizon`, or by a plant key, such as
`tes1.volume_m3`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heatloop.core.errors import InputError, suggest
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import read_toml, undotted
from heatloop.runtime.scenario.file import anchored, scenario_from
from heatloop.runtime.scenario.model import Scenario

Settings = dict[str, Any]

ALONE = ("out", "bridge", "influx", "spool", "refresh")
"""The scenario keys that a study may not set, because parallel runs would compete for them."""


@dataclass(frozen=True)
class Base:
    """The base scenario that all runs of a study or sizing file share."""

    file: Path
    settings: Settings
    options: Mapping[str, Any]
    """The command-line options, which override the base but not the varied settings."""

    @classmethod
    def of(cls, file: Path, given: str | Settings, options: Mapping[str, Any]) -> "Base":
        """Build the base from a table of scenario keys, or from the path of a scenario file.

        The path is relative to `file`. The scenario file's `out` is ignored.
        """
        if isinstance(given, str):
            path = file.absolute().parent / Path(given).expanduser()
            given = anchored(read_toml(path, formats.SCENARIO, Scenario), path.parent)
            given.pop("out", None)
        return cls(file, spelt(given), options)

    def gives(self, key: str) -> bool:
        """Return whether the file or the command line sets this key."""
        return key in self.settings or key in self.options

    def scenario(self, settings: Settings) -> Scenario:
        """Build the scenario with `settings` applied on top of the base.

        Unless `workers` is set, a run has one solver process, and so takes one core.
        """
        data: Settings = {"workers": 1}
        for name, value in (self.settings | spelt(settings)).items():
            self._put(data, name, value)
        if taken := [key for key in ALONE if key in data]:
            raise InputError(f"{self.file}: runs that go side by side cannot have '{taken[0]}'")
        # Options override the base, but not what is varied.
        options = {key: value for key, value in self.options.items() if key not in settings}
        folder = self.file.absolute().parent
        return scenario_from(anchored(data, folder), str(self.file), **options)

    def _put(self, data: Settings, name: str, value: Any) -> None:
        """Store a value in nested tables by its dotted name. A key under `set` stays dotted."""
        first, *rest = name.split(".")
        if first not in Scenario.model_fields:
            hint = f"{suggest(first, Scenario.model_fields)} A plant's is like 'tes1.volume_m3'"
            raise InputError(f"{self.file}: unknown key '{name}'; {hint}")
        keys = [first, *rest]
        if "set" in keys[:-1]:
            cut = keys.index("set") + 1
            keys = [*keys[:cut], ".".join(keys[cut:])]
        for key in keys[:-1]:
            data = data.setdefault(key, {})
            if not isinstance(data, dict):
                raise InputError(f"{self.file}: {name}: '{key}' is a value, and has no keys")
        data[keys[-1]] = value


def spelt(given: Mapping[str, Any]) -> Settings:
    """Flatten settings to dotted names: scenario keys in lower case, plant keys under `set`."""
    settings = {}
    for name, value in undotted(given).items():
        first, dot, rest = name.partition(".")
        if first.lower() in Scenario.model_fields or not dot:
            settings[first.lower() + dot + (rest if "set" in name.lower() else rest.lower())] = (
                value
            )
        else:
            settings[f"set.{name}"] = value
    return settings
