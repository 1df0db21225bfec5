import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds `data/` and `reference/`."""
    folder = os.environ.get("VTLN_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set VTLN_TEST_DATA")
    return Path(folder).resolve()
