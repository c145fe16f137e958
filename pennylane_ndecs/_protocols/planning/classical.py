"""What the classical sum over paths gives without any shots."""

import numpy as np

from ..._paths import Sum
from ..estimation.sums import sum_terms
from ..experiment import Experiment, Summary
from ..schedule import Schedule
from ..settings import Settings

_CLASSICAL_STAGE = 1002  # a stream of its own, far from the stages of a run, so that asking changes no result
_BETTER = 3  # the classical sum aims at an error this many times below the device's, to be plainly the better one
_AIM_BESIDE_EXACT = 1e-10  # and at this variance, relative, where the device's values are exact
_ROUNDING = 1e-12  # of a complete sum, so that its interval is never a point that misses by the last bit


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
        better = (squares @ variance <= errors**2) & (squares @ hard == 0)
        results.append(Sum(observables(value), np.where(better, squares @ (variance + _ROUNDING**2), np.inf)))
    return results
