"""Choose which graph to grow: the whole one if it is small, else a sample that is wide enough."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .cones import Cone
from .graph import Branches, Graph
from .growth import GIVE_UP, SAMPLE, TRUNCATE, Rule, grow

T = TypeVar("T")

# Every string on six wires, at a size that is grown and summed in some tens of milliseconds.
_WHOLE = Rule(signed=False, overflow=GIVE_UP, width=4096, most_nodes=400_000)
FIRST_WIDTH = 512  # cheap enough to try once with each discount
# Strings that are nearly diagonal tend to matter most. By how much depends on the circuit, so these are tried.
_DISCOUNTS = (1.0, 0.6, 0.35, 0.15)
_FIRST_DISCOUNT = 2  # the search for signed sums starts at this index, and goes either way
# A census only steers choices, for which a total that is right to a third is enough.
_CENSUS_VARIANCE = 0.1
# The summed squared difference of angles, up to sign, within which rows share a sampled graph. Paths' weights
# then differ between the rows by a factor of order one, which the sample can bear.
_NEAR = 0.5
# Variance falls at least as fast as the width grows, and usually faster. So a graph is widened by a power below one
# of its excess variance, with a margin, and within bounds that keep the steps few and each guess short.
_WIDENING_POWER, _WIDENING_MARGIN, _LEAST_WIDENING, _MOST_WIDENING = 0.6, 1.2, 2.0, 8.0
# A deviation of a thousand times what is tolerable is far more than any value. That is judged as if the variance fell
# with the square of the width.
_HOPELESS = 1e6
_WORTH_WIDENING = 1.5  # a graph is not grown again for a smaller gain than this
# For a truncated graph. On the hard cases this discount kept up to three times as much of the value as none did.
_TRUNCATED_DISCOUNT = 0.7
# About half of the strings make a node at each slot. Below the least width the sum is of no use, and beyond the
# greatest, a slot no longer fits in a core's cache.
_NODES_PER_STRING, _TRUNCATED_WIDTHS = 0.5, (256, 32_768)


class Effort(NamedTuple):
    """What one graph may take.

    Attributes:
        nodes: how many may be grown.
        hopeless: a sum is left as it is if its variance would exceed what is tolerable by this factor even so.
    """

    nodes: int
    hopeless: float = _HOPELESS


@dataclass(frozen=True)
class Trial(Generic[T]):
    """A graph, the ratio of its variance to what is tolerable, and what was summed on it to find that."""

    graph: Graph
    excess: float
    sums: T


def complete_graph(cone: Cone) -> Graph | None:
    """The graph of all paths at all angles, if it is small."""
    key = ("complete graph", cone.word)
    if key in cone.memo:
        return cone.memo[key]
    half = np.full(len(cone.slots), 0.5)
    grown = grow(cone, half, half, _WHOLE)
    graph = Graph(cone, grown) if grown.complete else None
    cone.memo.keep(key, graph, graph.nbytes if graph else 0)
    return graph


def neighbourhoods(cone: Cone, weights: Branches) -> Iterator[np.ndarray]:
    """Sets of rows that can share one graph."""
    pending = np.arange(len(weights.cos))
    if complete_graph(cone) is not None:
        yield pending
        return
    reduced = np.arctan2(np.abs(weights.sin), np.abs(weights.cos))
    while len(pending):
        near = ((reduced[pending] - reduced[pending[0]]) ** 2).sum(axis=1) <= _NEAR
        yield pending[near]
        pending = pending[~near]


def _guide(weights: Branches) -> Branches:
    """One row that has every branch that any of the rows has."""
    return Branches(*(np.copysign(np.sqrt((part**2).mean(axis=0)), part[0]) for part in weights))


def census(cone: Cone, odds: Branches, rng: np.random.Generator) -> Graph:
    """A graph that represents the paths by these non-negative weights. It is empty if none was found."""
    whole = complete_graph(cone)
    if whole is not None:
        return whole
    # In a deep circuit most of the weight never returns to the diagonal. A sample that follows it keeps a few
    # freak survivors and falls far short of the true total, so the discount that finds the most is the best.
    guide, trials = _guide(odds), []
    for discount in _DISCOUNTS:
        graph = Graph(cone, grow(cone, guide.cos, guide.sin, Rule(False, SAMPLE, FIRST_WIDTH, discount=discount), rng))
        flows = graph.flows(Branches(guide.cos[None], guide.sin[None]), signed=False)
        total = flows[1, 0]
        if graph.complete or (total > 0 and graph.variance(flows / total, unseen=0.0)[0] < _CENSUS_VARIANCE):
            return graph
        trials.append((total, graph))
    return max(trials, key=lambda trial: trial[0])[1]


def refine(
    cone: Cone, weights: Branches, assess: Callable[[Graph], Trial[T]], effort: Effort, rng: np.random.Generator
) -> Trial[T]:
    """Widen a graph for signed sums until ``assess`` finds no excess variance, or the effort is used up."""
    whole = complete_graph(cone)
    if whole is not None:
        return assess(whole)
    guide = _guide(weights)

    def attempt(width: int, discount: float) -> Trial[T]:
        return assess(Graph(cone, grow(cone, guide.cos, guide.sin, Rule(True, SAMPLE, width, discount=discount), rng)))

    def room_for(graph: Graph) -> float:
        return min(effort.nodes / graph.effort, (cone.max_terms or np.inf) / width)

    # Another discount can do orders of magnitude better, so only the square of what is hopeless rules it out.
    width, discount = FIRST_WIDTH, _DISCOUNTS[_FIRST_DISCOUNT]
    best = attempt(width, discount)
    for direction in (_DISCOUNTS[_FIRST_DISCOUNT - 1 :: -1], _DISCOUNTS[_FIRST_DISCOUNT + 1 :]):
        for other in direction if discount == _DISCOUNTS[_FIRST_DISCOUNT] else ():
            if not 1 < best.excess <= effort.hopeless**2 or (trial := attempt(width, other)).excess >= best.excess:
                break
            best, discount = trial, other
    while best.excess > 1 and not best.graph.complete and (room := room_for(best.graph)) >= _WORTH_WIDENING:
        if best.excess > effort.hopeless * room**2:
            break
        wanted = max(_LEAST_WIDENING, _WIDENING_MARGIN * best.excess**_WIDENING_POWER)
        width = int(width * min(wanted, _MOST_WIDENING, room))
        del best  # frees one graph before the next is grown
        best = attempt(width, discount)
    return best


def graph_width(cone: Cone, effort: Effort) -> int:
    """The width of a truncated graph that takes this effort."""
    width = int(np.clip(effort.nodes / (_NODES_PER_STRING * max(len(cone.slots), 1)), *_TRUNCATED_WIDTHS))
    return min(width, cone.max_terms or width)


def truncation_rule(width: int, by_mass: bool) -> Rule:
    """Keep the heaviest paths, with no sampling. Their sum is biased towards zero, and smooth in the noise.

    Ranking by amplitude alone favours strings whose paths happen to add up without noise, which makes the sum overshoot
    there. ``by_mass`` also keeps those whose paths cancel without noise and not with it.
    """
    return Rule(True, TRUNCATE, max(width, 1), discount=_TRUNCATED_DISCOUNT, by_mass=by_mass)


def truncated_graph(cone: Cone, weights: Branches, rule: Rule) -> Graph:
    """One set of heavy paths for all rows of a neighbourhood."""
    guide = _guide(weights)
    return complete_graph(cone) or Graph(cone, grow(cone, guide.cos, guide.sin, rule))


class Sum(NamedTuple):
    """A sum over paths and its sampling variance, for each row."""

    value: np.ndarray
    variance: np.ndarray


def noiseless_sum(cone: Cone, weights: Branches, variance: float, effort: Effort, rng: np.random.Generator) -> Sum:
    """The term's noiseless value, to this variance if the effort allows."""

    def assess(graph: Graph) -> Trial[Sum]:
        flows = (graph.flows(weights.rows(rows)) for rows in graph.chunks(len(weights.cos)))
        found = Sum(*np.hstack([(each[1], graph.variance(each)) for each in flows]))
        return Trial(graph, found.variance.max() / variance, found)

    return refine(cone, weights, assess, effort, rng).sums
