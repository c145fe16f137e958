"""Steps 5 and 6 for terms that the classical sum cannot resolve: extrapolate their sum, and share the result out."""

import math
from typing import NamedTuple

import numpy as np

from ..._propagation import TINY
from ..._protocols.shot_noise import ROUNDING_VARIANCE
from .curves import GRID, Curve
from .dropped import GainSignal, truncation_of
from .gains import Efficiency
from .posterior import Extrapolated, at_gains, extrapolate

# A term takes part in its signal by ``z**2 / (z**2 + this)``, for a reading of ``z`` standard errors. The sign of a
# reading within three of them is partly noise, and would make the signal seem to decay faster than it does.
_SIGN_SCORE = 9
SIGNIFICANT = 3.0  # standard errors by which the signal, or else a typical path's damping, must stand out
_LEAST_EFFICIENCY = 0.25  # folds that add less of their noise than this leave nothing to extrapolate from
# Where the terms are damped unevenly, the truncated sums say by how much. Sums that drop everything are wrong about it
# by this share.
_DEPARTURE = 0.6
# The mean of several truncations' results errs as if their biases had this correlation, and by this many times the
# variance between them. Both are set by the intervals' coverage on random circuits.
_CORRELATION, _DISAGREEMENT = 0.6, 2
_SHARE_DEVIATION = 0.25  # relative; paths start on one wire more or fewer than the four or so of a typical one
_LEAST_DECAY = 1e-9  # keeps a noiseless device's off zero


class Signal(NamedTuple):
    """Terms that are extrapolated together, with a row for each.

    Attributes:
        gains: the intended noise gain of each fold.
        means, variances: their readings under each fold, corrected for readout.
        rate_variances: of the logarithm of each one's fitted noise.
    """

    importance: np.ndarray
    gains: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    curve: Curve
    rate_variances: np.ndarray


class Noiseless(NamedTuple):
    """The terms of a signal at zero noise.

    Attributes:
        weights: the derivative of a term's value by its reading under each fold.
        remainder: the part of each value that the truncated sum added.
        bias: each one's standard error from the curve's shape. The terms err together.
        scatter: each one's variance from scrambled paths, in which they err apart.
        departures: the variance with which each departs from the signal, and which cancels in the signal itself.
        gains, pooling: the distinct real gains, and each fold's share in the reading at each of them.
        fitted: each term's readings there, less its share of what the signal's fit misses.
    """

    values: np.ndarray
    weights: np.ndarray
    remainder: np.ndarray
    bias: np.ndarray
    scatter: np.ndarray
    departures: np.ndarray
    gains: np.ndarray
    pooling: np.ndarray
    fitted: np.ndarray


def aligned_parts(signal: Signal) -> np.ndarray:
    """The terms' coefficients in the sum that is extrapolated: signed as their readings, and of total size 1."""
    scores = signal.means[:, 0] ** 2 / (signal.variances[:, 0] + ROUNDING_VARIANCE)
    parts = signal.importance * np.copysign((scores + ROUNDING_VARIANCE) / (scores + _SIGN_SCORE), signal.means[:, 0])
    return parts / np.abs(parts).sum()


def preparation_share(signal: Signal) -> tuple[float, float]:
    """The share of the signal's decay that each unit of the preparation's rate makes up, and the deviation of that.

    The truncated sum shows it for as much of the signal as it holds, and a typical path stands for the rest. What that
    rest really has is known to within the difference of the two, and a part of either.
    """
    parts, curve = aligned_parts(signal), signal.curve
    typical = np.abs(parts) @ curve.on_start / max(np.abs(parts) @ curve.decay, _LEAST_DECAY)
    noiseless, damped = parts @ curve.truncated[:, np.isin(GRID, (0, 1))]
    if not noiseless - _LEAST_DECAY > damped > 0:
        return typical, _SHARE_DEVIATION * typical
    summed = max(parts @ curve.summed_on_start, 0) / (noiseless - damped)
    held = min(damped / max(parts @ signal.means[:, 0], TINY), 1)
    share = held * summed + (1 - held) * typical
    return share, math.hypot(_SHARE_DEVIATION * share, np.sqrt(held * (1 - held)) * (summed - typical))


