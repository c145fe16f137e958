"""Fit a circuit to a device that broken couplers have cut up: leave idle wires out, and put each part on an island."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from ..._circuit import BARRIER, Ansatz, Compiled, Word, in_cz, pairs_of
from .placement import good_qubits, islands_of, reduced

_NOWHERE = -1  # in ``Compiled.wires``, for a wire that was left out. No basis reads it.


class Needed(NamedTuple):
    """An ansatz and its words without the wires that no gate changes and no word reads.

    Attributes:
        places: for each of the original wires, its place among these, or None.
    """

    ansatz: Ansatz
    words: tuple[Word, ...]
    places: list[int | None]

    def restored(self, compiled: Compiled) -> Compiled:
        """A compiled form of this ansatz as one of the original."""
        ends = (_NOWHERE if place is None else compiled.wires[place] for place in self.places)
        return replace(compiled, wires=tuple(ends)) if compiled.wires else compiled


def needed_of(ansatz: Ansatz, words: tuple[Word, ...]) -> Needed:
    used = {wire for gate in ansatz.gates if gate.name not in ("Identity", BARRIER) for wire in gate.wires}
    place = {wire: k for k, wire in enumerate(sorted(used.union(wire for word in words for wire, _ in word)))}
    gates = (gate._replace(wires=tuple(place[w] for w in gate.wires if w in place)) for gate in ansatz.gates)
    return Needed(
        Ansatz(tuple(ansatz.labels[wire] for wire in place), tuple(gate for gate in gates if gate.wires)),
        tuple(tuple((place[wire], letter) for wire, letter in word) for word in words),
        list(map(place.get, range(len(ansatz.labels)))),
    )


def coupled_sets(ansatz: Ansatz) -> list[set[int]]:
    """The sets of wires that its gates join, largest first."""
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(ansatz.labels)
    graph.add_edges_from_no_data(sorted({(a, b) for a, b in pairs_of(ansatz, in_cz)}))
    return sorted(rustworkx.connected_components(graph), key=len, reverse=True)


def homes_for(sizes: Sequence[int], islands: Sequence[Collection[int]]) -> list[int] | None:
    """For parts of these falling sizes, the island of each, if all fit. Larger islands are tried first."""
    joined = [size for size in sizes if size > 1]

    @functools.cache
    def search(done: int, room: tuple[int, ...]) -> tuple[int, ...] | None:
        if done == len(joined):
            return tuple(island for island, left in enumerate(room) for _ in range(left))[: len(sizes) - done]
        for island in (k for k, left in enumerate(room) if left >= joined[done] and left not in room[:k]):
            rest = search(done + 1, (*room[:island], room[island] - joined[done], *room[island + 1 :]))
            if rest is not None:
                return (island, *rest)
        return None

    found = search(0, tuple(map(len, islands))) if sum(sizes) <= sum(map(len, islands)) else None
    return None if found is None else list(found)


def layout_on_islands(ansatz: Ansatz, measured: Collection[int], target: Target, seed: int) -> list[int]:
    """A qubit for each wire, on a target with islands that have room for the ansatz's parts."""
    parts, islands, layout = coupled_sets(ansatz), islands_of(target), dict[int, int]()
    homes = homes_for(list(map(len, parts)), islands) or []
    for home in sorted(set(homes)):
        wires = sorted(wire for part, own in zip(parts, homes) if own == home for wire in part)
        skeleton, island = QuantumCircuit(len(wires), len(wires)), islands[home]
        for pair in (pair for pair in pairs_of(ansatz, in_cz) if pair[0] in wires):
            skeleton.cz(*map(wires.index, pair))
            skeleton.barrier(*map(wires.index, pair))
        for place in (place for place, wire in enumerate(wires) if wire in measured):
            skeleton.measure(place, place)
        places = good_qubits(skeleton, reduced(target, (), frozenset(), island), seed) if len(island) > 1 else [0]
        layout.update(zip(wires, (island[place] for place in places)))
    return [layout[wire] for wire in range(len(ansatz.labels))]
