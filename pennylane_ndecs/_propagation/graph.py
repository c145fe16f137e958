"""A term's merged paths as a graph: grown once, then summed for many rows of angles together."""

import copy
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .bits import lean_kernel, local_code
from .cones import CODES, Cone, Sites
from .growth import Grown
from .lanes import lane_totals

_CELLS = 4_000_000  # nodes times rows held at once: 32 MB for each pass
_CACHED_CELLS = 100_000  # and how many fit in a core's cache
_VECTOR_ROWS = 16  # fewer rows at once leave the processor's vector units idle
_ROUNDED_ZERO = 1e-14  # what the cosine or sine of a quarter turn comes to, after rounding
HUGE = 1e100  # stands for a sum or a variance that overflowed, and can still be squared
TINY = 1e-300  # keeps a divisor off zero, and changes no other


class Branches(NamedTuple):
    """The weights of the two branches at each of a cone's slots, for one row of angles or several."""

    cos: np.ndarray
    sin: np.ndarray

    def rows(self, which: np.ndarray | slice | int) -> "Branches":
        return Branches(self.cos[which], self.sin[which])

    def squared(self) -> "Branches":
        """The weights under which a sum over paths is the sum of their squared weights."""
        return Branches(self.cos**2, self.sin**2)


def branches(angles: np.ndarray) -> Branches:
    """Cosines and sines, exactly zero at quarter turns."""
    cos, sin = np.cos(angles), np.sin(angles)
    return Branches(np.where(np.abs(cos) < _ROUNDED_ZERO, 0.0, cos), np.where(np.abs(sin) < _ROUNDED_ZERO, 0.0, sin))


class Nodes(NamedTuple):
    """The nodes of a ``Grown`` that lead to a leaf, numbered anew.

    Attributes:
        links, signs: each node's cosine parent and sine parent, and the sign of the second branch.
        born, until: the slots at which a node's string is made and is last used.
        strings, boosts, leaves: its Pauli string, and as in ``Grown``.
    """

    links: np.ndarray
    signs: np.ndarray
    born: np.ndarray
    until: np.ndarray
    strings: np.ndarray
    boosts: np.ndarray
    leaves: np.ndarray


@lean_kernel
def _mark_ancestors(parents: np.ndarray, marks: np.ndarray) -> None:
    for node in range(len(parents) - 1, 1, -1):
        if marks[node]:
            marks[parents[node, 0]] = marks[abs(parents[node, 1])] = 1


@lean_kernel
def _link(
    parents: np.ndarray, ends: np.ndarray, gens: np.ndarray, kept: np.ndarray, number: np.ndarray, nodes: Nodes
) -> None:
    """Fill in the ``kept`` nodes, given the new ``number`` of each."""
    links, signs, born, until, strings = nodes.links, nodes.signs, nodes.born, nodes.until, nodes.strings
    step = 0
    for new in range(2, len(kept)):
        node = kept[new]
        while node >= ends[step]:
            step += 1
        slot = len(gens) - 1 - step
        stay, turn = number[parents[node, 0]], number[abs(parents[node, 1])]
        links[new, 0], links[new, 1], signs[new] = stay, turn, -1 if parents[node, 1] < 0 else 1
        born[new] = until[stay] = until[turn] = slot
        for w in range(strings.shape[1]):
            strings[new, w] = strings[stay, w] if stay else strings[turn, w] ^ gens[slot, w]


def _prune(grown: Grown, string: np.ndarray, gens: np.ndarray) -> Nodes:
    marks, number = np.zeros(len(grown.parents), bool), np.zeros(len(grown.parents), np.int32)
    marks[:2] = marks[grown.leaves] = True
    _mark_ancestors(grown.parents, marks)
    kept = np.flatnonzero(marks)
    number[kept] = np.arange(size := len(kept))
    nodes = Nodes(
        links=np.zeros((size, 2), np.int32),
        signs=np.ones(size, np.int8),
        born=np.full(size, len(gens), np.int32),
        until=np.full(size, -1, np.int32),
        strings=np.zeros((size, len(string)), np.uint64),
        boosts=grown.boosts[kept],
        leaves=number[grown.leaves],
    )
    nodes.strings[1] = string
    _link(grown.parents, grown.ends, gens, kept, number, nodes)
    return nodes


@lean_kernel
def _forward(
    nodes: Nodes, cos: np.ndarray, sin: np.ndarray, factors: np.ndarray, signed: bool, values: np.ndarray
) -> None:
    """For each node and row, the sum over paths from the term to the node. Nodes 0 and 1 have theirs already."""
    links, signs, born = nodes.links, nodes.signs, nodes.born
    for node in range(2, len(links)):
        stay, turn, slot = links[node, 0], links[node, 1], born[node]
        straight = factors[node]
        across = straight * signs[node] if signed else straight
        for r in range(cos.shape[1]):
            values[node, r] = straight * cos[slot, r] * values[stay, r] + across * sin[slot, r] * values[turn, r]


