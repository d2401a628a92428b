"""Plant files, and the presets that ship as such files."""

from pathlib import Path

from heatloop.errors import InputError, suggest
from heatloop.plant.plant import Plant
from heatloop.tomlfile import read_toml, validate

FORMAT_VERSION = 1
PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.toml"))}


def load_plant(name_or_file: str | Path) -> Plant:
    """Read a preset, such as `herzberg`, or a plant file."""
    path = PRESETS.get(str(name_or_file).lower(), Path(name_or_file))
    if not path.suffix and not path.exists():
        hint = suggest(str(name_or_file), PRESETS)
        raise InputError(f"there is no plant file or preset '{name_or_file}'; {hint}")
    return validate(Plant, read_toml(path, FORMAT_VERSION), str(path))
