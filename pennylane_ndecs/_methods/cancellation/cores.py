"""Steps 2 and 3: shade the generators for one term, and choose those that it cancels."""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template, Word
from ..._propagation import TINY, state_shading, term_shading
from ..._protocols import Experiment
from .generators import generators_of

# A core minimises its variance plus this many times its squared bias bound. The bound then comes to about a third of
# the standard error, and widens the interval by 5%.
_BIAS_WEIGHT = 2.0
_MOST_BIAS = 0.02  # of a term; with more left out, a cheap core would only be the raw value with a wide interval
_LARGEST_EXPONENT = 200.0  # keeps an overhead finite
# What a circuit's insertions add to the variance of its reading after the control variates, as measured on chains.
CIRCUIT_VARIANCE = 0.01
SHARED_SCATTER = 2.0  # neighbouring terms share insertions, which about doubles the variance of a sum of many


class Core(NamedTuple):
    """The generators that a term cancels.

    Attributes:
        members: a mask over all generators.
        overhead: the mean square of the weights.
        bias: the bound on what the others do to the term.
    """

    members: np.ndarray
    overhead: float
    bias: float


def shading_of(template: Template, word: Word, angles: np.ndarray) -> np.ndarray:
    """For each generator, a bound on half of what one such error does to the term. A final one is no concern."""
    generators = generators_of(template)
    by_term, by_state = term_shading(template, word, angles), state_shading(template, angles)
    return generators.least(by_term) * generators.least(by_state) * ~generators.final


def core_of(shading: np.ndarray, rates: np.ndarray, drawn: np.ndarray, variance: float) -> Core:
    """The best core among the generators that are ``drawn`` at a positive rate, beside the device's own ``rates``.

    ``variance`` is what the estimate would have without any overhead.
    """
    biases, members = 2 * np.abs(rates + drawn) * shading, np.zeros(len(rates), bool)
    candidates = np.flatnonzero((drawn > 0) & (shading > 0))
    costs = (drawn + rates)[candidates] ** 2 / drawn[candidates]
    order = np.argsort(-biases[candidates] / (costs + TINY), kind="stable")
    overheads = np.exp(np.append(0.0, costs[order].cumsum()).clip(max=_LARGEST_EXPONENT))
    avoidable = np.append(biases[candidates[order]][::-1].cumsum()[::-1], 0.0)
    left = avoidable + np.delete(biases, candidates).sum()
    size = int(np.argmin(np.where(avoidable <= _MOST_BIAS, variance * overheads + _BIAS_WEIGHT * left**2, np.inf)))
    members[candidates[order[:size]]] = True
    return Core(members, float(overheads[size]), float(left[size]))


def unit_variance(shots: float, circuits: float) -> float:
    """The variance of a term on so many shots and circuits, without any overhead. No shots means exact values."""
    return (1 / shots if shots else 0.0) + CIRCUIT_VARIANCE / circuits


def averaging_of(experiment: Experiment, target: int) -> np.ndarray:
    """For each term, the share of its variance that its outputs keep.

    Biases do not average out, so cores grow to match.
    """
    shares, importance = np.ones(len(experiment.words)), experiment.importance[target]
    weights = abs(experiment.observables[target].weights[:, :-1]).tocoo()
    sums, squares = (np.bincount(weights.row, weights.data**power, weights.shape[0]) for power in (1, 2))
    np.minimum.at(shares, weights.col, (SHARED_SCATTER * squares / (sums**2 + TINY))[weights.row])
    return np.where(importance > 0, shares, 1.0)
