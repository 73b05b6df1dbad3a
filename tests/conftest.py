import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets: REACHMARK_DATA, or `shared/data` beside the checkout."""
    folder = Path(os.environ.get("REACHMARK_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "dipper").is_dir():
        if os.environ.get("REACHMARK_DATA"):
            pytest.fail(f"REACHMARK_DATA names {folder}, which lacks the data sets: run .ci/fetch_data.py")
        pytest.skip("the public data sets are absent: set REACHMARK_DATA to their folder")
    return folder