@lean_kernel
def _backward(
    nodes: Nodes, cos: np.ndarray, sin: np.ndarray, factors: np.ndarray, signed: bool, onward: np.ndarray
) -> None:
    """For each node and row, the sum over paths from the node to the leaves, which hold 1 already."""
    links, signs, born = nodes.links, nodes.signs, nodes.born
    for node in range(len(links) - 1, 1, -1):
        stay, turn, slot = links[node, 0], links[node, 1], born[node]
        straight = factors[node]
        across = straight * signs[node] if signed else straight
        for r in range(cos.shape[1]):
            onward[stay, r] += straight * cos[slot, r] * onward[node, r]
        for r in range(cos.shape[1]):
            onward[turn, r] += across * sin[slot, r] * onward[node, r]


@lean_kernel
def _add_decays(nodes: Nodes, noise: Sites, rates: np.ndarray, total: np.ndarray) -> None:
    strings, born, until = nodes.strings, nodes.born, nodes.until
    probes, starts, classes = noise.probes, noise.starts, noise.classes
    for node in range(1, len(strings)):
        for site in range(starts[until[node] + 1], starts[born[node] + 1]):
            total[node] += rates[classes[site] * CODES + local_code(strings, node, probes, site)]


@lean_kernel
def _add_exposure(nodes: Nodes, noise: Sites, flows: np.ndarray, total: np.ndarray) -> None:
    strings, born, until = nodes.strings, nodes.born, nodes.until
    probes, starts, classes = noise.probes, noise.starts, noise.classes
    for node in range(1, len(strings)):
        for site in range(starts[until[node] + 1], starts[born[node] + 1]):
            code = local_code(strings, node, probes, site)
            if code:
                for r in range(flows.shape[1]):
                    total[classes[site] * CODES + code, r] += flows[node, r]


@lean_kernel
def _path_sums(
    nodes: Nodes, cos: np.ndarray, sin: np.ndarray, sums: np.ndarray, exponents: np.ndarray, shares: np.ndarray
) -> None:
    """For one row of non-negative weights: each node's sum over paths, and the share of them that took its cosine.

    A node's sum carries an exponent of its own, since in a deep circuit it leaves a float's range.
    """
    links, born, boosts = nodes.links, nodes.born, nodes.boosts
    sums[1] = 1.0
    for node in range(2, len(links)):
        stay, turn = cos[born[node]] * sums[links[node, 0]], sin[born[node]] * sums[links[node, 1]]
        first, second = exponents[links[node, 0]], exponents[links[node, 1]]
        exponent = second if stay == 0 or (turn != 0 and second > first) else first
        if first != second:
            stay, turn = math.ldexp(stay, first - exponent), math.ldexp(turn, second - exponent)
        total = boosts[node] * (stay + turn)
        if not 1 / HUGE < total < HUGE:
            total, more = math.frexp(total)
            exponent += more
        sums[node], exponents[node], shares[node] = total, exponent, stay / (stay + turn)


@lean_kernel
def _draw(nodes: Nodes, shares: np.ndarray, leaves: np.ndarray, draws: np.ndarray, sines: np.ndarray) -> None:
    for path in range(len(leaves)):
        node = leaves[path]
        while node > 1:
            slot = nodes.born[node]
            sines[path, slot] = draws[path, slot] >= shares[node]
            node = nodes.links[node, sines[path, slot]]


