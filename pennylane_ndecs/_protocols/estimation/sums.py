"""The noiseless sum over paths: for single terms, for a whole experiment, and as a rival to its estimates."""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template, Word
from ..._parallel import spread_over
from ..._propagation import Effort, Sum, branches, cone_of, neighbourhoods, noiseless_sum
from ..experiment import Experiment, Summary
from ..schedule import Schedule
from ..settings import Settings

WILD_SUM = 2  # a sampled sum beyond this is noise, and is cut off so that a variance does not square it
_CLASSICAL_STAGE = 1002  # a stream of its own, far from the stages of a run, so that asking changes no result
_BETTER = 3  # the classical sum aims at an error this many times below the device's, to be plainly the better one
_AIM_BESIDE_EXACT = 1e-10  # and at this variance, relative, where the device's values are exact
_ROUNDING = 1e-12  # of a complete sum, so that its interval is never a point that misses by the last bit


class SumRequest(NamedTuple):
    """One term to sum at rows of angles, to a variance if the effort allows."""

    word: Word
    angles: np.ndarray
    variance: float
    effort: Effort
    rng: np.random.Generator


def sum_term(template: Template, request: SumRequest) -> Sum:
    """The term's noiseless value at each row."""
    cone = cone_of(template, request.word)
    value, variance = np.full(len(request.angles), cone.constant or 0.0), np.zeros(len(request.angles))
    weights = branches(request.angles[:, cone.slots])
    for near in neighbourhoods(cone, weights) if cone.constant is None else ():
        found = noiseless_sum(cone, weights.rows(near), request.variance, request.effort, request.rng)
        value[near], variance[near] = found
    return Sum(np.nan_to_num(value).clip(-WILD_SUM, WILD_SUM), variance)


def sum_terms(experiment: Experiment, settings: Settings, variances: np.ndarray, stage: int) -> Sum:
    """Sums for each target and term, to these variances. An infinite one is not wanted, and gets zeros."""
    sums = Sum(*np.zeros((2, *variances.shape)))
    wanted = {term: rows for term, aims in enumerate(variances.T) if len(rows := np.flatnonzero(np.isfinite(aims)))}
    words, angles, effort, rng = experiment.words, experiment.angles, experiment.effort, experiment.rng
    requests = [
        SumRequest(words[t], angles[r], variances[r, t].min(), effort, rng(stage, t)) for t, r in wanted.items()
    ]
    for (term, rows), found in zip(
        wanted.items(), spread_over(sum_term, experiment.template, requests, settings.executor)
    ):
        sums.value[rows, term], sums.variance[rows, term] = found
    return sums


def to_sum(experiment: Experiment, schedule: Schedule) -> np.ndarray:
    """For each target and term, whether to sum its paths. One that can vary but is not live is known to be zero."""
    return (schedule.live | ~experiment.variable) & ~schedule.terms_of(schedule.fallback)


def classical_sums(experiment: Experiment, settings: Settings, schedule: Schedule, found: list[Summary]) -> list[Sum]:
    """Each target's outputs by the sum over paths alone. The variance is infinite unless it beats what was found."""
    aims, summed = np.full(experiment.importance.shape, np.inf), to_sum(experiment, schedule)
    std_errors, unresolved = [summary.std_error for summary in found], schedule.terms_of(schedule.fallback)
    for target, (observables, errors) in enumerate(zip(experiment.observables, std_errors)):
        norms = (observables.weights.power(2) + observables.centres.power(2))[:, :-1].sum(axis=1)
        relative = errors[norms > 0] ** 2 / norms[norms > 0] / _BETTER**2
        aims[target, summed[target]] = max(relative.min(initial=1.0), _AIM_BESIDE_EXACT)
    sums, results = sum_terms(experiment, settings, aims, _CLASSICAL_STAGE), []
    for observables, value, variance, hard, errors in zip(experiment.observables, *sums, unresolved, std_errors):
        squares = observables.jacobian(value).power(2)
        total = squares @ (variance + _ROUNDING**2) + (undrawn := observables.sampling_variances(value))
        better = (squares @ variance + undrawn <= errors**2) & (squares @ hard == 0)
        results.append(Sum(observables(value), np.where(better, total, np.inf)))
    return results
