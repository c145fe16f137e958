"""What can be wrong with an estimate, and how the user is told."""

from typing import NamedTuple

import numpy as np
import scipy.stats

from .._paths import Sum
from .calibration import Calibration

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
GAIN = (
    "Folded gates did not raise the noise as they should, so the gain that Clifford circuits measured is used and the "
    "interval is widened. Check that the noisy device does not cancel gates or drop rotations by zero."
)
OUTSIDE = "The value lies outside the observable's range by more than its error, so the noise was not as assumed."
TOO_FEW = (
    "The paper's protocol is biased with this few Cliffords and patterns, or its bias could not be checked; "
    "its standard error counts shot noise only. Raise n_cliffords and n_patterns, or use the factored protocol."
)
BUDGET_SPENT = "The shot budget was spent before the standard error reached the requested precision."
OUT_OF_REACH = (
    "More shots cannot bring the standard error down to the requested precision, as far as can be foreseen within the "
    "budget, so sampling stopped."
)
PRECISION_MISSED = (BUDGET_SPENT, OUT_OF_REACH)

KNOWN = 1e6  # the degrees of freedom of a variance that is known rather than measured
# The misfit, offset and stray variances that earn a warning: each would move a value by about half a percent.
_NOTICEABLE = np.array([0.05, 0.003, 0.003]) ** 2
# A finite number of frames leaves some scatter, which the interval counts and nobody can mend.
_TWIRLED_ALLOWANCE = np.array([1, 10, 100])
_NOISELESS = 1 - 1e-9  # a damping that only rounding keeps from 1
_TAIL = 0.025  # on each side of a 95% interval
_FALSE_ALARMS = 5e-4  # of the comparison with the classical sum; seldom in a whole training run
_SUM_DEVIATIONS = 2  # a stretched interval holds the classical sum's own 95% interval
_EXACT_AGREEMENT = 1e-4  # relative; with exact readings, a smaller difference from that sum is the fit's rounding


class Interval(NamedTuple):
    """The ends of 95% intervals, and which had to be stretched to reach the classical sum over paths."""

    low: np.ndarray
    high: np.ndarray
    stretched: np.ndarray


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


def interval(
    value: np.ndarray, variance: np.ndarray, freedom: np.ndarray, classical: Sum, sizes: np.ndarray
) -> Interval:
    """Student's interval, checked against the classical sum. ``sizes`` are the outputs' summed coefficients.

    That sum never moves the value. Where it can be had, it tells whether the device behaved as assumed.
    """
    usual, rare = scipy.stats.t.isf([[_TAIL], [_FALSE_ALARMS / 2]], freedom)
    half, reach = usual * np.sqrt(variance), _SUM_DEVIATIONS * np.sqrt(classical.variance)
    apart = np.abs(value - classical.value) > rare * np.sqrt(variance + classical.variance) + _EXACT_AGREEMENT * sizes
    low = np.where(apart, np.minimum(value, classical.value - reach), value) - half
    high = np.where(apart, np.maximum(value, classical.value + reach), value) + half
    return Interval(low, high, apart)
