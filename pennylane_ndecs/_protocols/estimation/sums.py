"""The noiseless sum over paths, for single terms and for a whole experiment."""

from typing import NamedTuple

import numpy as np

from ..._parallel import spread_over
from ..._paths import Effort, Sum, branches, cone_of, neighbourhoods, noiseless_sum
from ..._template import Template, Word
from ..experiment import Experiment
from ..settings import Settings

WILD_SUM = 2  # a sampled sum beyond this is noise, and is cut off so that a variance does not square it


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
        value[near], variance[near] = noiseless_sum(
            cone, weights.rows(near), request.variance, request.effort, request.rng
        )
    return Sum(np.nan_to_num(value).clip(-WILD_SUM, WILD_SUM), variance)


def sum_terms(experiment: Experiment, settings: Settings, variances: np.ndarray, stage: int) -> Sum:
    """Sums for each target and term, to these variances. An infinite one is not wanted, and gets zeros."""
    sums = Sum(*np.zeros((2, *variances.shape)))
    wanted = {
        term: rows for term, of_term in enumerate(variances.T) if len(rows := np.flatnonzero(np.isfinite(of_term)))
    }
    requests = [
        SumRequest(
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
