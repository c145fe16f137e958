"""The first released extrapolation, which fits only the calls that a journal holds from that release.

A training run's next angles follow from its last values, and the journal finds readings by their angles. So those calls
must give the values that they first gave, and nothing here may change. ``tests/journals`` guards it.

At noise gain ``g`` it models a signal as ``value * exp(shape(stretch * g) + a cubic in g)``, where ``shape`` is the
logarithm of the truncated sum relative to its noiseless value. All but ``value`` have priors.
"""

from typing import NamedTuple

import numpy as np
import scipy.interpolate

from .curves import GRID, Curve
from .dropped import Response
from .folds import Efficiency
from .responses import SIGNIFICANT, Noiseless, Signal, aligned_parts

# Deviations of the priors. The stretch's is of its logarithm, and allows for the error of the fitted rates. The decay's
# is relative to a typical path's, and leaves it nearly free. The skew's is relative to the curvature's.
_STRETCH, _DECAY, _CURVATURE, _SKEW = 0.12, 1.0, 0.018, 0.15
# The decays of the dropped paths are spread more widely than those of the kept ones. So where they hold the value, the
# signal curves more than the truncated sum does: by this many times as much again, up to a limit.
_MORE_CURVED, _MOST_EXTRA_CURVATURE = 2.0, 0.03
_FULL_DECAY = 0.3  # below this decay the paths' dampings cannot differ much, so the curvature's prior shrinks with it
# Two errors that no reading reveals, since they lie between gains 0 and 1. The first is a share of what the truncated
# sum's curvature adds to the value. The second is a share of its excess over the value, which shows that the dropped
# paths cancel part of it.
_BORROWED, _CANCELLED = 0.2, 0.4
# A truncated sum that holds this share of the value counts as much as a plain exponential. Less is mostly accident.
_HALF_TRUSTED = 0.06
_MOST_FOLLOWED = 0.85  # truncation breaks symmetries, which exaggerates the curvature of a sum that holds much
_RESOLUTION = 1e-7  # relative; stands for the rounding of exact readings
_STEPS, _SETTLED = 60, 1e-7  # of Gauss-Newton, which mostly takes under ten
_LONGEST_STEP = 0.5  # in the exponent, over which an exponential is roughly linear
_RESCALING = (-0.5, 1)  # the truncated sum is rescaled by at most a factor of two either way
# Paths that are damped much more than the signal are in the value and in no reading. Whatever else is known, they may
# be this share of it, at a decay of 1. Biases of 2% to 5% were common on the hard cases where the rest said less.
_LEAST_BIAS = 0.028
_LEAST_SCRAMBLED = 0.1  # share of the dropped weight; an echo returns most of it, but never all
_EXACT_VARIANCE = 1e-14  # of an exact reading, for rounding


class _Extrapolated(NamedTuple):
    """The signal at zero noise.

    Attributes:
        weights: the value's derivative by each reading.
        bias_variance: the variance that is not shot noise.
        decay: ``-log(damping)`` at gain 1, the greater of the signal's and a typical path's.
        stretch: the multiple of the fitted noise under which the truncated sum decays as the signal does.
        followed: how far the truncated sum's shape was followed, from 0 to 1.
    """

    value: float
    weights: np.ndarray
    bias_variance: float
    decay: float
    stretch: float
    followed: float


class _Prior(NamedTuple):
    """Of the stretch's logarithm, the decay, the curvature and the skew."""

    mean: np.ndarray
    deviation: np.ndarray


def _prior(decay: float, truncated: float, size: float, curved: float) -> _Prior:
    """``truncated`` is the noiseless truncated sum, signed so that a rough value, ``size``, is positive.

    ``curved`` is the second difference of its logarithm over gains 0, 1 and 2.
    """
    scale = min(1.0, decay / _FULL_DECAY)
    curvature = scale * _CURVATURE
    mean = np.clip(_MORE_CURVED * curved, 0, _MOST_EXTRA_CURVATURE) * np.clip(1 - truncated / size, 0, 1)
    deviations = np.array([_STRETCH, _DECAY * decay, curvature, _SKEW * curvature])
    return _Prior(np.array([0, 0, mean, 0]), deviations.clip(min=_RESOLUTION))


def _shape(truncated: np.ndarray, decay: float, followed: float) -> scipy.interpolate.CubicSpline:
    """A blend of the truncated sum's logarithm and a line. Its natural ends go on straight beyond the grid."""
    logs = -decay * GRID
    if followed:
        logs = (1 - followed) * logs + followed * np.log(truncated / truncated[0])
    far = np.polyval(np.polyfit(GRID[-2:], logs[-2:], 1), GRID[-1] * np.array([1.5, 10]))
    return scipy.interpolate.CubicSpline([*GRID, *GRID[-1] * np.array([1.5, 10])], [*logs, *far], bc_type="natural")


def _kept_positive(truncated: np.ndarray, reach: float) -> np.ndarray | None:
    """The sum with its far tail made exponential if it changes sign there. None if it does so within ``reach``."""
    good = int(np.argmin(np.append(truncated, 0) > 0))
    if good < 2 or GRID[good - 1] < reach:
        return None
    slope = min(np.log(truncated[good - 1] / truncated[good - 2]) / (GRID[good - 1] - GRID[good - 2]), 0)
    return np.concatenate([truncated[:good], truncated[good - 1] * np.exp(slope * (GRID[good:] - GRID[good - 1]))])


