"""A 95% interval from a value and its variance."""

from typing import NamedTuple

import numpy as np
import scipy.stats

from ..._paths import Sum

KNOWN = 1e6  # the degrees of freedom of a variance that is known rather than measured
_TAIL = 0.025  # on each side of a 95% interval
_FALSE_ALARMS = 5e-4  # of the comparison with the classical sum; seldom in a whole training run
_SUM_DEVIATIONS = 2  # a stretched interval holds the classical sum's own 95% interval
_EXACT_AGREEMENT = 1e-4  # relative; with exact readings, a smaller difference from that sum is the fit's rounding


class Interval(NamedTuple):
    """The ends of 95% intervals, and which had to be stretched to reach the classical sum over paths."""

    low: np.ndarray
    high: np.ndarray
    stretched: np.ndarray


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
