"""Extrapolate one signal to zero noise: the truncated sum over paths, plus what the readings say that it lacks.

At noise gain ``g`` the signal is modelled as

    amplitude * truncated(stretch * g) + further * margin(stretch * g)
        + slow * (1 + spread * decay * g) ** (-1 / spread) + fast * exp(-fast_decay * g)

The margin is what the sum's lightest paths add, and the next lighter ones may add it again or undo it. The slow part is
a set of paths whose decays have a gamma distribution of relative variance ``spread``. Everything has a prior, so the
higher gains count for as much as their shot noise allows, and what they cannot determine stays in the error bar. The
posterior is summed over a grid of the stretch and the decay. About each node the model is linear.
"""

from typing import NamedTuple

import numpy as np
import scipy.interpolate
import scipy.special

from .curves import GRID
from .dropped import Dropped, GainSignal, Truncation, dropped_of
from .priors import PRIORS

# The amplitude's deviation from 1. It is far more than any shot noise, so the value follows the device and not the sum.
_AMPLITUDE = 0.3
# The stretch allows for the error of the fitted rates. Its logarithm has a few percent of deviation within each node,
# and the nodes have the heavy tails of Student's t with three degrees of freedom, for noise that the fit cannot model.
_STRETCHES, _STRETCH_WITHIN, _STRETCH_SCALE, _STRETCH_FREEDOM = np.linspace(-0.5, 0.5, 11), 0.05, 0.03, 3
# The nodes of the slow part's decay, in units of its deviation. Each reaches about halfway to the next.
_DECAYS, _DECAY_WITHIN = np.linspace(-3.2, 3.2, 9), 0.45
_RESOLUTION = 1e-6  # relative; stands for the rounding of exact readings, and keeps their covariance invertible
_STEP = 1e-4  # relative, for derivatives by finite differences
_LEAST_READING = 1e-12  # stands for exact readings that are all zero


class Extrapolated(NamedTuple):
    """The signal at zero noise.

    Attributes:
        weights: the value's derivative by each reading.
        bias_variance: the variance that is not shot noise.
        by_scrambled: the part of it for each unit of ``Truncation.scrambled``.
        stretch: the multiple of the fitted noise under which the truncated sum decays as the signal does.
        residuals: each reading less the fit to it.
    """

    value: float
    weights: np.ndarray
    bias_variance: float
    by_scrambled: float
    stretch: float
    residuals: np.ndarray


def at_gains(sums: np.ndarray, gains: np.ndarray, truncation: Truncation) -> np.ndarray:
    """Interpolate sums that have ``GRID`` as their last axis, after taking out the decay that they share."""
    decay = max(np.log(truncation.sizes[0] / truncation.sizes[2]) / 2, 0)
    sizes = np.abs(sums).reshape(-1, len(GRID)).sum(axis=0) + _LEAST_READING**2
    decay = min(decay, *np.log(PRIORS.most_growth * sizes.max() / sizes[1:]) / GRID[1:])
    level = scipy.interpolate.CubicSpline(GRID, sums * np.exp(decay * GRID), axis=-1)
    return level(np.minimum(gains, GRID[-1])) * np.exp(-decay * gains)


class _KeptPaths(NamedTuple):
    """The truncated sum, its derivative by the stretch's logarithm, and its margin, by stretch and gain."""

    sums: np.ndarray
    slopes: np.ndarray
    margins: np.ndarray