def _extrapolate(response: Response, truncated: np.ndarray, decay: float) -> _Extrapolated:
    """The posterior mode of the value, with Laplace's approximation to its variance.

    Args:
        truncated: the truncated sum at each point of ``GRID``.
        decay: ``-log(damping)`` of a typical path, from the calibration.
    """
    gains, means = response.gains, response.means
    deviations = np.sqrt(response.variances) + _RESOLUTION * max(np.abs(means).max(), _RESOLUTION)
    sign, second = np.copysign(1.0, means[0]), gains <= np.unique(gains)[1]
    # A first look at the two lowest gains sets the scale of the priors.
    later = max(sign * means[second][1:].mean(), deviations[second].max())
    seen = np.log(max(abs(means[0]), later) / later) / (gains[second].max() - 1)
    size = max(abs(means[0]), deviations[0]) * np.exp(seen)
    positive = _kept_positive(sign * truncated, 2 * gains[second].max())
    followed = 0.0 if positive is None else _MOST_FOLLOWED * positive[0] / (positive[0] + _HALF_TRUSTED * size)
    shape = _shape(truncated if positive is None else positive, decay, followed)
    curved = 0.0 if positive is None else np.diff(np.log(positive[np.isin(GRID, (0, 1, 2))]), 2)[0]
    prior = _prior(max(decay, seen), sign * truncated[0], size, curved)
    powers = np.column_stack([-gains, gains**2 / 2, gains**3 / 6])
    value, rest = means[0] * np.exp(-float(shape(1))), prior.mean.copy()
    scales = np.array([size, *prior.deviation])
    for _ in range(_STEPS):
        stretched = np.exp(rest[0]) * gains
        curve = np.exp(shape(stretched) + powers @ rest[1:])
        exponents = np.column_stack([shape(stretched, 1) * stretched, powers])
        design = np.column_stack([curve, value * curve[:, None] * exponents]) * scales / deviations[:, None]
        inverse = np.linalg.pinv(np.vstack([design, np.eye(len(scales))[1:]]), rtol=0)
        step = scales * (inverse @ [*(means - value * curve) / deviations, *(prior.mean - rest) / scales[1:]])
        shortening = min(1.0, _LONGEST_STEP / max(np.abs(exponents[second] @ step[1:]).max(), abs(step[1]), _SETTLED))
        value, rest = value + shortening * step[0], rest + shortening * step[1:]
        if np.abs(step / scales).max() < _SETTLED:
            break
    by_reading, by_prior = np.split(size * inverse[0], [len(gains)])
    borrowed = _BORROWED * value * float(shape(2) - 2 * shape(1))
    cancelled = _CANCELLED * max(sign * (truncated[0] - value), 0) * min(1.0, max(decay, seen) / _FULL_DECAY)
    bias_variance = by_prior @ by_prior + borrowed**2 + cancelled**2
    return _Extrapolated(value, by_reading / deviations, bias_variance, max(decay, seen), np.exp(rest[0]), followed)


def _scatter(curve: Curve, values: np.ndarray, decay: float) -> np.ndarray:
    """The variance from dropped paths that reach the diagonal by chance, which on few wires is not negligible.

    They add up with random signs, and are damped so much that the readings hardly hold them: by ``2 * decay`` more
    than the signal, which is a trial value. A line through gains 1 and 2 misses ``(1 - exp(-2 * decay)) ** 2`` of
    them. Weight that came back coherently, as the difference of the value from the truncated sum, is not among them.
    """
    scrambled = np.maximum(curve.dropped - np.abs(values - curve.truncated[:, 0]), _LEAST_SCRAMBLED * curve.dropped)
    return scrambled * curve.returning * np.expm1(-2 * decay) ** 4


def extrapolate_terms(signal: Signal, efficiency: Efficiency) -> Noiseless:
    """Extrapolate the terms' sum, with their signs aligned, and give each term the same linear combination.

    Single terms are too noisy to show a curvature. How one departs from the sum is taken from its truncated sum.
    """
    parts = aligned_parts(signal)
    response = Response(efficiency.applied(signal.gains), parts @ signal.means, parts**2 @ signal.variances)
    truncated, decay = parts @ signal.curve.truncated, np.abs(parts) @ signal.curve.decay
    noise = SIGNIFICANT * np.sqrt(response.variances[0] + _EXACT_VARIANCE)
    found = _extrapolate(response, truncated, decay)
    # The prior moves the value off the linear combination a little. This rescales that, unless it is all noise.
    linear, variance = found.weights @ response.means, found.weights**2 @ response.variances + _EXACT_VARIANCE
    weights = found.weights * (found.value * linear + variance) / (linear**2 + variance)
    points = np.minimum(found.stretch * response.gains, GRID[-1])
    combined = scipy.interpolate.PchipInterpolator(GRID, signal.curve.truncated, axis=1)(points) @ weights
    # As far as the extrapolation followed the sum's own shape, its remainder is already in the weights.
    whole = parts @ combined
    followed = found.followed * (truncated[0] / whole - 1) if found.followed and whole * truncated[0] > 0 else 0.0
    remainder = signal.curve.truncated[:, 0] - combined * (1 + np.clip(followed, *_RESCALING))
    values = signal.means @ weights + remainder
    by_gain = np.log(max(abs(found.value), noise) / max(abs(response.means[0]), noise)) / efficiency.value
    size = max(abs(found.value), np.sqrt(variance))
    scatter = _scatter(signal.curve, values, found.decay)
    least = (_LEAST_BIAS * min(found.decay, 1)) ** 2 - parts**2 @ scatter / size**2
    relative = np.sqrt(max(found.bias_variance / size**2, least) + by_gain**2 * efficiency.variance)
    # A term that is small may be so by cancellation, and then errs as much as the others.
    return Noiseless(
        values,
        weights,
        remainder,
        relative * np.maximum(np.abs(values), size / 2),
        scatter,
        np.zeros(len(parts)),
    )
