import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real DWD and SMARD files; tests that need it skip where it is absent."""
    folder = Path(os.environ.get("HEATLOOP_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real DWD and SMARD files: set HEATLOOP_DATA")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds an outside program. Without it a test skips, except in CI, where it fails."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            give_up = pytest.fail if os.environ.get("HEATLOOP_REQUIRE_PROGRAMS") else pytest.skip
            give_up(f"{names[0]} is not installed")
        return path

    return find
