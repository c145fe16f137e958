"""How the truncated sum over a term's paths falls as the noise is raised."""

from typing import NamedTuple

import numpy as np

from ..._paths import (
    CODES,
    Branches,
    Effort,
    Graph,
    branches,
    census,
    cone_of,
    features_of_kind,
    neighbourhoods,
    truncated_graph,
)
from ..._template import PREPARATION, READOUT, Template, Word

# Multiples of the fitted noise at which the truncated sum is taken: up to the highest gain, stretched twofold.
GRID = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5.5, 7.5, 10])
# A second sum keeps this many times fewer strings. What it lacks is the best sample there is of what the first lacks.
_NARROWING = 3
# One truncated sum is fitted for each of these values of ``truncated_graph``'s ``by_mass``, and the results are pooled.
# The two rankings go wrong on different circuits.
RANKINGS = (False, True)
_STEP = 1e-4  # of a rate, for a derivative by it


class CurveRequest(NamedTuple):
    """One term to sum at rows of angles. ``rates`` are those of its cone's features."""

    word: Word
    angles: np.ndarray
    rates: np.ndarray
    effort: Effort
    rng: np.random.Generator


class Curve(NamedTuple):
    """What the paths say of each row or term.

    Attributes:
        truncated: the truncated sum at each point of ``GRID``.
        decay: a typical path's ``-log(damping)``.
        dropped: the squared weight that the truncation dropped.
        returning: the share of scrambled strings that end on the diagonal.
        margin: the part of the sum that its lightest paths make up, at the same points.
        on_start, summed_on_start: how many wires a typical path starts on, and the truncated sum of that count at half
            the noise.
    """

    truncated: np.ndarray
    decay: np.ndarray
    dropped: np.ndarray
    returning: np.ndarray
    margin: np.ndarray
    on_start: np.ndarray
    summed_on_start: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...], decay: float, returning: float) -> "Curve":
        return cls(
            np.zeros((*shape, len(GRID))),
            np.full(shape, decay),
            np.zeros(shape),
            np.full(shape, returning),
            np.zeros((*shape, len(GRID))),
            np.zeros(shape),
            np.zeros(shape),
        )


def _sums(graph: Graph, weights: Branches, rates: np.ndarray) -> np.ndarray:
    damping = graph.damping(rates)
    return np.transpose([graph.totals(weights, damping**gain) for gain in GRID])


def curves_of(template: Template, request: CurveRequest) -> list[Curve]:
    """For each ranking, sum a fixed set of heavy paths under multiples of all fitted noise but readout's."""
    cone = cone_of(template, request.word)
    rates = request.rates * (1 - features_of_kind(template, cone, READOUT))
    at_start = features_of_kind(template, cone, PREPARATION) * (cone.features % CODES > 0)
    weights = branches(request.angles[:, cone.slots])
    curves = [Curve.empty((len(request.angles),), 0.0, cone.returning) for _ in RANKINGS]
    for near in neighbourhoods(cone, weights):
        nearby = weights.rows(near)
        typical = census(cone, nearby.squared(), request.rng).mean_exposure(nearby.squared())
        decay, on_start = (typical @ rates).clip(min=0), typical @ at_start
        for curve, by_mass in zip(curves, RANKINGS):
            curve.decay[near], curve.on_start[near] = decay, on_start
            graph = truncated_graph(cone, nearby, request.effort, by_mass)
            curve.truncated[near], curve.dropped[near] = _sums(graph, nearby, rates), min(graph.dropped[1], 1.0)
            if at_start.any():
                damped = graph.totals(nearby, graph.damping(rates / 2 + _STEP * at_start))
                curve.summed_on_start[near] = (curve.truncated[near, 1] - damped) / _STEP
            graph = truncated_graph(cone, nearby, request.effort, by_mass, _NARROWING)
            curve.margin[near] = curve.truncated[near] - _sums(graph, nearby, rates)
    return curves
