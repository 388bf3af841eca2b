import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests, and the processes that they start, never touch the user's cache."""
    os.environ["SLOPEHAZARD_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ.pop("SLOPEHAZARD_DEBUG", None)
