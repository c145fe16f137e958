"""Decide, before any shot, which terms the classical sum cannot resolve."""

from typing import NamedTuple

import numpy as np

from ..estimation.sums import sum_terms
from ..experiment import Experiment
from ..settings import Settings

# The sum counts as unresolved when its standard error exceeds both of these. The remainder takes about a quarter of
# that error, and extrapolation has about three times the shot noise and a bias of half a percent of the range.
_TIMES_SHOT_NOISE, _SHARE_OF_RANGE = 12, 0.02
# A pilot sum's variance falls at least as fast as its width grows. One that promises this share of the bound is
# believed, and no wider sum is made to be sure.
_BELIEVED = 0.25
_FIRST_TERMS = 2  # on a hard circuit these alone settle the matter
_STAGE = 500  # of its random stream, beyond any round's


class _Candidate(NamedTuple):
    """Terms of one target, worst first, with weights that sum to 1, and the error above which they are unresolved."""

    target: int
    terms: np.ndarray
    weights: np.ndarray
    bound: float

    def error(self, errors: np.ndarray, count: int | None = None) -> float:
        """The error of its first terms. Those of similar terms tend to share a sign, so they add as amplitudes."""
        return float(self.weights[:count] @ errors[self.target, self.terms[:count]])


def unresolved_terms(
    experiment: Experiment, settings: Settings, live: np.ndarray, promised: np.ndarray, shots: int | None
) -> np.ndarray:
    """For each target and term, whether its classical sum is too rough to give the remainder.

    Args:
        live: for each target and term, whether the device is needed.
        promised: the variance that its pilot sum promises at full effort.
        shots: those of one target, or None for exact values.
    """
    unresolved = np.zeros_like(live)
    if promised.max(initial=0) < _BELIEVED * _SHARE_OF_RANGE**2:
        return unresolved
    signals = []
    for target, observables in enumerate(experiment.observables):
        for terms in (needed for terms in observables.summed_together() if len(needed := terms[live[target, terms]])):
            weights = experiment.importance[target, terms] / experiment.importance[target, terms].sum()
            bound = max(_TIMES_SHOT_NOISE * np.linalg.norm(weights) / np.sqrt(shots or np.inf), _SHARE_OF_RANGE)
            order = np.argsort(-weights * np.sqrt(promised[target, terms]), kind="stable")
            signals.append(_Candidate(target, terms[order], weights[order], bound))
    # The worst terms are summed first, and ever more of them, until those that are left cannot change the answer.
    errors, done, count = np.sqrt(promised / _BELIEVED), 0, _FIRST_TERMS
    while signals := [signal for signal in signals if len(signal.terms) > done and signal.error(errors) > signal.bound]:
        aims = np.full(live.shape, np.inf)
        for needed in signals:
            aims[needed.target, needed.terms[done:count]] = _BELIEVED * needed.bound**2
        summed = np.isfinite(aims)
        errors[summed] = np.sqrt(sum_terms(experiment, settings, aims, _STAGE).variance[summed].clip(max=1))
        for needed in signals:
            unresolved[needed.target, needed.terms] = needed.error(errors, count) > needed.bound
        signals = [signal for signal in signals if not unresolved[signal.target, signal.terms[0]]]
        done, count = count, 2 * count
    return unresolved
