import os
import time

import hypothesis
import pytest

# Each test process gets one core; the tests that compare thread counts start processes of their own.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def slept(monkeypatch):
    """The pauses that were asked for, none of which is made."""
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    return pauses
