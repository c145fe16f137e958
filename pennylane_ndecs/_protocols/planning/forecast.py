"""What the shots will buy: a forecast of the standard error, and of the signal that the noise leaves."""

import collections
import itertools
from typing import NamedTuple

import numpy as np

from ..._parallel import spread_over
from ..._paths import TINY, cone_of, features_of_kind
from ..._template import READOUT, multiply
from ..estimation.sums import SumRequest, sum_term, sum_terms
from ..experiment import Experiment, Settings
from ..extrapolation.curves import GRID, Curve, CurveRequest, curves_of
from ..extrapolation.signals import Signal, noiseless_of, signals_of
from ..extrapolation.widths import width_for
from ..folds import gains_of
from ..noise.gains import USUAL_GAIN_DEVIATION, Efficiency
from ..shot_noise import binomial_variance
from .signal import Expected
from .spending import Spending, to_sum

# Streams of their own, far from the stages of a run, so that asking for a forecast changes no result.
_SIZE_STAGE, _PAIR_STAGE, _CURVE_STAGE = 1000, 1001, 1004
_ROUGH_VARIANCE = 1e-3  # a forecast needs a term's value to a few hundredths
# The covariances of terms that are extrapolated cannot be summed. They raised the variance of a sum of many by this
# share, or less, in three random hard circuits of four.
_UNKNOWN_INFLATION = 0.5
_PAIRS = 48  # of terms in one basis, whose covariance is summed; more are stood for by a sample of this many
# A product of two words is heavier than either, and lighter than both together: it has this share of their decays.
_PAIR_DECAY = 0.75
_LEAST_INFLATION = 0.1  # of the variance by covariance; noise breaks the symmetries that would make it vanish
# A signal's dropped paths are taken to add as much again as its truncated sum's margin, and at least this share of
# their squared weight. A signal decays at about this share of its typical path's rate.
_LEAST_DROPPED, _DROPPED_DECAY = 0.1, 0.7
_CURVE_WIDTH = 4096  # the most strings in a forecast's truncated sums, which then take a small part of the fit's time
_LEAST_SIGNAL, _LOST_ERROR = 3.0, 0.6  # as in the fit: a term within so many standard errors of zero gets such an error


class Forecast(NamedTuple):
    """For each output of one target.

    Attributes:
        value: a rough one.
        bias_allowance: the part of the standard error that more shots would not remove.
        signal: the share that the noise leaves.
    """

    value: np.ndarray
    std_error: np.ndarray
    bias_allowance: np.ndarray
    signal: np.ndarray


class _Terms(NamedTuple):
    """By target and term: a rough value, its damping, its variance from shots, and its allowance for bias."""

    values: np.ndarray
    damping: np.ndarray
    variances: np.ndarray
    bias: np.ndarray
    scatter: np.ndarray
    lost: np.ndarray


def _covariances(
    experiment: Experiment, settings: Settings, values: np.ndarray, damping: np.ndarray
) -> dict[tuple[int, int], np.ndarray]:
    """For pairs of terms that are read and summed together, the covariance of one corrected shot in each target.

    Each is scaled by the number of pairs that it stands for.
    """
    rng, pairs = experiment.rng(_PAIR_STAGE), collections.defaultdict[tuple[int, int], float](float)
    used = abs(experiment.observables[0].weights[:, :-1]).tocsc()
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
        covariance = product.value * (damping[:, i] * damping[:, j]) ** (_PAIR_DECAY - 1) - values[:, i] * values[:, j]
        covariances[i, j] = pairs[i, j] * covariance * (product.variance < _ROUGH_VARIANCE * _PAIRS)
    return covariances


