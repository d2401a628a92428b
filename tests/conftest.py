import os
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
