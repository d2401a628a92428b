"""The starter files of `heatloop init`: a scenario and a plant file for a user to edit."""

import os
from pathlib import Path

from heatloop.core.errors import InputError, suggest
from heatloop.core.io.files import write_whole
from heatloop.plant.file import PRESETS
from heatloop.results.run_folder.folder import PLANT, SCENARIO, require_writable


def write_starter(folder: Path, preset: str) -> list[Path]:
    """Write the starter files into a folder, and return their paths. No file is ever replaced."""
    if preset.lower() not in PRESETS:
        raise InputError(f"--plant: there is no preset '{preset}'; {suggest(preset, PRESETS)}")
    sources = {
        folder / SCENARIO: Path(__file__).with_name("scenario.template.toml"),
        folder / PLANT: PRESETS[preset.lower()],
    }
    require_writable(folder, "init")
    if taken := [path for path in sources if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} is already there; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, source in sources.items():
        write_whole(path, source.read_bytes())
    return list(sources)