def _rehearse(
    experiment: Experiment, settings: Settings, spending: Spending, noise: Expected, shots: np.ndarray, into: _Terms
) -> None:
    """Extrapolate readings that are made up from the truncated sums, as the fit will the real ones."""
    hard, template, gains = spending.extrapolated, experiment.template, gains_of(spending.folds)
    width, terms = (
        min(width_for(experiment, settings, hard) or 0, _CURVE_WIDTH) or None,
        np.flatnonzero(hard.any(axis=0)),
    )
    requests, readout = [], np.ones(len(experiment.words))
    for term in terms.tolist():
        word, rates = experiment.words[term], noise.rates[term]
        at_readout = features_of_kind(template, cone_of(template, word), READOUT)
        readout[term] = np.exp(-len(word) * (rates @ at_readout) / max(np.count_nonzero(rates * at_readout), 1))
        rng = experiment.rng(_CURVE_STAGE, term)
        requests.append(CurveRequest(word, experiment.angles, rates, experiment.effort, width, rng))
    curves = dict(zip(terms.tolist(), curves_of(template, requests, settings.executor)))
    efficiency, shares = Efficiency(variance=USUAL_GAIN_DEVIATION**2), [share.shots for share in spending.folds]
    for target, observables in enumerate(experiment.observables):
        for chosen in (some for joined in signals_of(observables) if len(some := joined[hard[target, joined]])):
            at, kept = (target, chosen), readout[chosen, None]
            ranked = [
                Curve(*(np.array(part)[:, target] for part in zip(*of_terms)))
                for of_terms in zip(*(curves[term] for term in chosen))
            ]
            first = ranked[0]
            sums = np.mean([curve.truncated for curve in ranked], axis=0)
            lacking = np.copysign(np.maximum(np.abs(first.margin[:, 0]), _LEAST_DROPPED * first.dropped), sums[:, 0])
            made_up = sums + lacking[:, None] * np.exp(-_DROPPED_DECAY * first.decay[:, None] * GRID)
            means = np.array([np.interp(gains, GRID, each) for each in made_up])
            variances = binomial_variance(means * kept, np.outer(shots[at], shares)) / kept**2
            importance = experiment.importance[at]
            signals = [Signal(importance, gains, means, variances, curve, np.zeros(len(chosen))) for curve in ranked]
            into.damping[at] = readout[chosen] * (
                importance @ np.abs(means[:, 0]) / max(importance @ np.abs(made_up[:, 0]), TINY)
            )
            into.values[at], into.lost[at] = made_up[:, 0], (found := noiseless_of(signals, efficiency)) is None
            if found is not None:
                into.variances[at], into.bias[at], into.scatter[at] = (
                    variances @ found.weights**2,
                    found.bias,
                    found.scatter,
                )


def forecast(experiment: Experiment, settings: Settings, spending: Spending, noise: Expected) -> list[Forecast]:
    """For each target."""
    aims = np.where(to_sum(experiment, spending) & (experiment.importance > 0), _ROUGH_VARIANCE, np.inf)
    rough, damping = sum_terms(experiment, settings, aims, _SIZE_STAGE).value.clip(-1, 1), noise.damping.copy()
    covariances = _covariances(experiment, settings, rough, damping) if spending.target_shots.any() else {}
    group_of = np.zeros(len(experiment.words), np.int64)
    for group, members in enumerate(experiment.groups):
        group_of[members] = group
    shots, clifford_shots = spending.target_shots[:, group_of], spending.clifford_shots[group_of]
    each, of_cliffords = (np.divide(1, n, out=np.zeros(n.shape), where=n > 0) for n in (shots, clifford_shots))
    lost = damping < _LEAST_SIGNAL * np.sqrt(np.maximum(each, of_cliffords))
    terms = _Terms(rough, damping, (damping**-2 - rough**2) * each, 0 * rough, 0 * rough, lost)
    if spending.extrapolated.any():
        _rehearse(experiment, settings, spending, noise, shots, terms)
    forecasts = []
    for target, (observables, hard) in enumerate(zip(experiment.observables, spending.extrapolated)):
        values, kept, variances, bias, scatter, lost = (part[target] for part in terms)
        slopes = observables.jacobian(values).toarray() * spending.live[target]
        sizes, by_lost = np.abs(slopes), _LOST_ERROR * np.abs(slopes) @ lost
        slopes *= ~lost
        independent, counts = slopes**2 @ variances, np.count_nonzero(slopes * hard, axis=1).clip(min=1)
        joint = sum(2 * slopes[:, i] * slopes[:, j] * c[target] * each[target, i] for (i, j), c in covariances.items())
        variance = np.maximum(independent + joint, _LEAST_INFLATION * independent)
        unsummed = np.maximum(variance, independent * (1 + _UNKNOWN_INFLATION * (1 - 1 / counts)))
        variance = np.where(sizes @ hard > 0, unsummed, variance)
        # A Clifford circuit's terms err together to some degree. This lies midway between not at all and wholly.
        moves = (
            np.abs(slopes * values)
            * ~hard
            * np.sqrt((np.maximum(kept, np.sqrt(TINY)) ** -2 - 1).clip(min=0) * of_cliffords)
        )
        variance += sum(moves[:, g].sum(axis=1) * np.linalg.norm(moves[:, g], axis=1) for g in experiment.groups)
        allowance = (np.abs(slopes) @ bias) ** 2 + slopes**2 @ scatter
        signal = np.divide(sizes @ kept, sizes.sum(axis=1), out=np.ones(len(sizes)), where=sizes.any(axis=1))
        forecasts.append(
            Forecast(observables(values), np.sqrt(variance + allowance + by_lost**2), np.sqrt(allowance), signal)
        )
    return forecasts
