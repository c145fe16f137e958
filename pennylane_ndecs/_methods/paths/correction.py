"""Steps 5 and 6 for one term: weigh its target readings, then add the remainder that they miss.

The remainder is ``sum of w * (1 - damping * (chi @ c))`` over paths. Because ``c`` gives the readings
unit gain, it is only the part of the value that comes from paths being damped unequally.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ..._circuit import Template, Word
from ..._propagation import HUGE, TINY, Branches, Cone, Effort, Graph, Trial, branches, cone_of, neighbourhoods, refine
from ..._protocols import Origins
from ..._protocols.estimation.weights import ANGLE_ERROR, Census, Moments, solve_weights, weigh_paths

# The remainder's variance, relative to the shot variance, at which sampling stops. It widens the error bar by 2.5%.
TOLERANCE = 0.05
_EXACT_TOLERANCE = 1e-9  # the same for exact readings, as a variance: an error of 3e-5
# A sampled census shares ancestors, and so understates how much the paths' dampings differ. Their decays are taken
# to differ by at least this share of the mean decay.
_LEAST_DECAY_SPREAD = 0.1
_NEGLIGIBLE = 1e-12  # a damping, spread or squared size that counts as none
# The noiseless sum vouches for the size of the paths only in part, as it may itself be mostly sampling noise.
_SUM_SHARE = 0.25


class TargetReadings(NamedTuple):
    """A term's mean and shot variance, with a row for each target and a column for each pattern."""

    means: np.ndarray
    variances: np.ndarray


class CorrectionRequest(NamedTuple):
    """One term to correct.

    Attributes:
        angles: a row for each target.
        flips: the patterns, as masks over the slots.
        rates: the fitted rate of each of the cone's features.
        by_rate: whether the estimate's derivatives by those rates are needed.
        origins: those of the targets, if they have any.
    """

    word: Word
    angles: np.ndarray
    flips: np.ndarray
    rates: np.ndarray
    readings: TargetReadings
    effort: Effort
    by_rate: bool
    rng: np.random.Generator
    origins: Origins | None = None


@dataclass(frozen=True)
class Corrected:
    """The correction of one term, with a leading axis over targets.

    Attributes:
        weights: ``c``, for each pattern.
        remainder, variance: what step 6 added, and the variance left in the remainder after it.
        mass: the sum of the paths' squared weights.
        damping: of a typical path. Zero if the term has paths but none was found.
        ideal, ideal_variance: the paths' own sum. It serves only to check the device against.
        by_rate: the estimate's derivative by each of the cone's noise rates, if asked for.
    """

    weights: np.ndarray
    remainder: np.ndarray
    variance: np.ndarray
    mass: np.ndarray
    damping: np.ndarray
    ideal: np.ndarray
    ideal_variance: np.ndarray
    by_rate: np.ndarray


class _Sums(NamedTuple):
    """What one graph gives for each target, named as in ``Corrected``, before any shrinking."""

    remainder: np.ndarray
    variance: np.ndarray
    ideal: np.ndarray
    ideal_variance: np.ndarray
    by_rate: np.ndarray


class _Combination(NamedTuple):
    """Patterns as signs at each slot, their weights ``c``, and the variance over paths of ``damping * (chi @ c)``."""

    signs: np.ndarray
    weights: np.ndarray
    spread: np.ndarray


def _patterned(weights: Branches, signs: np.ndarray) -> Branches:
    """Every row under every pattern."""
    cos, sin = weights
    rows = len(sin) * len(signs)
    return Branches(np.repeat(cos, len(signs), axis=0), (sin[:, None] * signs).reshape(rows, sin.shape[1]))


def damping_moments(paths: Census, mass: np.ndarray, signs: np.ndarray, rates: np.ndarray) -> Moments:
    """The first two moments of ``damping * chi`` over a census whose odds sum to ``mass``."""
    graph, odds = paths
    damping, rows = graph.damping(rates), len(mass)
    scale = 1 / np.maximum(mass, TINY)[:, None]
    first = graph.totals(_patterned(odds, signs), damping, False).reshape(rows, -1) * scale
    i, j = np.triu_indices(len(signs))
    second = np.empty((rows, len(signs), len(signs)))
    pairs = graph.totals(_patterned(odds, signs[i] * signs[j]), damping**2, False)
    second[:, i, j] = second[:, j, i] = pairs.reshape(rows, -1) * scale
    return Moments(first, second)


def shrinkage(variance: np.ndarray, prior_variance: np.ndarray) -> np.ndarray:
    """The factor that turns a noisy measurement of a quantity of mean zero into its posterior mean."""
    return np.where(variance > 0, prior_variance / np.maximum(prior_variance + variance, TINY), 1.0)


