"""Steps 5 and 6 for terms that the classical sum cannot resolve: how the target itself responds to more noise."""

from typing import NamedTuple

import numpy as np
import scipy.interpolate

from .._paths import CODES, Effort, branches, census, cone_of, neighbourhoods, truncated_graph
from .._template import READOUT, Template, Word
from .extrapolation import GRID, Response, extrapolate
from .folds import Efficiency

# A term takes part in its signal by ``z**2 / (z**2 + this)``, for a reading of ``z`` standard errors. The sign of a
# reading within three of them is partly noise, and would make the signal seem to decay faster than it does.
_SIGN_SCORE = 9
_SIGNIFICANT = 3.0  # standard errors by which the signal, or else a typical path's damping, must stand out
_LEAST_EFFICIENCY = 0.25  # folds that add less of their noise than this leave nothing to extrapolate from
_RESCALING = (-0.5, 1)  # the truncated sum is rescaled by at most a factor of two either way
# Paths that are damped much more than the signal are in the value and in no reading. Whatever else is known, they may
# be this share of it, at a decay of 1. Biases of 2% to 5% were common on the hard cases where the rest said less.
_LEAST_BIAS = 0.028
_LEAST_SCRAMBLED = 0.1  # share of the dropped weight; an echo returns most of it, but never all
_EXACT_VARIANCE = 1e-14  # of an exact reading, for rounding


class Request(NamedTuple):
    """One term to sum at rows of angles. ``rates`` are the fitted ones of its cone's features."""

    word: Word
    angles: np.ndarray
    rates: np.ndarray
    effort: Effort
    rng: np.random.Generator


class Curve(NamedTuple):
    """What the paths say of each row or term.

    Attributes:
        truncated: the truncated sum at each point of ``GRID``.
        decay: a typical path's ``-log(damping)``.
        dropped: the squared weight that the truncation dropped.
        returning: the share of scrambled strings that end on the diagonal.
    """

    truncated: np.ndarray
    decay: np.ndarray
    dropped: np.ndarray
    returning: np.ndarray


class Signal(NamedTuple):
    """Terms that are extrapolated together, with a row for each.

    Attributes:
        means, variances: their readings under each fold, corrected for readout.
    """

    importance: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    curve: Curve


class Noiseless(NamedTuple):
    """The terms of a signal at zero noise.

    Attributes:
        weights: the derivative of a term's value by its reading under each fold.
        remainder: the part of each value that the truncated sum added.
        bias: each one's standard error from the curve's shape. The terms err together.
        scatter: each one's variance from scrambled paths, in which they err apart.
        lost: whether too little signal is left to extrapolate.
    """

    values: np.ndarray
    weights: np.ndarray
    remainder: np.ndarray
    bias: np.ndarray
    scatter: np.ndarray
    lost: bool


def curve_of(template: Template, request: Request) -> Curve:
    """Sum a fixed set of heavy paths under multiples of the gates' fitted noise."""
    cone = cone_of(template, request.word)
    by_gates = np.repeat([template.classes[index][0] != READOUT for index in cone.classes], CODES)
    rates, weights = request.rates * by_gates, branches(request.angles[:, cone.slots])
    rows = len(request.angles)
    curve = Curve(np.zeros((rows, len(GRID))), np.zeros(rows), np.zeros(rows), np.full(rows, 0.5**cone.rank))
    for near in neighbourhoods(cone, weights):
        own = weights.rows(near)
        graph = truncated_graph(cone, own, request.effort)
        damping, curve.dropped[near] = graph.damping(rates), min(graph.dropped[1], 1.0)
        curve.truncated[near] = np.transpose([graph.totals(own, damping**gain) for gain in GRID])
        curve.decay[near] = (census(cone, own.squared(), request.rng).mean_exposure(own.squared()) @ rates).clip(min=0)
    return curve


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
    scores = signal.means[:, 0] ** 2 / (signal.variances[:, 0] + _EXACT_VARIANCE)
    parts = signal.importance * np.copysign((scores + _EXACT_VARIANCE) / (scores + _SIGN_SCORE), signal.means[:, 0])
    parts /= np.abs(parts).sum()
    response = Response(efficiency.gains, parts @ signal.means, parts**2 @ signal.variances)
    truncated, decay = parts @ signal.curve.truncated, np.abs(parts) @ signal.curve.decay
    noise = _SIGNIFICANT * np.sqrt(response.variances[0] + _EXACT_VARIANCE)
    if max(abs(response.means[0]), np.exp(-decay)) < noise or efficiency.value < _LEAST_EFFICIENCY:
        nothing = np.zeros(len(parts))
        return Noiseless(signal.means[:, 0], np.zeros(len(response.gains)), nothing, nothing, nothing, True)
    found = extrapolate(response, truncated, decay)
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
        False,
    )
