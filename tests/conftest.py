import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("ECGTRUST_DATA")
    if not folder:
        pytest.skip("needs the data sets: set ECGTRUST_DATA")
    return Path(folder)
