"""Sharing out shots."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from pennylane_ndecs._protocols.planning.budget import allot


@given(st.lists(st.tuples(st.floats(0.01, 10), st.integers(0, 50)), min_size=1, max_size=8), st.integers(400, 10**6))
def test_allot_is_proportional_above_the_floors(pairs, total):
    weights, floors = map(np.array, zip(*pairs))
    level = scipy.optimize.brentq(lambda x: np.maximum(floors, x * weights).sum() - total - 1e-9, 0, 1e9)
    shares = allot(total, weights, floors)
    assert shares.sum() <= total and np.all(shares >= floors)
    assert shares == pytest.approx(np.maximum(floors, level * weights), abs=1.001)
