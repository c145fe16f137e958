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
WILD_SUM = 2  # a sampled sum beyond this is noise, and is cut off so that a variance does not square it


class Request(NamedTuple):
    """One term to sum at rows of angles, to a variance if the effort allows."""

    word: Word
    angles: np.ndarray
    variance: float
    effort: Effort
    rng: np.random.Generator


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
    doubtful, aims = [], np.full(live.shape, np.inf)
    for target, forms in enumerate(experiment.forms):
        for terms in signals_of(forms):
            if len(terms := terms[live[target, terms]]):
                weights = experiment.importance[target, terms] / experiment.importance[target, terms].sum()
                bound = max(_TIMES_SHOT_NOISE * np.linalg.norm(weights) / np.sqrt(shots or np.inf), _SHARE_OF_RANGE)
                if weights @ np.sqrt(promised[target, terms]) > np.sqrt(_BELIEVED) * bound:
                    doubtful.append((target, terms, weights, bound))
                    aims[target, terms] = bound**2
    variances = sum_terms(experiment, settings, aims, stage).variance
    for target, terms, weights, bound in doubtful:
        unresolved[target, terms] = weights @ np.sqrt(variances[target, terms].clip(max=1)) > bound
    return unresolved