def _sum_remainder(graph: Graph, weights: Branches, combination: _Combination, request: CorrectionRequest) -> _Sums:
    damping, rows, parts = graph.damping(request.rates), len(weights.cos), []
    if graph.complete and not request.by_rate:
        ideal, zero = graph.totals(weights), np.zeros(rows)
        readings = graph.totals(_patterned(weights, combination.signs), damping).reshape(combination.weights.shape)
        return _Sums(ideal - (combination.weights * readings).sum(axis=1), zero, ideal, zero, np.zeros((rows, 0)))
    for chunk in graph.chunks(rows):
        cos, sin = weights.rows(chunk)
        ideal = graph.flows(Branches(cos, sin))
        noisy = np.zeros_like(ideal)
        for sign, weight in zip(combination.signs, combination.weights[chunk].T):
            noisy += graph.flows(Branches(cos, sin * sign), damping) * weight
        left = ideal - noisy
        by_rate = graph.exposure(noisy) if request.by_rate else np.zeros((len(cos), 0))
        variance = graph.variance(left, combination.spread[chunk])
        parts.append(_Sums(left[1], variance, ideal[1], graph.variance(ideal), by_rate))
    return _Sums(*(np.nan_to_num(np.concatenate(part)).clip(-HUGE, HUGE) for part in zip(*parts)))


def _correct_neighbours(
    cone: Cone, weights: Branches, readings: TargetReadings, request: CorrectionRequest
) -> Corrected:
    """Correct targets that can share their graphs."""
    signs = 1.0 - 2 * request.flips[:, cone.slots]
    paths = weigh_paths(cone, weights, len(signs) > 1, request.rng)
    mass = paths.graph.totals(paths.odds, signed=False)
    vanishes = paths.graph.has_no_path(paths.odds, mass) & paths.graph.complete
    first, second = moments = damping_moments(paths, mass, signs, request.rates)
    if len(signs) > 1:
        mass = paths.graph.totals(weights.squared(), signed=False)
    found = (mass > 0) & (second[:, 0, 0] > _NEGLIGIBLE**2)
    first[~found], second[~found] = 1.0, 1.0
    least_spread = 0.0 if paths.graph.complete else (_LEAST_DECAY_SPREAD * np.log(first[:, 0])) ** 2

    def spread_of(c: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("ri,rij,rj->r", c, second, c) - 1, least_spread)

    # The graph is widened for the empty pattern alone. What variance is then left decides the weights of the others.
    c = np.eye(len(signs))[0] / first[:, :1]
    spread = spread_of(c)
    plain = _Combination(signs[:1], c[:, :1], spread)
    tolerance = np.maximum(TOLERANCE * readings.variances[:, 0] * c[:, 0] ** 2, _EXACT_TOLERANCE)

    def assess(graph: Graph) -> Trial[_Sums]:
        sums = _sum_remainder(graph, weights, plain, request)
        return Trial(graph, (sums.variance / tolerance).max(), sums)

    trial = refine(cone, weights, assess, request.effort, request.rng)
    sums = trial.sums
    summed = _SUM_SHARE * (sums.ideal**2 + sums.ideal_variance).clip(max=1)
    squared_size = np.maximum.reduce([mass, (c[:, 0] * readings.means[:, 0]) ** 2, summed]).clip(_NEGLIGIBLE, 1)
    if len(signs) > 1:
        unsummed = np.minimum(sums.variance / np.maximum(spread, _NEGLIGIBLE), squared_size)
        c = solve_weights(moments, readings.variances / (unsummed + ANGLE_ERROR**2 * squared_size)[:, None])
        spread = spread_of(c)
        again = _sum_remainder(trial.graph, weights, _Combination(signs, c, spread), request)
        sums = again._replace(ideal=sums.ideal, ideal_variance=sums.ideal_variance)
    # A noisy remainder is shrunk towards zero, by comparing its variance with the size that it could have.
    seen = np.where(sums.ideal_variance < 1, sums.remainder**2 - sums.variance, 0.0)
    kept = shrinkage(sums.variance, np.maximum(squared_size * spread, seen)) * found
    by_rate = sums.by_rate * kept[:, None]
    if request.by_rate and kept.min() < 1:
        rescaled = (1 - kept) * found * (c * readings.means).sum(axis=1)
        by_rate += rescaled[:, None] * paths.graph.mean_exposure(paths.odds)
    return Corrected(
        weights=c * found[:, None],
        remainder=kept * sums.remainder,
        variance=kept * sums.variance,
        mass=mass,
        damping=np.where(found, first[:, 0], 1.0 * vanishes),
        ideal=sums.ideal,
        ideal_variance=sums.ideal_variance,
        by_rate=by_rate,
    )


def correct(template: Template, request: CorrectionRequest) -> Corrected:
    """Weigh one term's target readings, and add the remainder that they miss."""
    cone = cone_of(template, request.word)
    weights = branches(request.angles[:, cone.slots])
    means, variances = request.readings
    sets = list(neighbourhoods(cone, weights))
    parts = [_correct_neighbours(cone, weights.rows(s), TargetReadings(means[s], variances[s]), request) for s in sets]
    return joined(parts, sets)


def joined(parts: list[Corrected], sets: list[np.ndarray]) -> Corrected:
    """The results for some sets of targets, as one in the targets' order."""
    order = np.argsort(np.concatenate(sets))
    return Corrected(*(np.concatenate([getattr(p, f.name) for p in parts])[order] for f in fields(Corrected)))
