"""Route a circuit on a processor by swaps, in any order that commutation allows.

It is the heuristic of SABRE (Li, Ding and Xie, arXiv:1809.02573), with two things that Qiskit's cannot know: which
blocks commute, and what a swap costs once it is merged into the block before it.
"""

import collections
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import rustworkx

from .._circuit import Labels, Size
from .._propagation import kernel
from .blocks import GateBlock
from .circuit import Op, PauliCircuit, built, on_used_wires, swap
from .hardware import Processor, load_of
from .scheduling import Groups
from .two_wires import gates_for

_LOOK_AHEAD = 48  # blocks beyond a layer's worth
_PASSES = 3  # forwards and back, each of which starts from where the last one left the wires
_MOST_TRIALS, _MOST_WORK = 600, 2e8  # the second is in looks at a block, and takes under a second
_TRIALS_PER_BLOCK = 20  # a small circuit has few routes to find
_KEPT = 2  # routes that go on to be compiled, since the kernel's count is only close to the final one
# Each trial draws the decay of a block's weight with its level, and the worth of a gate and of a layer in units of
# distance. No one setting suits all circuits.
_DECAYS, _THRIFTS, _HASTES, _JITTERS = (0.3, 0.8), (0.1, 0.6), (0.0, 0.12), (0.0, 0.4)
_SWAP = 3  # entanglers


class _Problem(NamedTuple):
    """A routing problem. For each block: its wires, its groups there, its entanglers, and those that a swap adds.

    ``before`` gives each group's predecessor on its wire. The last group stands for none, and has no members.
    """

    wires: np.ndarray
    groups: np.ndarray
    costs: np.ndarray
    swap_costs: np.ndarray
    before: np.ndarray


class _Couplers(NamedTuple):
    """``neighbours`` has a row for each qubit, filled up with -1."""

    distances: np.ndarray
    neighbours: np.ndarray


class _Style(NamedTuple):
    decay: float
    thrift: float
    haste: float
    jitter: np.ndarray


class Route(NamedTuple):
    """Each wire's first qubit, and the events: (block, -1, -1), or a swap as (block that it joins or -1, qubits)."""

    load: float
    start: np.ndarray
    events: np.ndarray


@kernel
def _weigh(problem: _Problem, window: np.ndarray, n_wires: int, decay: float) -> np.ndarray:
    """A block's weight falls with its level, which is how many groups must finish before it."""
    weights, current = np.empty(len(window)), np.full(n_wires, -1)
    passed, within = np.full(n_wires, 1 / decay), np.full(n_wires, 1 / decay)
    for place, block in enumerate(window):
        weights[place] = 1.0
        for side in range(2):
            wire = problem.wires[block, side]
            if current[wire] != problem.groups[block, side]:
                current[wire], passed[wire] = problem.groups[block, side], within[wire]
            weights[place] = min(weights[place], decay * passed[wire])
        for wire in problem.wires[block]:
            within[wire] = min(within[wire], weights[place])
    return weights


@kernel
def _route(problem: _Problem, couplers: _Couplers, at: np.ndarray, style: _Style) -> tuple[np.ndarray, int, int, int]:
    """Moves the wires in ``at``. Returns the events, the entanglers, their layers, and the work that it took."""
    wires, groups, distances, n_qubits = problem.wires, problem.groups, couplers.distances, len(couplers.distances)
    left, done = np.bincount(groups.ravel(), minlength=len(problem.before)), np.zeros(len(wires), np.bool_)
    holder, layers, last_group = np.full(n_qubits, -1), np.zeros(n_qubits, np.int64), np.full(len(at), -1)
    holder[at] = np.arange(len(at))
    joinable = np.full((n_qubits, n_qubits), -1)  # the last block on two qubits, until either is swapped
    events, first, gates, work = [(0, 0, 0)][:0], 0, 0, 0
    while first < len(wires):
        window = first + np.flatnonzero(~done[first : first + _LOOK_AHEAD + 2 * len(at)])
        spans, progressed = np.full(len(window), n_qubits), False
        for place, block in enumerate(window):
            if not left[problem.before[groups[block, 0]]] and not left[problem.before[groups[block, 1]]]:
                a, b = at[wires[block, 0]], at[wires[block, 1]]
                spans[place] = distances[a, b]
                if spans[place] == 1:
                    events.append((int(block), -1, -1))
                    done[block], progressed, gates = True, True, gates + problem.costs[block]
                    layers[a] = layers[b] = max(layers[a], layers[b]) + problem.costs[block]
                    joinable[a, b] = joinable[b, a] = block
                    for side in range(2):
                        left[groups[block, side]] -= 1
                        last_group[wires[block, side]] = groups[block, side]
        while first < len(wires) and done[first]:
            first += 1
        work += 4 * len(window)
        if progressed:
            continue
        # Only a swap that brings the nearest waiting block nearer is tried, so the search ends.
        weights, best, chosen = _weigh(problem, window, len(at), style.decay), np.inf, (0, 0, 0, 0)
        for block in window[spans == spans.min()]:
            for side in range(2):
                a, goal = at[wires[block, side]], at[wires[block, 1 - side]]
                for b in couplers.neighbours[a]:
                    if b < 0 or distances[b, goal] >= distances[a, goal]:
                        continue
                    joined = int(joinable[a, b])
                    for end in range(2 if joined >= 0 else 0):
                        if joined >= 0 and last_group[wires[joined, end]] != groups[joined, end]:
                            joined = -1
                    cost = _SWAP if joined < 0 else problem.swap_costs[joined]
                    score = style.thrift * cost + style.haste * max(layers[a], layers[b])
                    for place, other in enumerate(window):
                        c, d = at[wires[other, 0]], at[wires[other, 1]]
                        moved = distances[b if c == a else a if c == b else c, b if d == a else a if d == b else d]
                        score += weights[place] * (moved - distances[c, d])
                    work += len(window)
                    score += style.jitter[(work + b) % len(style.jitter)]
                    if score < best:
                        best, chosen = score, (joined, a, b, cost)
        joined, a, b, cost = chosen
        events.append((joined, a, b))
        gates, holder[a], holder[b] = gates + cost, holder[b], holder[a]
        layers[a] = layers[b] = max(layers[a], layers[b]) + cost
        for qubit in (a, b):
            joinable[qubit], joinable[:, qubit] = -1, -1
            if holder[qubit] >= 0:
                at[holder[qubit]] = qubit
    return np.array(events), gates, layers.max(), work


