"""How an experiment will spend its shots, and what the classical sum gives without them."""

from typing import NamedTuple

import numpy as np

from ..._paths import Sum
from ..estimation.sums import sum_terms
from ..experiment import Experiment, Settings
from ..folds import BY_HALVES, Shares

_CLASSICAL_STAGE = 1002  # a stream of its own, far from the stages of a run, so that asking changes no result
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


def to_sum(experiment: Experiment, spending: Spending) -> np.ndarray:
    """For each target and term, whether to sum its paths. One that can vary but is not live is known to be zero."""
    return (spending.live | ~experiment.variable) & ~spending.extrapolated


def classical_sums(
    experiment: Experiment, settings: Settings, spending: Spending, std_errors: list[np.ndarray]
) -> list[Sum]:
    """Each target's outputs by the sum over paths alone. The variance is infinite unless it beats these errors."""
    aims, summed = np.full(experiment.importance.shape, np.inf), to_sum(experiment, spending)
    for target, (observables, errors) in enumerate(zip(experiment.observables, std_errors)):
        norms = (observables.weights.power(2) + observables.centres.power(2))[:, :-1].sum(axis=1)
        relative = errors[norms > 0] ** 2 / norms[norms > 0] / _BETTER**2
        aims[target, summed[target]] = max(relative.min(initial=1.0), _AIM_BESIDE_EXACT)
    sums, results = sum_terms(experiment, settings, aims, _CLASSICAL_STAGE), []
    for observables, value, variance, hard, errors in zip(
        experiment.observables, *sums, spending.extrapolated, std_errors
    ):
        squares = observables.jacobian(value).power(2)
        better = (squares @ variance <= errors**2) & (squares @ hard == 0)
        results.append(Sum(observables(value), np.where(better, squares @ (variance + _ROUNDING**2), np.inf)))
    return results
