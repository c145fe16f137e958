"""The order of the passes, and the choice among the circuits that they give."""

import functools
import itertools
import numbers
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import rustworkx

from .._circuit.compiled import Compiled
from .._circuit.gates import BARRIER, Ansatz, Labels, active_wires, as_run, in_cz, without_barriers
from .._circuit.layers import Size, pairs_of, size_of, size_of_pairs
from .._circuit.words import Word, group_words
from .absorbing import absorbed
from .blocks import GateBlock, blocks_of
from .circuit import PauliCircuit, on_used_wires, word_of
from .hardware import Hardware, Processor, Scales, load_of
from .light_cone import within_light_cone
from .merging import merged
from .network import Region, networks_of
from .reading import circuit_of
from .routing import routed, routes_of
from .scheduling import scheduled
from .steiner import WIDEST
from .swap_network import swept
from .two_wires import gates_for, rewritten
from .writing import compiled_of, gateset_of

_MOST_ROUNDS = 4  # of simplifying; each can bring gates together for the next, and the third seldom does
_MOST_ROUTED = 20_000  # blocks; beyond them one trial takes all the work that is allowed, and Qiskit's route serves
_BEYOND_MERGING = 0.45  # of the gates as written; merging them where they stand saves a half at best
# The last passes take at most about a fifth off a network, and a few gates for each wire where it starts.
_WORTH_FINISHING, _GATES_AT_THE_START = 1.25, 4


_SINGLES_FOR_A_PAIR = 4  # gates on one wire that are worth one on two, which is about ten times as noisy


class _Candidate(NamedTuple):
    """``write`` gives None if the processor has no place for it."""

    loss: float
    size: Size
    write: Callable[[], Compiled | None]


class _Native(NamedTuple):
    """An ansatz's gates on a device that has its rotations: full ones and rotations on two wires, and those on one."""

    full: int
    rotations: int
    singles: int

    @classmethod
    def of(cls, ansatz: Ansatz) -> "_Native":
        steps = [step for gate in ansatz.gates for step in as_run(gate)]
        pairs = [bool(step.axis) for step in steps if len(active_wires(step)) > 1]
        return cls(pairs.count(False), pairs.count(True), len(steps) - len(pairs))


def _simplified(circuit: PauliCircuit) -> PauliCircuit:
    for _ in range(_MOST_ROUNDS):
        before = len(circuit.ops)
        circuit = merged(within_light_cone(circuit))
        circuit = rewritten(circuit, blocks_of(circuit.ops), lifted=True)
        if len(circuit.ops) == before:
            break
    return on_used_wires(circuit)


def _in_layers(circuit: PauliCircuit, whole_pairs: bool) -> PauliCircuit:
    blocks = scheduled([GateBlock(op, whole_pairs) for op in circuit.ops])
    return on_used_wires(circuit._replace(ops=[block.ops[0] for block in blocks]))


def _in_device_gates(circuit: PauliCircuit, whole_pairs: bool) -> PauliCircuit:
    """Blocks are ordered while they are whole, since their parts commute with less."""
    circuit = within_light_cone(rewritten(circuit, scheduled(blocks_of(circuit.ops, whole_pairs)), lifted=False))
    return rewritten(circuit, blocks_of(circuit.ops, whole_pairs), lifted=False)


def _finished(circuit: PauliCircuit, whole_pairs: bool) -> Iterator[PauliCircuit]:
    """The circuit in the device's gates and in layers: with its closing entanglers and, if allowed, without."""
    circuit = _in_device_gates(circuit, whole_pairs)
    yield _in_layers(circuit, whole_pairs)
    if not circuit.has_barriers and len((shorter := absorbed(circuit)).ops) < len(circuit.ops):
        yield _in_layers(shorter, whole_pairs)


def _graph(n_wires: int, pairs: Iterable[tuple[int, ...]]) -> rustworkx.PyGraph:
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(n_wires))
    graph.add_edges_from_no_data(sorted({(min(pair), max(pair)) for pair in pairs}))
    return graph


