"""A term's merged paths as a graph: grown once, then summed for many rows of angles together."""

from collections.abc import Iterator

import numpy as np

from .bits import inline, kernel, local_code
from .cones import CODES, Cone
from .growth import Grown

_CELLS = 4_000_000  # nodes times rows held at once
_CACHED_CELLS = 100_000  # and how many the processor's cache holds


def branches(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cosines and sines, exactly zero at quarter turns."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.where(np.abs(cos) < 1e-14, 0.0, cos), np.where(np.abs(sin) < 1e-14, 0.0, sin)


@kernel
def _prune(parents: np.ndarray, ends: np.ndarray, leaves: np.ndarray, string: np.ndarray, gens: np.ndarray) -> tuple:
    """Drop the nodes that reach no leaf. Returns the kept nodes and their new description."""
    number = np.zeros(len(parents), np.int32)
    number[leaves] = 1
    for node in range(len(parents) - 1, 1, -1):
        if number[node]:
            number[parents[node, 0]] = number[abs(parents[node, 1])] = 1
    number[:2] = 1
    kept = np.flatnonzero(number)
    links, signs = np.zeros((len(kept), 2), np.int32), np.ones(len(kept), np.int8)
    born, until = np.full(len(kept), len(gens), np.int32), np.full(len(kept), -1, np.int32)
    strings = np.zeros((len(kept), len(string)), np.uint64)
    strings[1] = string
    step, number[0] = 0, 0
    for new in range(2, len(kept)):
        node = kept[new]
        number[node] = new
        while node >= ends[step]:
            step += 1
        slot = len(gens) - 1 - step
        stay, turn = number[parents[node, 0]], number[abs(parents[node, 1])]
        links[new, 0], links[new, 1], signs[new] = stay, turn, -1 if parents[node, 1] < 0 else 1
        born[new] = until[stay] = until[turn] = slot
        for w in range(len(string)):
            strings[new, w] = strings[stay, w] if stay else strings[turn, w] ^ gens[slot, w]
    return kept, links, signs, born, until, strings, number[leaves]


@kernel
def _forward(shape: tuple, cos: np.ndarray, sin: np.ndarray, factors: np.ndarray, signed: bool) -> np.ndarray:
    links, signs, born, _ = shape
    values = np.empty((len(links), cos.shape[1]))
    values[0], values[1] = 0.0, factors[1]
    for node in range(2, len(links)):
        stay, turn, slot = links[node, 0], links[node, 1], born[node]
        straight = factors[node]
        across = straight * signs[node] if signed else straight
        for r in range(cos.shape[1]):
            values[node, r] = straight * cos[slot, r] * values[stay, r] + across * sin[slot, r] * values[turn, r]
    return values


@kernel
def _backward(shape: tuple, cos: np.ndarray, sin: np.ndarray, factors: np.ndarray, signed: bool) -> np.ndarray:
    links, signs, born, leaves = shape
    onward = np.zeros((len(links), cos.shape[1]))
    for leaf in leaves:
        onward[leaf] = 1.0
    for node in range(len(links) - 1, 1, -1):
        stay, turn, slot = links[node, 0], links[node, 1], born[node]
        straight = factors[node]
        across = straight * signs[node] if signed else straight
        for r in range(cos.shape[1]):
            onward[stay, r] += straight * cos[slot, r] * onward[node, r]
        for r in range(cos.shape[1]):
            onward[turn, r] += across * sin[slot, r] * onward[node, r]
    return onward


@inline
def _lifetime(life: tuple, node: int) -> range:
    _, born, until, _, starts, _ = life
    return range(starts[until[node] + 1], starts[born[node] + 1])


@kernel
def _decay(life: tuple, rates: np.ndarray) -> np.ndarray:
    strings, _, _, probes, _, classes = life
    total = np.zeros(len(strings))
    for node in range(1, len(strings)):
        for site in _lifetime(life, node):
            total[node] += rates[classes[site] * CODES + local_code(strings, node, probes, site)]
    return total


@kernel
def _exposure(life: tuple, flows: np.ndarray, size: int) -> np.ndarray:
    strings, _, _, probes, _, classes = life
    total = np.zeros((size, flows.shape[1]))
    for node in range(1, len(strings)):
        for site in _lifetime(life, node):
            code = local_code(strings, node, probes, site)
            if code:
                for r in range(flows.shape[1]):
                    total[classes[site] * CODES + code, r] += flows[node, r]
    return total


@kernel
def _draw(shape: tuple, values: np.ndarray, weights: tuple, nodes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    links, _, born, _ = shape
    cos, sin = weights
    sines = np.zeros(draws.shape, np.int8)
    for path, node in enumerate(nodes):
        while node > 1:
            slot = born[node]
            stay, turn = cos[slot] * values[links[node, 0]], sin[slot] * values[links[node, 1]]
            sines[path, slot] = draws[path, slot] * (stay + turn) >= stay
            node = links[node, sines[path, slot]]
    return sines


class Graph:
    """The strings that a term passes through on its way to the diagonal.

    Rows of ``cos`` and ``sin`` weigh the two branches at each of the cone's slots. ``damping`` is one
    factor for each node. With ``signed=False`` the Pauli algebra's signs are left out.
    """

    def __init__(self, cone: Cone, grown: Grown) -> None:
        kept, links, signs, born, until, strings, leaves = _prune(
            grown.parents, grown.ends, grown.leaves, cone.string, cone.generators
        )
        self.complete, self.grain, self.effort = grown.complete, grown.grain, len(grown.parents)
        self.size, self.empty = len(kept), len(leaves) == 0
        self._sign, self._features = cone.sign, len(cone.classes) * CODES
        self._boosts = grown.boosts[kept]
        self._shape = (links, signs, born, leaves)
        self._life = (strings, born, until, cone.probes, cone.site_starts, cone.site_classes)

    def damping(self, rates: np.ndarray) -> np.ndarray:
        """Each node's damping over its lifetime, given ``-log(damping)`` for each of the cone's features."""
        return np.exp(-_decay(self._life, rates))

    def chunks(self, rows: int) -> Iterator[slice]:
        """Slices of the rows that are small enough to hold the flows of."""
        step = max(1, min(max(16, _CACHED_CELLS // self.size), _CELLS // self.size))
        return (slice(start, start + step) for start in range(0, rows, step))

    def _arguments(self, cos: np.ndarray, sin: np.ndarray, damping: np.ndarray | float, signed: bool) -> tuple:
        factors = self._boosts * damping
        factors[1] *= self._sign if signed else 1
        return self._shape, np.ascontiguousarray(cos.T), np.ascontiguousarray(sin.T), factors, signed

    def totals(
        self, cos: np.ndarray, sin: np.ndarray, damping: np.ndarray | float = 1.0, signed: bool = True
    ) -> np.ndarray:
        """The sum over paths, for each row."""
        leaves = self._shape[3]
        parts = [
            _forward(*self._arguments(cos[rows], sin[rows], damping, signed))[leaves].sum(axis=0)
            for rows in self.chunks(len(cos))
        ]
        return np.concatenate(parts)

    def flows(
        self, cos: np.ndarray, sin: np.ndarray, damping: np.ndarray | float = 1.0, signed: bool = True
    ) -> np.ndarray:
        """The sum over the paths through each node, with shape (nodes, rows). Node 1 holds the totals."""
        arguments = self._arguments(cos, sin, damping, signed)
        flows = _forward(*arguments)
        flows *= _backward(*arguments)
        return flows

    def variance(self, flows: np.ndarray, unseen: np.ndarray | float = 1.0) -> np.ndarray:
        """The sampling variance of a sum with these flows, erring high.

        The Horvitz-Thompson estimate sees only the survivors, so one lost string is added, of the largest
        size that could have been lost. ``unseen`` is the mean square of what the sum does to such a string.
        """
        if self.complete:
            return np.zeros(flows.shape[1])
        boosted = np.flatnonzero(self._boosts > 1)
        with np.errstate(over="ignore", invalid="ignore"):
            variance = (1 - 1 / self._boosts[boosted]) @ flows[boosted] ** 2 + unseen * np.square(self.grain)
        return np.nan_to_num(variance, nan=1e100).clip(max=1e100)

    def exposure(self, flows: np.ndarray) -> np.ndarray:
        """The sum over paths of weight times count of each noise feature, with shape (rows, features)."""
        return _exposure(self._life, np.ascontiguousarray(flows), self._features).T

    def sample(self, cos: np.ndarray, sin: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Paths in proportion to one row of non-negative weights, as 1 where each takes a sine branch."""
        values = _forward(*self._arguments(cos[None], sin[None], 1.0, False))[:, 0]
        leaves = self._shape[3]
        nodes = rng.choice(leaves, count, p=values[leaves] / values[leaves].sum())
        weights = (np.ascontiguousarray(cos), np.ascontiguousarray(sin))
        return _draw(self._shape, values, weights, nodes, rng.random((count, len(cos))))
