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


@pytest.fixture(autouse=True)
def unfinished(tmp_path_factory, monkeypatch):
    """The folder of unfinished calls. Each test has its own, and never the user's."""
    data = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("XDG_DATA_HOME", str(data))
    monkeypatch.setattr("platformdirs.user_data_path", lambda name, **_: data / name)
    return data / "pennylane-ndecs" / "unfinished"
