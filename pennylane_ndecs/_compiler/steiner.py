"""What it costs to bring a Pauli string onto one wire of a coupling graph, and the entangler that does most for many.

A string takes one entangler for each letter but the last, and two for each wire between them that it lacks. Strings
are an X part and a Z part of 64 bits, with no sign.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import rustworkx
import stim

from .._propagation import ONE, inline, kernel, popcount
from .circuit import Op
from .paulis import ENTANGLER_LETTERS, anticommute
from .strings import bits_of

WIDEST = 64  # that a network can have
_MOST_TABULATED = 16  # wires; on more, only the edges of a spanning tree are used
LETTERS = np.array(ENTANGLER_LETTERS)
# What each entangler makes of two letters, given as the first plus four times the second.
AFTER = np.array(
    [
        [(a ^ p * anticommute(b, q)) + 4 * (b ^ q * anticommute(a, p)) for b in range(4) for a in range(4)]
        for p, q in LETTERS.tolist()
    ]
)
_OCCUPIED = (AFTER % 4 > 0) + 2 * (AFTER // 4 > 0)  # which of the two wires then have a letter
NONE = np.uint64(0)


class Wiring(NamedTuple):
    """A connected graph.

    Attributes:
        table: for each set of wires, the fewest connected ones that hold it. Empty for a tree.
        sides: for each edge of a tree, the wires on one side of it.
    """

    edges: np.ndarray
    table: np.ndarray
    sides: np.ndarray


class Aim(NamedTuple):
    """The next entangler must bring one of the ``targets``, which are rows, nearer to a single wire.

    Attributes:
        root: that wire as a bit, or ``NONE`` for any.
        alive: the wires that may be used. Letters on others are ignored.
        held: a row that must stay on its wires, or -1.
    """

    targets: np.ndarray
    root: np.uint64
    alive: np.uint64
    held: int


@kernel
def _table(neighbours: np.ndarray) -> np.ndarray:
    sizes = np.full(1 << len(neighbours), len(neighbours), np.uint8)
    for wires in range(1, len(sizes)):
        reached, before = wires & -wires, 0
        while reached != before:
            before = reached
            for wire in range(len(neighbours)):
                reached |= neighbours[wire] & wires if reached >> wire & 1 else 0
        if reached == wires:
            sizes[wires] = popcount(np.uint64(wires))
    for wire in range(len(neighbours)):
        for wires in range(len(sizes)):
            sizes[wires] = min(sizes[wires], sizes[wires | 1 << wire])
    return sizes


def tree_of(graph: rustworkx.PyGraph) -> Wiring:
    """A spanning tree, grown breadth first from the graph's centre."""
    order, edges = [int(rustworkx.distance_matrix(graph).sum(axis=1).argmin())], []
    for wire in order:
        for other in sorted(set(graph.neighbors(wire)) - set(order)):
            order.append(other)
            edges.append((wire, other))
    below = [1 << wire for wire in range(len(order))]
    for parent, child in reversed(edges):
        below[parent] |= below[child]
    return Wiring(np.array(edges), np.zeros(0, np.uint8), np.array([below[child] for _, child in edges], np.uint64))


def wiring_of(graph: rustworkx.PyGraph) -> Wiring:
    if len(graph) > _MOST_TABULATED:
        return tree_of(graph)
    neighbours = np.array([sum(1 << other for other in graph.neighbors(wire)) for wire in graph.node_indices()])
    return Wiring(np.array(graph.edge_list(), np.int64), _table(neighbours), np.zeros(0, np.uint64))


@inline
def cost_of(wiring: Wiring, support: np.uint64, root: np.uint64) -> int:
    wires, span = support | root, 1
    if len(wiring.table):
        span = wiring.table[wires]
    for side in wiring.sides:
        span += (wires & side != 0) & (wires & ~side != 0)
    return 2 * span - popcount(support) - 1


@inline
def _code(x: np.uint64, z: np.uint64, a: np.uint64, b: np.uint64) -> np.int64:
    return np.int64((x >> a & ONE) | (z >> a & ONE) << ONE) + 4 * np.int64((x >> b & ONE) | (z >> b & ONE) << ONE)


@inline
def _with(rest: np.uint64, occupied: int, a: np.uint64, b: np.uint64) -> np.uint64:
    return rest | np.uint64(occupied & 1) << a | np.uint64(occupied >> 1) << b


@kernel
def conjugate(x: np.ndarray, z: np.ndarray, pair: np.ndarray, gate: int) -> None:
    a, b = np.uint64(pair[0]), np.uint64(pair[1])
    for row in range(len(x)):
        code = _code(x[row], z[row], a, b)
        change = code ^ AFTER[gate, code]
        x[row] ^= np.uint64(change & 1) << a | np.uint64(change >> 2 & 1) << b
        z[row] ^= np.uint64(change >> 1 & 1) << a | np.uint64(change >> 3) << b


@kernel
def best_entangler(
    x: np.ndarray, z: np.ndarray, weights: np.ndarray, aim: Aim, wiring: Wiring, penalties: np.ndarray
) -> tuple[int, int, int]:
    """The edge and number of the entangler with the least penalty plus weighted sum of the roots of the rows' costs.

    The square root favours finishing a cheap string over shortening a dear one.
    Also returns how many edges were tried.
    """
    best, chosen, tried = np.inf, (0, 0), 0
    allowed, changes, costs = np.empty(len(LETTERS), np.bool_), np.empty((16, 4)), np.zeros(4)
    for edge in range(len(wiring.edges)):
        a, b = np.uint64(wiring.edges[edge, 0]), np.uint64(wiring.edges[edge, 1])
        pair = ONE << a | ONE << b
        allowed[:] = False
        for row in aim.targets if aim.alive & pair == pair else aim.targets[:0]:
            support, code = (x[row] | z[row]) & aim.alive, _code(x[row], z[row], a, b)
            for occupied in range(1, 4 if code else 0):
                costs[occupied] = cost_of(wiring, _with(support & ~pair, occupied, a, b), aim.root)
            for gate in range(len(LETTERS) if code else 0):
                allowed[gate] |= costs[_OCCUPIED[gate, code]] < costs[(code % 4 > 0) + 2 * (code > 3)]
        for gate in range(len(LETTERS) if aim.held >= 0 else 0):
            code = _code(x[aim.held], z[aim.held], a, b)
            allowed[gate] &= AFTER[gate, code] == code
        if not allowed.any():
            continue
        changes[:], tried = 0.0, tried + 1
        for row in range(len(weights)):
            code = _code(x[row], z[row], a, b)
            if code and weights[row] > 0:
                rest = (x[row] | z[row]) & aim.alive & ~pair
                for occupied in range(1, 4):
                    cost = cost_of(wiring, _with(rest, occupied, a, b), NONE)
                    changes[code, occupied] += weights[row] * math.sqrt(cost)
        for gate in range(len(LETTERS)):
            score = penalties[edge, gate]
            for code in range(1, 16):
                score += changes[code, _OCCUPIED[gate, code]] - changes[code, (code % 4 > 0) + 2 * (code > 3)]
            if allowed[gate] and score < best:
                best, chosen = score, (edge, gate)
    return chosen[0], chosen[1], tried


def packed_strings(strings: Iterable[stim.PauliString]) -> tuple[np.ndarray, np.ndarray]:
    x, z = np.array(list(map(bits_of, strings)), np.uint64).reshape(-1, 2).T.copy()
    return x, z


def entangler_of(wiring: Wiring, edge: int, gate: int) -> Op:
    return Op(tuple(wiring.edges[edge].tolist()), tuple(LETTERS[gate].tolist()))
