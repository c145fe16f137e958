"""What the shots will buy: a forecast of the standard error, and what the classical sum gives without them."""

import collections
import itertools
from typing import NamedTuple

import numpy as np

from ..._parallel import spread_over
from ..._paths import Sum, cone_of
from ..._template import multiply
from ..estimation.sums import SumRequest, sum_term, sum_terms
from ..experiment import TYPICAL_DAMPING, Experiment, Settings
from ..extrapolation.curves import GRID, Curve
from ..extrapolation.signals import Signal, extrapolate_terms
from ..folds import BY_HALVES, Shares, gains_of
from ..noise.gains import USUAL_GAIN_DEVIATION, Efficiency
from .survey import reading_variance

# Streams of their own, far from the stages of a run, so that asking for a forecast changes no result.
_SIZE_STAGE, _PAIR_STAGE, _CLASSICAL_STAGE = range(1000, 1003)
_ROUGH_VARIANCE = 1e-3  # a forecast needs a term's value to a few hundredths
_UNKNOWN_SIZE = 0.5  # assumed of a term that cannot be summed
_UNKNOWN_DROPPED = 0.5  # and of its paths' squared weight, that truncation drops this share and the sum lacks as much
_UNKNOWN_MARGIN = 0.09  # and that the sum's margin is this share of its value, the median over random hard circuits
# Such terms' covariances cannot be summed either. They raised the variance of a sum of many by this share, or less, in
# three random hard circuits of four.
_UNKNOWN_INFLATION = 0.5
_PAIRS = 48  # of terms in one basis, whose covariance is summed; more are stood for by a sample of this many
_PAIR_DAMPING = TYPICAL_DAMPING**1.5  # a product of two words is heavier than either, and lighter than both together
_LEAST_INFLATION = 0.1  # of the variance by covariance; noise breaks the symmetries that would make it vanish
_BETTER = 3  # the classical sum aims at an error this many times below the device's, to be plainly the better one
_AIM_BESIDE_EXACT = 1e-10  # and at this variance, relative, where the device's values are exact
_ROUNDING = 1e-12  # of a complete sum, so that its interval is never a point that misses by the last bit


class Spending(NamedTuple):
    """How an experiment will spend its shots. Each is zero for exact values.

    Attributes:
        target_shots: for each target and group, over all patterns and folds.
        clifford_shots: for each group, kept circuits included.
        live, extrapolated: for each target and term, whether it needs the device, and whether it is extrapolated.
        folds: how such a term's shots are shared among the gains.
    """

    target_shots: np.ndarray
    clifford_shots: np.ndarray
    live: np.ndarray
    extrapolated: np.ndarray
    folds: Shares = BY_HALVES


class Forecast(NamedTuple):
    """For each output of one target, a rough value and the standard error to expect."""

    value: np.ndarray
    std_error: np.ndarray