def _region(labels: Labels, coupled: Iterable[Sequence[Any]], start: Iterable[Any], movable: bool) -> list[Region]:
    """A region on these labels, or none if the ``coupled`` pairs do not connect them or they are too many."""
    place = {label: wire for wire, label in enumerate(labels)}
    graph = _graph(len(labels), ((place[a], place[b]) for a, b in coupled if a in place and b in place))
    fits = 1 < len(labels) <= WIDEST and rustworkx.is_connected(graph)
    return [Region(labels, graph, np.array([place[label] for label in start]), movable)] if fits else []


class _Contest:
    """The forms of one ansatz that have been found so far."""

    def __init__(self, ansatz: Ansatz, words: tuple[Word, ...], written: Compiled, hardware: Hardware) -> None:
        self._ansatz, self._words, self._written, self._hardware = ansatz, words, written, hardware
        self._scales, self._whole = Scales(hardware, len(ansatz.labels)), hardware.whole_pairs
        size = size_of(written.ansatz, as_run if hardware.whole_pairs else in_cz)
        loss = self._scales.loss(size, written.words(words), len(written.ansatz.slots))
        self._candidates = [_Candidate(loss, size, written.without_barriers)]

    def _enter(self, circuits: Iterable[PauliCircuit], write: Callable[[PauliCircuit], Compiled | None]) -> None:
        for circuit in circuits:
            size, words = size_of_pairs(len(circuit.labels), circuit.pairs), tuple(map(word_of, circuit.words))
            loss = self._scales.loss(size, words, sum(op.angle is not None for op in circuit.ops))
            if not self._hardware.one_basis or len(group_words(words)) == 1:
                self._candidates.append(_Candidate(loss, size, functools.partial(write, circuit)))

    @property
    def _fewest(self) -> int:
        return min(candidate.size.two_qubit_gates for candidate in self._candidates)

    @property
    def _leading_load(self) -> float:
        return load_of(min(self._candidates, key=lambda candidate: candidate.loss).size)

    def _networks(self, circuit: PauliCircuit, regions: list[Region]) -> Iterator[PauliCircuit]:
        for network in (
            networks_of(circuit, regions, self._scales, self._fewest) if regions and not circuit.has_barriers else ()
        ):
            load = load_of(size_of_pairs(len(network.labels), network.pairs))
            if load < _WORTH_FINISHING * self._leading_load + _GATES_AT_THE_START * len(network.labels):
                yield _in_layers(_in_device_gates(network, self._whole), self._whole)

    def try_in_place(self, with_networks: bool) -> None:
        """Rewrite the circuit on the pairs of wires that it couples."""
        ansatz, circuit = self._written.ansatz, _simplified(circuit_of(self._written, self._words))
        gateset = gateset_of(ansatz, self._hardware)
        write = functools.partial(compiled_of, gateset=gateset, n_angles=len(self._ansatz.slots))
        self._enter(_finished(circuit, self._whole), write)
        if self._whole:
            self._enter([_in_layers(circuit, whole_pairs=True)], write)
        if with_networks:
            coupled = {tuple(ansatz.labels[wire] for wire in pair) for pair in pairs_of(ansatz, in_cz)}
            self._enter(self._networks(circuit, _region(circuit.labels, coupled, circuit.labels, False)), write)

    def _on_qubits(self, processor: Processor, circuit: PauliCircuit, searches: bool = True) -> Compiled | None:
        """A circuit whose labels are qubits of the processor stays there, unless a search finds it a place."""
        measured = {wire for word in circuit.words for wire in word.wires}
        qubits = (searches and processor.place(len(circuit.labels), circuit.pairs, measured)) or circuit.labels
        if min(qubits) < 0:
            return None
        placed = circuit._replace(labels=tuple(processor.labels[qubit] for qubit in qubits))
        return compiled_of(placed, processor.gateset, len(self._ansatz.slots))

    def try_on(self, processor: Processor) -> bool:
        """Rewrite the user's circuit wherever it fits best. Returns whether Qiskit's route cannot do better."""
        walled = any(gate.name == BARRIER for gate in self._ansatz.gates)
        circuit = _simplified(circuit_of(Compiled.unchanged(self._ansatz), self._words, relabels=not walled))
        n_wires, write = len(circuit.labels), functools.partial(self._on_qubits, processor)
        nowhere = tuple(range(-n_wires, 0))  # the labels of wires that have no qubit yet
        # Wires that are numbered were most likely meant to lie in that order.
        numbered = all(isinstance(label, numbers.Integral) for label in circuit.labels)
        order = np.argsort(np.argsort(circuit.labels)).tolist() if numbered else range(n_wires)
        regions = _region(nowhere, itertools.pairwise(nowhere), [nowhere[place] for place in order], True)
        if qubits := processor.place(n_wires, circuit.pairs, {wire for word in circuit.words for wire in word.wires}):
            placed = circuit._replace(labels=tuple(qubits))
            self._enter(_finished(placed, self._whole), functools.partial(write, searches=False))
            regions += _region(tuple(qubits), processor.couplers, qubits, True)
        elif not walled and circuit.pairs and len(blocks := blocks_of(circuit.ops, self._whole)) <= _MOST_ROUTED:
            blocks = scheduled(blocks)
            if sweep := swept(blocks, n_wires):
                self._enter(_finished(routed(circuit, blocks, sweep, nowhere), self._whole), write)
            for route in routes_of(blocks, n_wires, processor, processor.place_anyhow(n_wires, circuit.pairs, ())):
                on_qubits = routed(circuit, blocks, route, tuple(range(len(processor.labels))))
                self._enter(_finished(on_qubits, self._whole), write)
                labels = tuple(sorted({*on_qubits.labels, *route.start.tolist()}))
                regions += _region(labels, processor.couplers, route.start.tolist(), True)
        self._enter(self._networks(circuit, regions), write)
        return qubits is not None or self._fewest < _BEYOND_MERGING * self._candidates[0].size.two_qubit_gates

    def winner(self) -> Compiled:
        """The best candidate with no more gates than the circuit as written, which wins a tie."""
        as_written = self._candidates[0].size.two_qubit_gates
        allowed = [each for each in self._candidates if each.size.two_qubit_gates <= as_written]
        written = (each.write() for each in sorted(allowed, key=lambda each: each.loss))
        return next(compiled for compiled in written if compiled and self._is_allowed(compiled.ansatz))

    def _is_allowed(self, ansatz: Ansatz) -> bool:
        """Native rotations must not become full gates, and a gate on one wire is added only to save some on two."""
        if not self._hardware.keeps_native:
            return True
        new, old = _Native.of(ansatz), _Native.of(without_barriers(self._written.ansatz))
        saved = old.full + old.rotations - new.full - new.rotations
        return new.full <= old.full and new.singles - old.singles <= _SINGLES_FOR_A_PAIR * saved


def gates_with_whole_pairs(compiled: Compiled, words: Sequence[Word]) -> int:
    """The two-wire gates that a compiled ansatz would keep, on the same wires, if each rotation on two were one."""
    return sum(map(gates_for, blocks_of(circuit_of(compiled, words).ops, whole_pairs=True)))


def optimized(ansatz: Ansatz, words: tuple[Word, ...], written: Compiled, hardware: Hardware) -> Compiled:
    """The form of an ansatz that leaves its words most signal for each shot.

    Args:
        ansatz: the user's, with its barriers.
        written: the same as the device would run it unchanged, with those barriers too.
    """
    contest = _Contest(ansatz, words, written, hardware)
    if hardware.processor is None or not contest.try_on(hardware.processor):
        contest.try_in_place(with_networks=hardware.processor is None)
    return contest.winner()
