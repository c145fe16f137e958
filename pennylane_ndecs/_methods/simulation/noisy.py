"""What a simulator is given of the fitted noise, and what it gives back."""

from typing import NamedTuple

import numpy as np

from ..._propagation import cone_of
from ..._protocols import Experiment
from ..paths.terms import Term


class Noisy(NamedTuple):
    """Some terms under their fitted noise. The arrays are over targets and those terms.

    Attributes:
        weights: of each term's reading, the same in all targets.
        by_rate: for each term, a row for each target of minus its value's derivatives by the rates of its cone.
        loadings: along a last axis, each draw's part in the error of the value.
        truncation: the standard error from a limited bond dimension.
    """

    values: np.ndarray
    weights: np.ndarray
    by_rate: list[np.ndarray]
    loadings: np.ndarray
    truncation: np.ndarray


def decays_of(experiment: Experiment, terms: list[Term]) -> np.ndarray:
    """The decay of each of the template's features: its mean over the fits of the terms that feel it."""
    totals, counts = np.zeros((2, experiment.template.n_features))
    for term in terms:
        features = cone_of(experiment.template, term.request.word).features
        totals[features] += term.request.rates
        counts[features] += 1
    return totals / counts.clip(min=1)
