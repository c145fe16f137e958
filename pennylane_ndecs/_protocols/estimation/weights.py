"""Step 5: weigh a term's target readings, one for each pattern, so that they have unit gain over its paths."""

from typing import NamedTuple

import numpy as np

from ..._propagation import TINY, Branches, Cone, Graph, census

# The share of the remainder that counts as uncertain even when it is summed exactly, because the
# device may not run quite the circuit that was asked for.
ANGLE_ERROR = 0.02
_PATTERNED_POWER = 1.5  # see ``weigh_paths``
_SWAMPED = 10.0  # a sum of |w| ** 1.5 above this is mostly paths that cancel, since the value is at most 1
_OVERFLOW = 300.0  # the logarithm of a sum whose square still fits in a float
_RIDGE_FLOOR = 1e-9  # relative; lets two equal patterns be solved for


class Census(NamedTuple):
    """A graph that represents paths, and the odds of each branch in it."""

    graph: Graph
    odds: Branches


class Moments(NamedTuple):
    """The mean of ``damping * chi`` over paths for each pattern, and of its products. Leading axes are targets."""

    first: np.ndarray
    second: np.ndarray


def weigh_paths(cone: Cone, weights: Branches, patterned: bool, rng: np.random.Generator) -> Census:
    """A census of the paths over which ``c`` is fitted.

    Light paths add up coherently, so patterns fitted by ``w ** 2`` leave a larger remainder than none do, and
    ``|w| ** 1.5`` suits them. In a deep circuit, though, that sum is swamped by countless paths that cancel.
    """
    odds = Branches(np.abs(weights.cos) ** _PATTERNED_POWER, np.abs(weights.sin) ** _PATTERNED_POWER)
    if patterned and np.log(odds.cos + odds.sin).sum(axis=-1).max() < _OVERFLOW:
        graph = census(cone, odds, rng)
        if graph.totals(odds, signed=False).max() < _SWAMPED:
            return Census(graph, odds)
    return Census(census(cone, weights.squared(), rng), weights.squared())


def solve_weights(moments: Moments, ridge: np.ndarray) -> np.ndarray:
    """The ``c`` that brings ``damping * (chi @ c)`` closest to 1 over paths, with a mean of exactly 1.

    It minimises ``c @ (second + diag(ridge)) @ c`` subject to ``first @ c == 1``.
    """
    first, second = moments
    floor = _RIDGE_FLOOR * second[..., :1, 0] + TINY
    direction = np.linalg.solve(second + (ridge + floor)[..., None] * np.eye(first.shape[-1]), first[..., None])
    return direction[..., 0] / (first * direction[..., 0]).sum(axis=-1, keepdims=True)