class Graph:
    """The strings that a term passes through on its way to the diagonal.

    In its methods, ``damping`` is one factor for each node, and ``signed=False`` leaves out the Pauli algebra's signs.

    Attributes:
        complete, threshold, dropped: as in ``Grown``.
        nodes: those that lead to a leaf.
        effort: the nodes that it took to grow.
        size: the nodes that are left.
    """

    def __init__(self, cone: Cone, grown: Grown) -> None:
        self.nodes = _prune(grown, cone.rotations.string, cone.rotations.generators)
        self._sign, self._noise, self._features = cone.sign, cone.noise, len(cone.classes) * CODES
        self.complete, self.threshold, self.effort = grown.complete, grown.threshold, len(grown.parents)
        self.size, self.dropped = len(self.nodes.links), grown.dropped

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.nodes)

    def by_site(self) -> "Graph":
        """The same graph, with a feature for each of the cone's sites and codes."""
        twin, sites = copy.copy(self), len(self._noise.classes)
        twin._noise, twin._features = self._noise._replace(classes=np.arange(sites)), sites * CODES
        return twin

    def damping(self, rates: np.ndarray) -> np.ndarray:
        """Each node's damping over its lifetime, given ``-log(damping)`` for each of the cone's features."""
        _add_decays(self.nodes, self._noise, np.ascontiguousarray(rates), decays := np.zeros(self.size))
        return np.exp(-decays)

    def chunks(self, rows: int) -> Iterator[slice]:
        """Slices of the rows that are small enough to hold the flows of."""
        step = max(1, min(max(_VECTOR_ROWS, _CACHED_CELLS // self.size), _CELLS // self.size))
        return (slice(start, start + step) for start in range(0, rows, step))

    def _pass(
        self, way: Callable[..., None], weights: Branches, damping: np.ndarray | float, signed: bool
    ) -> np.ndarray:
        factors = self.nodes.boosts * damping
        factors[1] *= self._sign if signed else 1
        cos, sin = np.ascontiguousarray(weights.cos.T), np.ascontiguousarray(weights.sin.T)
        if way is _forward:
            sums = np.empty((self.size, cos.shape[1]))
            sums[0], sums[1] = 0.0, factors[1]
        else:
            sums = np.zeros((self.size, cos.shape[1]))
            sums[self.nodes.leaves] = 1.0
        way(self.nodes, cos, sin, factors, signed, sums)
        return sums

    def totals(self, weights: Branches, damping: np.ndarray | float = 1.0, signed: bool = True) -> np.ndarray:
        """The sum over paths, for each row."""
        sums = (self._pass(_forward, weights.rows(rows), damping, signed) for rows in self.chunks(len(weights.cos)))
        parts = [each[self.nodes.leaves].sum(axis=0) for each in sums]
        return np.concatenate(parts)

    def negated_totals(self, weights: Branches, damping: np.ndarray, negated: np.ndarray) -> np.ndarray:
        """The sums for one row of angles, with those negated that each row of a mask marks. They have six digits."""
        cos, sin = map(np.ascontiguousarray, weights)
        return self._sign * lane_totals(self.nodes, cos, sin, self.nodes.boosts * damping, negated)

    def passes(
        self, weights: Branches, damping: np.ndarray | float = 1.0, signed: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each node and row, the sum over paths from the term to it, and from it to the leaves."""
        return self._pass(_forward, weights, damping, signed), self._pass(_backward, weights, damping, signed)

    def flows(self, weights: Branches, damping: np.ndarray | float = 1.0, signed: bool = True) -> np.ndarray:
        """The sum over the paths through each node, with shape (nodes, rows). Node 1 holds the totals."""
        flows, onward = self.passes(weights, damping, signed)
        # A sampled sum can outgrow any float. It is then all noise, which its variance shows.
        with np.errstate(over="ignore", invalid="ignore"):
            flows *= onward
        fits = self.complete or np.abs(flows[1]).max() < HUGE
        return flows if fits else np.nan_to_num(flows, nan=HUGE).clip(-HUGE, HUGE)

    def variance(self, flows: np.ndarray, unseen: np.ndarray | float = 1.0) -> np.ndarray:
        """The sampling variance of a sum with these flows, erring high.

        The Horvitz-Thompson estimate sees only the survivors, so one lost string is added, of the largest
        size that could have been lost. ``unseen`` is the mean square of what the sum does to such a string.
        """
        if self.complete:
            return np.zeros(flows.shape[1])
        boosts = self.nodes.boosts
        boosted = np.flatnonzero(boosts > 1)
        with np.errstate(over="ignore", invalid="ignore"):
            variance = (1 - 1 / boosts[boosted]) @ flows[boosted] ** 2 + unseen * np.square(self.threshold)
        return np.nan_to_num(variance, nan=HUGE).clip(max=HUGE)

    def exposure(self, flows: np.ndarray) -> np.ndarray:
        """The sum over paths of weight times count of each noise feature, with shape (rows, features)."""
        total = np.zeros((self._features, flows.shape[1]))
        _add_exposure(self.nodes, self._noise, np.ascontiguousarray(flows), total)
        return total.T

    def mean_exposure(self, odds: Branches) -> np.ndarray:
        """For each row, the mean count of each noise feature over paths, given the odds of each branch."""
        parts = []
        for rows in self.chunks(len(odds.cos)):
            flows = self.flows(odds.rows(rows), signed=False)
            parts.append(self.exposure(flows / np.maximum(flows[1], TINY)))
        return np.concatenate(parts)

    def _odds(self, odds: Branches) -> tuple[np.ndarray, np.ndarray]:
        """For one row of weights, the share of each node's paths that took its cosine, and the leaves' odds."""
        sums, exponents, shares = np.zeros(self.size), np.zeros(self.size, np.int64), np.zeros(self.size)
        _path_sums(self.nodes, np.ascontiguousarray(odds.cos), np.ascontiguousarray(odds.sin), sums, exponents, shares)
        of_leaves, powers = sums[self.nodes.leaves], exponents[self.nodes.leaves]
        highest = powers[of_leaves > 0].max() if of_leaves.any() else 0
        return shares, np.ldexp(of_leaves, powers - highest)

    def has_no_path(self, odds: Branches, totals: np.ndarray) -> np.ndarray:
        """For each row, whether all paths have odds of zero. Its total may instead be too small for a float."""
        return np.array([not total > 0 and not self._odds(odds.rows(row))[1].any() for row, total in enumerate(totals)])

    def sample(self, odds: Branches, count: int, rng: np.random.Generator) -> np.ndarray:
        """Paths in proportion to one row of non-negative weights, as 1 where each takes a sine branch."""
        shares, of_leaves = self._odds(odds)
        drawn = rng.choice(self.nodes.leaves, count, p=of_leaves / of_leaves.sum())
        sines = np.zeros((count, len(odds.cos)), np.int8)
        _draw(self.nodes, shares, drawn, rng.random(sines.shape), sines)
        return sines
