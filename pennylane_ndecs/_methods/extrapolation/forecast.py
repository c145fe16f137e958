"""Forecast an extrapolation's error, by rehearsing it on readings that are made up from the truncated sums."""

import collections
import math

import numpy as np

from ..._circuit import READOUT
from ..._propagation import TINY, cone_of, features_of_kind
from ..._protocols import Experiment, Prospect, TermForecast
from ..._protocols.shot_noise import binomial_variance
from .curves import GRID, Curve, CurveRequest, curves_of
from .folds import gains_of, shares_among
from .gains import USUAL_GAIN_DEVIATION, Efficiency
from .signals import Signal, noiseless_of
from .widths import width_for

_CURVE_STAGE = 1004  # a random stream of its own, so that asking for a forecast changes no result
# A signal's dropped paths are taken to add as much again as its truncated sum's margin, and at least this share of
# their squared weight. A signal decays at about this share of its typical path's rate.
_LEAST_DROPPED, _DROPPED_DECAY = 0.1, 0.7
_MOST_APART, _SHARED_CURVES = 16, 6  # terms that each get a curve, and about how many curves any more terms share
_CURVE_WIDTH = 4096  # the most strings in a forecast's truncated sums, which then take a small part of the fit's time


def _stand_ins(experiment: Experiment, terms: list[int]) -> dict[int, int]:
    """For each term, the one whose curve it is taken to have. Among many, terms of like words and cones share one."""
    if len(terms) <= _MOST_APART:
        return {term: term for term in terms}
    by_letters = collections.defaultdict[str, list[int]](list)
    for term in sorted(terms, key=lambda term: len(cone_of(experiment.template, experiment.words[term]).slots)):
        by_letters["".join(sorted(letter for _, letter in experiment.words[term]))].append(term)
    stand_ins: dict[int, int] = {}
    for alike in by_letters.values():
        for part in np.array_split(alike, math.ceil(_SHARED_CURVES * len(alike) / len(terms))):
            stand_ins |= dict.fromkeys(part.tolist(), int(part[len(part) // 2]))
    return stand_ins


def rehearsed(prospect: Prospect, wanted: np.ndarray) -> TermForecast:
    """The forecast for the ``wanted`` terms of each target."""
    experiment, settings, schedule, noise, shots, plain, _ = prospect
    into = TermForecast(*map(np.copy, plain))._replace(rescaled=~wanted)
    folds = shares_among(row.key.variant for row in schedule.first.rows)
    template, gains = experiment.template, gains_of(folds)
    width = min(width_for(experiment, settings, wanted) or 0, _CURVE_WIDTH) or None
    terms = np.flatnonzero(wanted.any(axis=0))
    requests, readout = {}, np.ones(len(experiment.words))
    for term in terms.tolist():
        word, rates = experiment.words[term], noise.rates[term]
        at_readout = features_of_kind(template, cone_of(template, word), READOUT)
        readout[term] = np.exp(-len(word) * (rates @ at_readout) / max(np.count_nonzero(rates * at_readout), 1))
        rng = experiment.rng(_CURVE_STAGE, term)
        requests[term] = CurveRequest(word, experiment.angles, rates, experiment.effort, width, rng)
    stand_ins = _stand_ins(experiment, terms.tolist())
    summed = sorted(set(stand_ins.values()))
    found_curves = dict(zip(summed, curves_of(template, [requests[term] for term in summed], settings.executor)))
    curves = {term: found_curves[stand_in] for term, stand_in in stand_ins.items()}
    efficiency, shares = Efficiency(variance=USUAL_GAIN_DEVIATION**2), [share.shots for share in folds]
    for target, observables in enumerate(experiment.observables):
        for chosen in (some for joined in observables.summed_together() if len(some := joined[wanted[target, joined]])):
            at, kept = (target, chosen), readout[chosen, None]
            by_ranking = zip(*(curves[term] for term in chosen))
            ranked = [Curve(*(np.array(part)[:, target] for part in zip(*of_terms))) for of_terms in by_ranking]
            first = ranked[0]
            sums = np.mean([curve.truncated for curve in ranked], axis=0)
            lacking = np.copysign(np.maximum(np.abs(first.margin[:, 0]), _LEAST_DROPPED * first.dropped), sums[:, 0])
            made_up = sums + lacking[:, None] * np.exp(-_DROPPED_DECAY * first.decay[:, None] * GRID)
            means = np.array([np.interp(gains, GRID, each) for each in made_up])
            variances = binomial_variance(means * kept, np.outer(shots[at], shares)) / kept**2
            importance = experiment.importance[at]
            signals = [Signal(importance, gains, means, variances, curve, np.zeros(len(chosen))) for curve in ranked]
            left = importance @ np.abs(means[:, 0]) / max(importance @ np.abs(made_up[:, 0]), TINY)
            into.damping[at] = readout[chosen] * left
            into.values[at], into.lost[at] = made_up[:, 0], (found := noiseless_of(signals, efficiency)) is None
            if found is not None:
                into.variances[at] = variances @ found.weights**2
                into.bias[at] = found.bias
                into.scatter[at] = found.scatter
    return into
