"""What a calibration shows to be wrong with the noise."""

import numpy as np

from ..messages import DRIFTED, NO_NOISE, NOT_PAULI
from .calibration import Calibration

# The misfit, offset and stray variances that earn a warning: each would move a value by about half a percent.
_NOTICEABLE = np.array([0.05, 0.003, 0.003]) ** 2
# A finite number of frames leaves some scatter, which the interval counts and nobody can mend.
_TWIRLED_ALLOWANCE = np.array([1, 10, 100])
_NOISELESS = 1 - 1e-9  # a damping that only rounding keeps from 1


def calibration_warnings(calibration: Calibration, twirled: bool, quiet_singles: bool) -> tuple[str, ...]:
    fits = [block.fit for block in calibration.blocks or ()]
    found = []
    noticeable = _NOTICEABLE * (_TWIRLED_ALLOWANCE if twirled else 1)
    if any((fit.departures > noticeable).any() for fit in fits):
        found.append(NOT_PAULI)
    if any(fit.drift for fit in fits):
        found.append(DRIFTED)
    measured = calibration.damping_table()[:, 0]
    if len(measured) and measured.min() > _NOISELESS and (any(fit.crosses_pairs for fit in fits) or not quiet_singles):
        found.append(NO_NOISE)
    return tuple(found)
