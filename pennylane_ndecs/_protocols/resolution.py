"""Decide, before any shot, which terms the classical sum cannot resolve, and so must be extrapolated."""

from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from .._parallel import spread_over
from .._paths import Effort, Sum, branches, cone_of, neighbourhoods, noiseless_sum
from .._template import Template, Word
from .experiment import Experiment, Forms, Settings

# The sum counts as unresolved when its standard error exceeds both of these. The remainder takes about a quarter of
# that error, and extrapolation has about three times the shot noise and a bias of half a percent of the range.
_TIMES_SHOT_NOISE, _SHARE_OF_RANGE = 12, 0.02
# A pilot sum's variance falls at least as fast as its width grows. One that promises this share of the bound is
# believed, and no wider sum is made to be sure.
_BELIEVED = 0.25
_FIRST_TERMS = 2  # on a hard circuit these alone settle the matter
WILD_SUM = 2  # a sampled sum beyond this is noise, and is cut off so that a variance does not square it


class Request(NamedTuple):
    """One term to sum at rows of angles, to a variance if the effort allows."""

    word: Word
    angles: np.ndarray
    variance: float
    effort: Effort
    rng: np.random.Generator


class _Signal(NamedTuple):
    """Terms of one target, worst first, with weights that sum to 1, and the error above which they are unresolved."""

    target: int
    terms: np.ndarray
    weights: np.ndarray
    bound: float

    def error(self, errors: np.ndarray, count: int | None = None) -> float:
        """That of its first terms. Sampling errors of similar terms tend to share a sign, so they add as amplitudes."""
        return float(self.weights[:count] @ errors[self.target, self.terms[:count]])


def sum_term(template: Template, request: Request) -> Sum:
    """The term's noiseless value at each row."""
    cone = cone_of(template, request.word)
    value, variance = np.full(len(request.angles), cone.constant or 0.0), np.zeros(len(request.angles))
    weights = branches(request.angles[:, cone.slots])
    for near in neighbourhoods(cone, weights) if cone.constant is None else ():
        value[near], variance[near] = noiseless_sum(
            cone, weights.rows(near), request.variance, request.effort, request.rng
        )
    return Sum(np.nan_to_num(value).clip(-WILD_SUM, WILD_SUM), variance)


def sum_terms(experiment: Experiment, settings: Settings, variances: np.ndarray, stage: int) -> Sum:
    """Sums for each target and term, to these variances. An infinite one is not wanted, and gets zeros."""
    sums = Sum(*np.zeros((2, *variances.shape)))
    wanted = {term: rows for term, own in enumerate(variances.T) if len(rows := np.flatnonzero(np.isfinite(own)))}
    requests = [
        Request(
            experiment.words[term],
            experiment.angles[rows],
            variances[rows, term].min(),
            experiment.effort,
            experiment.rng(stage, term),
        )
        for term, rows in wanted.items()
    ]
    for (term, rows), found in zip(
        wanted.items(), spread_over(sum_term, experiment.template, requests, settings.executor)
    ):
        sums.value[rows, term], sums.variance[rows, term] = found
    return sums


def signals_of(forms: Forms) -> list[np.ndarray]:
    """The sets of terms that are extrapolated together: those that one output sums, or a chain of outputs does."""
    used = scipy.sparse.csr_array((abs(forms.weights) + abs(forms.centres))[:, :-1] > 0)
    joined = scipy.sparse.block_array([[None, used.T], [used, None]])
    labels = scipy.sparse.csgraph.connected_components(joined, directed=False)[1][: used.shape[1]]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def unresolved_terms(
    experiment: Experiment, settings: Settings, live: np.ndarray, promised: np.ndarray, shots: int | None, stage: int
) -> np.ndarray:
    """For each target and term, whether to extrapolate it.

    Args:
        live: for each target and term, whether the device is needed.
        promised: the variance that its pilot sum promises at full effort.
        shots: those of one target, or None for exact values.
    """
    unresolved = np.zeros_like(live)
    if promised.max(initial=0) < _BELIEVED * _SHARE_OF_RANGE**2:
        return unresolved
    signals = []
    for target, forms in enumerate(experiment.forms):
        for terms in (own for terms in signals_of(forms) if len(own := terms[live[target, terms]])):
            weights = experiment.importance[target, terms] / experiment.importance[target, terms].sum()
            bound = max(_TIMES_SHOT_NOISE * np.linalg.norm(weights) / np.sqrt(shots or np.inf), _SHARE_OF_RANGE)
            order = np.argsort(-weights * np.sqrt(promised[target, terms]), kind="stable")
            signals.append(_Signal(target, terms[order], weights[order], bound))
    # The worst terms are summed first, and ever more of them, until those that are left cannot change the answer.
    errors, done, count = np.sqrt(promised / _BELIEVED), 0, _FIRST_TERMS
    while signals := [own for own in signals if len(own.terms) > done and own.error(errors) > own.bound]:
        aims = np.full(live.shape, np.inf)
        for own in signals:
            aims[own.target, own.terms[done:count]] = _BELIEVED * own.bound**2
        summed = np.isfinite(aims)
        errors[summed] = np.sqrt(sum_terms(experiment, settings, aims, stage).variance[summed].clip(max=1))
        for own in signals:
            unresolved[own.target, own.terms] = own.error(errors, count) > own.bound
        signals = [own for own in signals if not unresolved[own.target, own.terms[0]]]
        done, count = count, 2 * count
    return unresolved
