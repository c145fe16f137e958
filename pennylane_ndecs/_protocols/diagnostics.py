"""What can be wrong with an estimate, and how the user is told."""

import numpy as np
import scipy.stats

from .calibration import Calibration
from .damping import MISFIT, OFFSET, STRAY

DECAYED = (
    "The signal has decayed below shot noise, or no path through the circuit was found, so the interval "
    "spans all that the affected terms could be. Use a shallower circuit or more shots."
)
NOT_PAULI = (
    "The Clifford readings do not fit Pauli noise, so the interval is widened and may still be too narrow. "
    "Coherent errors, amplitude damping and lopsided readout do this: set twirls=16."
)
DRIFTED = "The noise drifted during the run, so the interval is widened."
NO_NOISE = (
    "The device showed no noise at all on the Clifford circuits. If it should have, check that its noise "
    "model covers the gates of this circuit."
)
STALE = "The noise has drifted since the kept calibration, which was stale and has been measured again."
UNRESOLVED = (
    "The circuit has too many cancelling paths for the remainder to be sampled, so the interval is mostly "
    "an allowance for it, which more shots will not narrow."
)
DISAGREES = (
    "The target's readings do not fit the Pauli noise of the Clifford circuits: the device runs other angles, "
    "or its noise is coherent or depends on them. The interval is widened to match. Try twirls=16."
)
TOO_FEW = (
    "The paper's protocol is biased with this few Cliffords and patterns, or its bias could not be checked; "
    "its standard error counts shot noise only. Raise n_cliffords and n_patterns, or use the factored protocol."
)
BUDGET_SPENT = "The shot budget was spent before the standard error reached the requested precision."
OUT_OF_REACH = "More shots cannot bring the standard error down to the requested precision, so sampling stopped."

_NOTICEABLE = np.array([0.05, 0.003, 0.003]) ** 2
_FALSE_ALARMS = 5e-4


def calibration_warnings(calibration: Calibration, twirled: bool) -> tuple[str, ...]:
    fits = [block.fit for block in calibration.blocks or ()]
    found = []
    # A finite number of frames leaves some stray scatter, which the interval counts and nobody can mend.
    noticeable = _NOTICEABLE * ([1, 10, 100] if twirled else 1)
    if any((fit.departures > noticeable)[[MISFIT, OFFSET, STRAY]].any() for fit in fits):
        found.append(NOT_PAULI)
    if any(fit.drift for fit in fits):
        found.append(DRIFTED)
    measured = calibration.damping_table()[:, 0]
    if len(measured) and measured.min() > 1 - 1e-9:
        found.append(NO_NOISE)
    return tuple(found)


def interval(value: np.ndarray, variance: np.ndarray, freedom: np.ndarray, classical: tuple) -> tuple[np.ndarray, ...]:
    """The 95% interval's ends, and where it had to be stretched to reach the classical sum over paths.

    That sum never moves the value. Where it can be had, it tells whether the device behaved as assumed.
    """
    ideal, ideal_variance = classical
    usual, rare = scipy.stats.t.isf([[0.025], [_FALSE_ALARMS / 2]], freedom)
    half, reach = usual * np.sqrt(variance), 2 * np.sqrt(ideal_variance)
    apart = np.abs(value - ideal) > rare * np.sqrt(variance + ideal_variance) + 1e-4
    low = np.where(apart, np.minimum(value, ideal - reach), value) - half
    high = np.where(apart, np.maximum(value, ideal + reach), value) + half
    return low, high, apart
