"""Short names for plain data, the same in every process and on every machine."""

import hashlib
from typing import Any

import numpy as np

# Angles are rounded to this many decimals in a key, so that a last digit, which may differ between machines, does not
# cost a rerun.
_DECIMALS = 10


def rounded(angles: np.ndarray) -> np.ndarray:
    return angles.round(_DECIMALS) + 0.0  # the sum turns -0.0 into 0.0


def digest(value: Any) -> str:
    """A short name for plain data, the same in every process."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]