def is_lost(signal: Signal, efficiency: Efficiency) -> bool:
    """Whether too little signal is left to extrapolate, or the folds add too little noise."""
    parts = aligned_parts(signal)
    noise = SIGNIFICANT * np.sqrt(parts**2 @ signal.variances[:, 0] + ROUNDING_VARIANCE)
    strongest = max(parts @ signal.means[:, 0], np.exp(-np.abs(parts) @ signal.curve.decay))
    return bool(strongest < noise or min(efficiency.value, efficiency.top) < _LEAST_EFFICIENCY)


def _departures(signal: Signal, parts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The terms' variances about their signal. They grow with uneven damping, and with what each sum dropped."""
    first, shares = signal.means[:, 0], np.abs(parts)
    uneven = values - first * (shares * first @ values) / (shares @ first**2 + ROUNDING_VARIANCE)
    return _DEPARTURE**2 * signal.curve.dropped * (shares @ uneven**2)


def _by_efficiency(response: GainSignal, found: Extrapolated, efficiency: Efficiency) -> float:
    """The value's variance from not knowing how much noise the folds added."""
    noise = SIGNIFICANT * np.sqrt(response.variances[0] + ROUNDING_VARIANCE)
    decay = np.log(max(abs(found.value), noise) / max(response.means[0], noise))
    by_top = found.weights[-1] * response.means[-1] * decay * (response.gains[-1] - 1) / efficiency.top
    return (found.value * decay / efficiency.value) ** 2 * efficiency.variance + by_top**2 * efficiency.top_variance


def extrapolate_terms(signal: Signal, efficiency: Efficiency) -> Noiseless:
    """Extrapolate the terms' aligned sum, and give each term the same linear combination of its readings.

    Single terms are too noisy to show a curvature. What that combination misses of one is taken from its truncated sum.
    """
    parts, curve = aligned_parts(signal), signal.curve
    gains, gain_of, counts = np.unique(efficiency.applied(signal.gains), return_inverse=True, return_counts=True)
    pooling = np.eye(len(gains))[gain_of] / counts  # partly folded ansatzes have their gain only in the mean
    response = GainSignal(gains, parts @ signal.means @ pooling, parts**2 @ signal.variances @ pooling**2)
    truncation = truncation_of(curve, parts, signal.rate_variances)
    found = extrapolate(response, truncation)
    weights = pooling @ found.weights
    measured, summed = signal.means @ weights, at_gains(curve.truncated, found.stretch * gains, truncation)
    values = measured + curve.truncated[:, 0] - summed @ found.weights
    # A term that is small may be so by cancellation, and then errs as much as the others.
    noise = np.sqrt(found.weights**2 @ response.variances + ROUNDING_VARIANCE)
    sizes = np.maximum(np.abs(values), max(abs(found.value), noise) / 2)
    # What the terms still lack of the signal's value is shared out by size, among those whose sign is known.
    signed = parts / np.maximum(signal.importance, TINY) * sizes
    values += (found.value - parts @ values) * signed / (parts @ signed)
    scatter = found.by_scrambled * curve.dropped * curve.returning
    common = max(found.bias_variance - parts**2 @ scatter, 0) + _by_efficiency(response, found, efficiency)
    bias = np.sqrt(common) * sizes / (np.abs(parts) @ sizes)
    fitted = signal.means @ pooling - np.outer(signed / (parts @ signed), found.residuals)
    departures = _departures(signal, parts, values)
    return Noiseless(values, weights, values - measured, bias, scatter, departures, gains, pooling, fitted)


def pooled(results: list[Noiseless], parts: np.ndarray) -> Noiseless:
    """The mean of one signal's results under several truncations. Their disagreement joins the bias."""
    each, left = Noiseless(*map(np.array, zip(*results))), _CORRELATION + (1 - _CORRELATION) / len(results)
    mean, bias = Noiseless(*(field.mean(axis=0) for field in each)), np.sqrt(np.mean(each.bias**2, axis=0))
    disagreement = _DISAGREEMENT * np.var(each.values @ parts) / ((np.abs(parts) @ bias) ** 2 + TINY)
    return mean._replace(bias=bias * np.sqrt(left + disagreement), scatter=left * mean.scatter)


def noiseless_of(signals: list[Signal], efficiency: Efficiency) -> Noiseless | None:
    """One signal under several truncations, pooled. None if it is lost.

    It is lost too if its paths decay so fast that the priors, carried back to zero noise, swamp a float's digits.
    """
    if is_lost(signals[0], efficiency):
        return None
    try:
        found = pooled([extrapolate_terms(signal, efficiency) for signal in signals], aligned_parts(signals[0]))
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite([found.values, found.bias]).all() else None
