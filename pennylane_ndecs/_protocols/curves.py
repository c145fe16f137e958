"""How the truncated sum over a term's paths falls as the noise is raised."""

from typing import NamedTuple

import numpy as np

from .._paths import CODES, TINY, Branches, Effort, Graph, branches, census, cone_of, neighbourhoods, truncated_graph
from .._template import READOUT, Template, Word

# Multiples of the fitted noise at which the truncated sum is taken: up to the highest gain, stretched twofold.
GRID = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5.5, 7.5, 10])
# A second sum keeps this many times fewer strings. What it lacks is the best sample there is of what the first lacks.
_NARROWING = 3


class Request(NamedTuple):
    """One term to sum at rows of angles. ``rates`` are the fitted ones of its cone's features.

    ``rankings`` are as in ``Fit``.
    """

    word: Word
    angles: np.ndarray
    rates: np.ndarray
    effort: Effort
    rankings: tuple[bool, ...]
    rng: np.random.Generator


class Curve(NamedTuple):
    """What the paths say of each row or term.

    Attributes:
        truncated: the truncated sum at each point of ``GRID``.
        decay: a typical path's ``-log(damping)``.
        dropped: the squared weight that the truncation dropped.
        branching: how evenly the rotations split a path, from 0 for small ones to 1 for eighth turns.
        returning: the share of scrambled strings that end on the diagonal.
        margin: the part of the sum that its lightest paths make up, at the same points.
    """

    truncated: np.ndarray
    decay: np.ndarray
    dropped: np.ndarray
    branching: np.ndarray
    returning: np.ndarray
    margin: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...], decay: float, returning: float) -> "Curve":
        return cls(
            np.zeros((*shape, len(GRID))),
            np.full(shape, decay),
            np.zeros(shape),
            np.ones(shape),
            np.full(shape, returning),
            np.zeros((*shape, len(GRID))),
        )


def _sums(graph: Graph, weights: Branches, rates: np.ndarray) -> np.ndarray:
    damping = graph.damping(rates)
    return np.transpose([graph.totals(weights, damping**gain) for gain in GRID])


def _branching(weights: Branches) -> np.ndarray:
    """The mean of ``sin(2 * angle) ** 2``, weighted by itself so that rotations which split no path do not count."""
    splits = (2 * weights.cos * weights.sin) ** 2
    return (splits**2).sum(axis=1) / (splits.sum(axis=1) + TINY)


def curves_of(template: Template, request: Request) -> list[Curve]:
    """For each ranking, sum a fixed set of heavy paths under multiples of the gates' fitted noise."""
    cone = cone_of(template, request.word)
    by_gates = np.repeat([template.classes[index][0] != READOUT for index in cone.classes], CODES)
    rates, weights = request.rates * by_gates, branches(request.angles[:, cone.slots])
    curves = [Curve.empty((len(request.angles),), 0.0, cone.returning) for _ in request.rankings]
    for near in neighbourhoods(cone, weights):
        own = weights.rows(near)
        decay = (census(cone, own.squared(), request.rng).mean_exposure(own.squared()) @ rates).clip(min=0)
        for curve, by_mass in zip(curves, request.rankings):
            curve.decay[near], curve.branching[near] = decay, _branching(own)
            graph = truncated_graph(cone, own, request.effort, by_mass)
            curve.truncated[near], curve.dropped[near] = _sums(graph, own, rates), min(graph.dropped[1], 1.0)
            graph = truncated_graph(cone, own, request.effort, by_mass, _NARROWING)
            curve.margin[near] = curve.truncated[near] - _sums(graph, own, rates)
    return curves