def _problems(blocks: Sequence[GateBlock]) -> tuple[_Problem, _Problem]:
    """Forwards and backwards. Lone rotations only part the groups."""
    groups, paired = Groups(blocks), [block for block in blocks if block.is_pair]
    of_pairs = np.array([both for block, both in zip(blocks, groups.of_block) if block.is_pair])
    wires = np.array([block.wires for block in paired])
    costs = np.array([gates_for(block) for block in paired])
    with_swap = np.array([gates_for(block, swap(*block.wires)) for block in paired])
    problems = []
    for step in (1, -1):
        before, last = np.full(len(groups.members) + 1, len(groups.members)), dict[int, int]()
        for wire, group in zip(wires[::step].ravel().tolist(), of_pairs[::step].ravel().tolist()):
            if last.setdefault(wire, group) != group:
                before[group], last[wire] = last[wire], group
        parts = [part[::step].copy() for part in (wires, of_pairs, costs, with_swap - costs)]
        problems.append(_Problem._make([*parts, before]))
    return problems[0], problems[1]


def _region(neighbours: list[list[int]], size: int, rng: np.random.Generator) -> np.ndarray:
    """Connected qubits about a random one: a ball, or a path as far as that goes."""
    found, snaking = {int(rng.integers(len(neighbours))): None}, rng.random() < 0.5
    while len(found) < size:
        inner = reversed(found) if snaking else found
        free = next(free for qubit in inner if (free := [other for other in neighbours[qubit] if other not in found]))
        found[free[rng.integers(len(free))]] = None
    return np.array(list(found))


def routes_of(blocks: Sequence[GateBlock], n_wires: int, processor: Processor, hint: list[int] | None) -> list[Route]:
    """The best of many trials, a third of which start on the qubits of a ``hint``. The blocks have no barrier."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(processor.couplers))
    lists = [sorted(graph.neighbors(qubit)) for qubit in graph.node_indices()]
    padded = np.array(list(itertools.zip_longest(*lists, fillvalue=-1))).T.copy()
    couplers = _Couplers(rustworkx.distance_matrix(graph).astype(np.int64), padded)
    (forwards, backwards), rng, routes, spent = _problems(blocks), np.random.default_rng(0), list[Route](), 0
    for trial in range(min(_MOST_TRIALS, _TRIALS_PER_BLOCK * len(forwards.wires))):
        decay, thrift, haste, jitter = (rng.uniform(*ends) for ends in (_DECAYS, _THRIFTS, _HASTES, _JITTERS))
        style, at = _Style(decay, thrift, haste, jitter * rng.random(101)), _region(lists, n_wires, rng)
        at = np.array(hint) if hint and trial % 3 == 0 else rng.permutation(at) if trial % 2 else at
        for _ in range(_PASSES):
            start = at.copy()
            events, gates, depth, work = _route(forwards, couplers, at, style)
            qubits = len({*start.tolist(), *events[events[:, 1] >= 0, 1:].ravel().tolist()})
            routes.append(Route(load_of(Size(qubits, gates, depth)), start, events))
            spent += work + _route(backwards, couplers, at, style)[3]
        routes = sorted(routes, key=lambda route: route.load)[:_KEPT]
        if spent > _MOST_WORK:
            break
    return routes


def routed(circuit: PauliCircuit, blocks: Sequence[GateBlock], route: Route, qubits: Labels) -> PauliCircuit:
    """The circuit on the qubits of a route, with these labels."""
    groups, at, ops = Groups(blocks), route.start.tolist(), list[Op]()
    paired = [index for index, block in enumerate(blocks) if block.is_pair]
    lone = [collections.deque[int]() for _ in at]
    for index in (index for index, block in enumerate(blocks) if not block.is_pair):
        lone[blocks[index].wires[0]].append(index)

    def catch_up(wire: int, group: float) -> None:
        """Place the lone rotations that come before a group."""
        while lone[wire] and groups.of_block[lone[wire][0]][0] < group:
            ops.append(blocks[lone[wire].popleft()].ops[0].on(at))

    events = route.events.tolist()
    joined = {number for number, first, _ in events if first >= 0}
    for number, first, second in events:
        # A block that a swap joins waits for it.
        if number >= 0 and (first >= 0 or number not in joined):
            block = blocks[paired[number]]
            for wire, group in zip(block.wires, groups.of_block[paired[number]]):
                catch_up(wire, group)
            ops += (op.on(at) for op in block.ops)
        if first >= 0:
            ops += swap(first, second)
            at = [second if qubit == first else first if qubit == second else qubit for qubit in at]
    for wire in range(len(at)):
        catch_up(wire, math.inf)
    return on_used_wires(built(qubits, ops, [word.on(at) for word in circuit.words]))
