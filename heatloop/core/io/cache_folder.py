"""The folder of everything that heatloop keeps between runs and could get again."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder(chosen: Path | None = None) -> Path:
    """Return the cache's root: `chosen`, else $HEATLOOP_CACHE, else the user's cache folder."""
    return Path(chosen or os.environ.get("HEATLOOP_CACHE") or user_cache_path("heatloop"))
