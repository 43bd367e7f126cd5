"""Hypothesis runs the same examples every time, and never against the clock."""

import gc

import pytest
from hypothesis import HealthCheck, settings

from pillow_ezw._studies import timing

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def brief_comparisons():
    """No test depends on how well `ezw compare` measures a time."""
    timing.ROUNDS = 1


def pytest_collection_finish():
    """The garbage collector need not visit modules and tests: they live as long as the process."""
    gc.freeze()
    gc.set_threshold(20_000)
