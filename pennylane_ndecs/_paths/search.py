"""Choose which graph to grow: the whole one if it is small, else a sample that is wide enough."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from .cones import Cone
from .graph import Graph
from .growth import GIVE_UP, SAMPLE, Rule, grow

T = TypeVar("T")

_WHOLE = Rule(signed=False, overflow=GIVE_UP, width=4096, most_nodes=400_000)
_FIRST_WIDTH = 512
# Strings that are nearly diagonal tend to matter most, by how much depends on the circuit.
_TILTS = (1.0, 0.6, 0.35, 0.15)
_CENSUS_VARIANCE = 0.1  # relative
_NEAR = 0.5  # summed squared difference of angles, up to sign, within which rows share a sampled graph


def complete_graph(cone: Cone) -> Graph | None:
    """The graph of all paths at all angles, if it is small."""
    if "complete" in cone.memo:
        return cone.memo["complete"]
    half = np.full(len(cone.slots), 0.5)
    grown = grow(cone, half, half, _WHOLE)
    graph = Graph(cone, grown) if grown.complete else None
    room = cone.memo["room"]
    room[0] -= graph.size * (25 + cone.string.nbytes) if graph else 0
    if graph is None or room[0] > 0:
        cone.memo["complete"] = graph
    return graph


def neighbourhoods(cone: Cone, cos: np.ndarray, sin: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of rows that can share one graph."""
    pending = np.arange(len(cos))
    if complete_graph(cone) is not None:
        yield pending
        return
    folded = np.arctan2(np.abs(sin), np.abs(cos))
    while len(pending):
        near = ((folded[pending] - folded[pending[0]]) ** 2).sum(axis=1) <= _NEAR
        yield pending[near]
        pending = pending[~near]


def _guide(weights: np.ndarray) -> np.ndarray:
    """One row that has every branch that any of the rows has."""
    return np.copysign(np.sqrt((weights**2).mean(axis=0)), weights[0])


def census(cone: Cone, cos: np.ndarray, sin: np.ndarray, rng: np.random.Generator) -> Graph:
    """A graph that represents the paths by these non-negative weights. It is empty if none was found."""
    whole = complete_graph(cone)
    if whole is not None:
        return whole
    # In a deep circuit most of the weight never returns to the diagonal. A sample that follows it keeps a few
    # freak survivors and falls far short of the true total, so the tilt that finds the most is the best.
    guides, trials = (_guide(cos), _guide(sin)), []
    for tilt in _TILTS:
        graph = Graph(cone, grow(cone, *guides, Rule(False, SAMPLE, _FIRST_WIDTH, tilt=tilt), rng))
        flows = graph.flows(guides[0][None], guides[1][None], signed=False)
        total = flows[1, 0]
        if graph.complete or (total > 0 and graph.variance(flows / total, unseen=0.0)[0] < _CENSUS_VARIANCE):
            return graph
        trials.append((total, graph))
    return max(trials, key=lambda trial: trial[0])[1]


def refine(
    cone: Cone,
    weights: tuple[np.ndarray, np.ndarray],
    judge: Callable[[Graph], tuple[float, T]],
    effort: int,
    rng: np.random.Generator,
) -> tuple[Graph, T]:
    """Widen a graph for signed sums until it is good enough, or would take more than ``effort`` nodes.

    ``judge`` returns the ratio of a graph's variance to what is tolerable, and whatever it computed on
    the way, which is handed back with the graph.
    """
    whole = complete_graph(cone)
    if whole is not None:
        return whole, judge(whole)[1]
    cos, sin = _guide(weights[0]), _guide(weights[1])

    def attempt(width: int, tilt: float) -> tuple[float, float, Graph, T]:
        graph = Graph(cone, grow(cone, cos, sin, Rule(True, SAMPLE, width, tilt=tilt), rng))
        excess, result = judge(graph)
        return excess, tilt, graph, result

    width = _FIRST_WIDTH
    best = attempt(width, _TILTS[2])
    for direction in (_TILTS[1::-1], _TILTS[3:]):
        for tilt in direction if best[1] == _TILTS[2] else ():
            if best[0] <= 1 or (trial := attempt(width, tilt))[0] >= best[0]:
                break
            best = trial
    excess, tilt, graph, result = best
    while excess > 1 and not graph.complete and (room := effort / graph.effort) >= 1.5:
        # Variance falls at least as fast as the width grows, and usually faster.
        width = int(width * min(max(2.0, 1.2 * excess**0.6), 8.0, room))
        del best, graph, result
        best = excess, tilt, graph, result = attempt(width, tilt)
    return graph, result
