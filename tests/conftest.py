"""Shared by all tests. Those of `estimators` and `oed` must run with NumPy and SciPy alone."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # small matrices run faster on one thread

import pytest
from hypothesis import settings

pytest_plugins = ["tests.commands"]
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLUMETRACE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
