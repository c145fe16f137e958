"""The 95% interval of an output, and the range within which it must lie."""

from typing import NamedTuple

import numpy as np
import scipy.stats

from ..._circuit import span_of, walsh_transform
from ..._propagation import Sum
from ..experiment import NORMAL_95, Experiment, Observables

KNOWN = 1e6  # the degrees of freedom of a variance that is known rather than measured
_TAIL = 0.025  # on each side of a 95% interval
# The chance of a false alarm from the classical sum: for one output, and for all of an experiment's together.
_FALSE_ALARMS, _FALSE_ALARMS_IN_ALL = 5e-4, 5e-3
# An interval reaches at most so many standard errors, as Student's does with ten degrees of freedom. With fewer, the
# standard error itself is raised.
_MOST_DEVIATIONS = 2.25
_REACHED = 1e-3  # of the gap, so that rounding cannot leave an exact value just outside
_SUM_DEVIATIONS = 2  # a stretched interval holds the classical sum's own 95% interval
_EXACT_AGREEMENT = 1e-4  # relative; with exact readings, a smaller difference from that sum is the fit's rounding
_MOST_WIRES = 12  # a basis on up to this many wires has its outcomes listed; 4,096 take a millisecond


class Interval(NamedTuple):
    """The ends of 95% intervals, and which had to be stretched to reach the classical sum over paths."""

    low: np.ndarray
    high: np.ndarray
    stretched: np.ndarray


def interval(
    value: np.ndarray,
    variance: np.ndarray,
    freedom: np.ndarray,
    classical: Sum,
    sizes: np.ndarray,
    step: np.ndarray | float = 0.0,
    outputs: int = 1,
) -> Interval:
    """Student's interval, checked against the classical sum. ``sizes`` are the outputs' summed coefficients.

    That sum never moves the value. Where it can be had, it tells whether the device behaved as assumed, with so
    many ``outputs`` to test. An outcome that is rare shows too small a variance when it comes too seldom. So the test
    adds what the missing shots would, each of which moves an output by at most its ``step``.
    """
    usual, rare = scipy.stats.t.isf([[_TAIL], [min(_FALSE_ALARMS, _FALSE_ALARMS_IN_ALL / outputs) / 2]], freedom)
    half, reach = usual * np.sqrt(variance), _SUM_DEVIATIONS * np.sqrt(classical.variance)
    gap = np.abs(value - classical.value)
    apart = gap > rare * np.sqrt(variance + classical.variance + step * gap) + _EXACT_AGREEMENT * sizes
    low = np.where(apart, np.minimum(value, classical.value - reach), value) - half
    high = np.where(apart, np.maximum(value, classical.value + reach), value) + half
    return Interval(low, high, apart)


def reaching(ends: Interval, classical: Sum, wanted: np.ndarray) -> Interval:
    """Stretch each ``wanted`` interval that excludes the classical value, until it holds that value's own interval."""
    reach = _SUM_DEVIATIONS * np.sqrt(classical.variance)
    gap = np.maximum(ends.low - classical.value, classical.value - ends.high)
    excludes = wanted & (gap > 0) & (reach < ends.high - ends.low + gap)  # a vague value checks nothing
    low = np.where(excludes, np.minimum(ends.low, classical.value - reach - _REACHED * gap), ends.low)
    high = np.where(excludes, np.maximum(ends.high, classical.value + reach + _REACHED * gap), ends.high)
    return Interval(low, high, ends.stretched | excludes)


def by_few_replicates(variance: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """What to add to a variance with few degrees of freedom, for its root to agree with Student's interval."""
    return variance * ((scipy.stats.t.isf(_TAIL, freedom) / _MOST_DEVIATIONS) ** 2 - 1).clip(min=0)


def centred(value: np.ndarray, std_error: np.ndarray, ends: Interval) -> tuple[np.ndarray, Interval]:
    """Centre each stretched interval on its value, and raise its standard error to match."""
    reach = np.maximum(ends.high - value, value - ends.low)
    low = np.where(ends.stretched, value - reach, ends.low)
    high = np.where(ends.stretched, value + reach, ends.high)
    return np.where(ends.stretched, reach / NORMAL_95, std_error), Interval(low, high, ends.stretched)


class Range(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def range_of(experiment: Experiment, observables: Observables, tight: bool) -> Range:
    """Bounds on each output: the sum of those of its bases. ``tight`` finds each by listing its outcomes."""
    constant, sizes = observables.weights[:, [-1]].toarray()[:, 0], abs(observables.weights[:, :-1]).sum(axis=1)
    low, high = constant - sizes, constant + sizes
    for group, terms in enumerate(experiment.groups if tight else ()):
        words = experiment.words_of(group)
        if min(len(words), len({wire for word in words for wire, _ in word})) <= _MOST_WIRES:
            span = span_of(words)
            for output, weights in enumerate(observables.weights[:, terms].toarray()):
                outcomes = walsh_transform(np.bincount(span.places, weights, len(span.products)))
                low[output] += outcomes.min() + np.abs(weights).sum()
                high[output] += outcomes.max() - np.abs(weights).sum()
    return Range(np.where(abs(observables.centres).sum(axis=1) > 0, 0.0, low), high)