def _covariances(experiment: Experiment, settings: Settings, values: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """For pairs of terms that are read and summed together, the covariance of one corrected shot in each target.

    Each is scaled by the number of pairs that it stands for.
    """
    rng, pairs = experiment.rng(_PAIR_STAGE), collections.defaultdict[tuple[int, int], float](float)
    used = abs(experiment.forms[0].weights[:, :-1]).tocsc()
    for terms in (terms for terms in experiment.groups if (used[:, terms] > 0).sum(axis=1).max() > 1):
        count = len(terms) * (len(terms) - 1) // 2
        drawn = (rng.choice(terms, 2, replace=False) for _ in range(_PAIRS))
        for first, second in itertools.combinations(terms, 2) if count <= _PAIRS else drawn:
            pairs[first, second] += max(count / _PAIRS, 1)
    pilot, words = experiment.effort._replace(nodes=0), experiment.words
    requests = [
        SumRequest(
            multiply(words[i], words[j]), experiment.angles, _ROUGH_VARIANCE, pilot, experiment.rng(_PAIR_STAGE, i, j)
        )
        for i, j in pairs
    ]
    covariances = {}
    for (i, j), product in zip(pairs, spread_over(sum_term, experiment.template, requests, settings.executor)):
        covariance = product.value * _PAIR_DAMPING / TYPICAL_DAMPING**2 - values[:, i] * values[:, j]
        covariances[i, j] = pairs[i, j] * covariance * (product.variance < _ROUGH_VARIANCE * _PAIRS)
    return covariances


def _extrapolated_variance(size: float, variance: float, returning: float, folds: Shares) -> float:
    """The variance of extrapolating a plain exponential, where all shots at gain 1 would have left ``variance``.

    ``returning`` is as in ``Curve``, summed over the terms with their squared coefficients.
    """
    gains = gains_of(folds)
    means = size * TYPICAL_DAMPING**gains
    variances = variance * TYPICAL_DAMPING**2 / np.array([fold.shots for fold in folds])
    curve = Curve.empty((1,), -np.log(TYPICAL_DAMPING), returning)
    curve.truncated[:], curve.dropped[:] = (1 - _UNKNOWN_DROPPED) * size * TYPICAL_DAMPING**GRID, _UNKNOWN_DROPPED
    curve.margin[:] = _UNKNOWN_MARGIN * size * TYPICAL_DAMPING**GRID
    found = extrapolate_terms(
        Signal(np.ones(1), gains, means[None], variances[None], curve, np.zeros(1)),
        Efficiency(variance=USUAL_GAIN_DEVIATION**2),
    )
    return found.weights**2 @ variances + found.bias[0] ** 2 + found.scatter[0]


def _to_sum(experiment: Experiment, spending: Spending) -> np.ndarray:
    """For each target and term, whether to sum its paths. One that can vary but is not live is known to be zero."""
    return (spending.live | ~experiment.variable) & ~spending.extrapolated


def forecast(experiment: Experiment, settings: Settings, spending: Spending) -> list[Forecast]:
    """For each target, assuming that every path keeps ``TYPICAL_DAMPING`` of its signal."""
    aims = np.where(_to_sum(experiment, spending) & (experiment.importance > 0), _ROUGH_VARIANCE, np.inf)
    rough = sum_terms(experiment, settings, aims, _SIZE_STAGE).value.clip(-1, 1)
    covariances = _covariances(experiment, settings, rough) if spending.target_shots.any() else {}
    group_of = np.zeros(len(experiment.words), np.int64)
    for group, terms in enumerate(experiment.groups):
        group_of[terms] = group
    forecasts, returning = [], np.zeros(len(experiment.words))
    for term in np.flatnonzero(spending.extrapolated.any(axis=0)):
        returning[term] = cone_of(experiment.template, experiment.words[term]).returning
    for target, (forms, hard) in enumerate(zip(experiment.forms, spending.extrapolated)):
        slopes = forms.slopes(rough[target]).toarray() * spending.live[target]
        sizes = np.where(hard, _UNKNOWN_SIZE, np.abs(rough[target]))
        shots = spending.target_shots[target, group_of]
        each = np.divide(1, shots, out=np.zeros(len(shots)), where=shots > 0)
        independent = slopes**2 @ ((TYPICAL_DAMPING**-2 - sizes**2) * each)
        joint = sum(
            2 * slopes[:, i] * slopes[:, j] * covariance[target] * each[i] for (i, j), covariance in covariances.items()
        )
        variance = np.maximum(independent + joint, _LEAST_INFLATION * independent)
        for output in np.flatnonzero(np.abs(slopes) @ hard):
            size, count = np.abs(slopes[output]) @ (sizes * hard), np.count_nonzero(slopes[output] * hard)
            by_shots = max(variance[output], independent[output] * (1 + _UNKNOWN_INFLATION * (1 - 1 / count)))
            scrambled = slopes[output] ** 2 @ (returning * hard)
            variance[output] = _extrapolated_variance(size, by_shots, scrambled, spending.folds)
        # A Clifford circuit's terms err together to some degree. This lies midway between not at all and wholly.
        for group, terms in enumerate(experiment.groups):
            moved = np.abs(slopes[:, terms]) * (sizes * ~hard)[terms]
            variance += (
                moved.sum(axis=1) * np.linalg.norm(moved, axis=1) * reading_variance(spending.clifford_shots[group])
            )
        forecasts.append(Forecast(forms(rough[target]), np.sqrt(variance)))
    return forecasts


def classical_sums(
    experiment: Experiment, settings: Settings, spending: Spending, std_errors: list[np.ndarray]
) -> list[Sum]:
    """Each target's outputs by the sum over paths alone. The variance is infinite unless it beats these errors."""
    aims, summed = np.full(experiment.importance.shape, np.inf), _to_sum(experiment, spending)
    for target, (forms, errors) in enumerate(zip(experiment.forms, std_errors)):
        norms = (forms.weights.power(2) + forms.centres.power(2))[:, :-1].sum(axis=1)
        relative = errors[norms > 0] ** 2 / norms[norms > 0] / _BETTER**2
        aims[target, summed[target]] = max(relative.min(initial=1.0), _AIM_BESIDE_EXACT)
    sums, results = sum_terms(experiment, settings, aims, _CLASSICAL_STAGE), []
    for forms, value, variance, hard, errors in zip(experiment.forms, *sums, spending.extrapolated, std_errors):
        squares = forms.slopes(value).power(2)
        better = (squares @ variance <= errors**2) & (squares @ hard == 0)
        results.append(Sum(forms(value), np.where(better, squares @ (variance + _ROUNDING**2), np.inf)))
    return results