def _columns(*columns: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _covariance(design: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The covariance of the readings at each node. ``design`` has gain 0 as its first row."""
    read = design[..., 1:, :]
    return read @ read.mT + np.diag(variances)


def _solve(covariance: np.ndarray, target: np.ndarray) -> np.ndarray:
    return np.linalg.solve(covariance, target[..., None])[..., 0]


def _posterior(response: GainSignal, kept: _KeptPaths, dropped: Dropped, rate_variance: float) -> Extrapolated:
    """The posterior under fixed priors. Axes are the stretch, the decay, the gain from 0, and unit effects."""
    gains, variances = np.append(0, response.gains), response.variances
    (sums, slopes, margins), spread = (part[:, None] for part in kept), PRIORS.spread
    decay_deviation = np.sqrt(PRIORS.decay_deviation**2 + dropped.decay_variance)
    spread_out = spread * dropped.decay * np.exp(decay_deviation * _DECAYS)[:, None] * gains
    slow, fast = (1 + spread_out) ** (-1 / spread), np.exp(-PRIORS.fast_decay * dropped.decay * gains)
    design = _columns(
        dropped.slow * slow, dropped.fast * fast, _AMPLITUDE * sums, _STRETCH_WITHIN * slopes, PRIORS.further * margins
    )
    misses = np.broadcast_to(response.means - sums[..., 1:], design[..., 1:, 0].shape)
    # The slow part's decay and spread matter in proportion to its size, so that is found first.
    scores = _solve(_covariance(design, variances), misses)
    found = dropped.slow * np.vecdot(design[..., 1:, 0], scores)[..., None] * slow
    by_decay = found * spread_out / (1 + spread_out) / spread
    by_spread = (found * np.log1p(spread_out) / spread - by_decay) / spread
    shape = _columns(_DECAY_WITHIN * decay_deviation * by_decay, PRIORS.spread_deviation * by_spread)
    design = np.concatenate([design, shape], axis=-1)
    noiseless, read, covariance = design[..., 0, :], design[..., 1:, :], _covariance(design, variances)
    weights = _solve(covariance, np.vecdot(read, noiseless[..., None, :]))
    values = sums[..., 0] + np.vecdot(weights, misses)
    unseen = noiseless - np.vecdot(weights[..., None, :], read.mT)
    stretch_scores = _STRETCHES[:, None] ** 2 / (_STRETCH_SCALE**2 + rate_variance)
    surprise = np.vecdot(misses, _solve(covariance, misses)) + _DECAYS**2
    surprise += (_STRETCH_FREEDOM + 1) * np.log1p(stretch_scores / _STRETCH_FREEDOM)
    odds = scipy.special.softmax(-(surprise + np.linalg.slogdet(covariance)[1]) / 2)
    value, mean_weights = (odds * values).sum(), np.tensordot(odds, weights)
    between = (values - value) ** 2 + (weights - mean_weights) ** 2 @ variances
    inflation = PRIORS.heavy_tails + PRIORS.by_surprise * (odds * surprise).sum()
    return Extrapolated(
        value=value,
        weights=mean_weights,
        bias_variance=inflation * (odds * (np.vecdot(unseen, unseen) + between)).sum(),
        by_scrambled=inflation * (dropped.scrambled_share * (1 - mean_weights @ fast[1:])) ** 2,
        stretch=np.exp(odds.sum(axis=1) @ _STRETCHES),
        residuals=variances * np.tensordot(odds, _solve(covariance, misses)),
    )


def _hedged(found: Extrapolated, plain: float, reach: float) -> Extrapolated:
    """Move the value towards that of a plain exponential, by up to ``reach`` deviations of the priors' bias."""
    curvature = (found.value - plain) / max(abs(found.value), abs(plain), _LEAST_READING)
    shift = reach * np.sqrt(found.bias_variance) * np.tanh(curvature / PRIORS.hedge_within)
    return found._replace(value=found.value - shift)


def extrapolate(response: GainSignal, truncation: Truncation) -> Extrapolated:
    """The hedged posterior mean. The readings also scale the priors, so its derivatives by them are numerical."""
    scale = max(np.abs(response.means).max(), _LEAST_READING)
    response = response._replace(variances=response.variances + (_RESOLUTION * scale) ** 2)
    gains = np.exp(_STRETCHES)[:, None] * np.append(0, response.gains)
    sums, stretched = at_gains(truncation.sums, np.array([gains, gains * (1 + _STEP)]), truncation)
    kept = _KeptPaths(sums, (stretched - sums) / _STEP, at_gains(truncation.margins, gains, truncation))

    def fitted(shift: np.ndarray | float) -> Extrapolated:
        shifted = response._replace(means=response.means + shift)
        dropped = dropped_of(shifted, truncation)
        found = _posterior(shifted, kept, dropped, truncation.rate_variance)
        # A whole sum is not doubted, and what is left of paths that cancel is no exponential.
        reach = PRIORS.hedge * np.sqrt(truncation.dropped) * (1 - dropped.cancelled)
        found = _hedged(found, shifted.means[0] * np.exp(dropped.decay), reach)
        return found._replace(bias_variance=found.bias_variance + dropped.unforeseen**2)

    steps = np.sqrt(response.variances) + _STEP * scale
    changes = [fitted(shift).value - fitted(-shift).value for shift in np.diag(steps)]
    return fitted(0.0)._replace(weights=changes / (2 * steps))
