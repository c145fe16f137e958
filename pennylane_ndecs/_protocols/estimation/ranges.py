"""The range within which an output must lie."""

from typing import NamedTuple

import numpy as np

from ..._template import span_of, walsh_transform
from ..experiment import Experiment, Observables

_MOST_WIRES = 12  # a basis on up to this many wires has its outcomes listed; 4,096 take a millisecond


class Range(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def range_of(experiment: Experiment, observables: Observables, tight: bool) -> Range:
    """Bounds on each output: the sum of those of its bases. ``tight`` finds each by listing its outcomes."""
    constant, sizes = observables.weights[:, [-1]].toarray()[:, 0], abs(observables.weights[:, :-1]).sum(axis=1)
    low, high = constant - sizes, constant + sizes
    for group, terms in enumerate(experiment.groups if tight else ()):
        words = experiment.words_of(group)
        if min(len(words), len({wire for word in words for wire, _ in word})) <= _MOST_WIRES:
            span = span_of(words)
            for output, weights in enumerate(observables.weights[:, terms].toarray()):
                outcomes = walsh_transform(np.bincount(span.places, weights, len(span.products)))
                low[output] += outcomes.min() + np.abs(weights).sum()
                high[output] += outcomes.max() - np.abs(weights).sum()
    return Range(np.where(abs(observables.centres).sum(axis=1) > 0, 0.0, low), high)
