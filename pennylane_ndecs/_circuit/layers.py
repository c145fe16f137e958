"""Layers of two-wire gates, in which each gate takes the earliest one that it fits."""

import collections
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .gates import BARRIER, RZZ, Ansatz, Gate, active_wires, in_cz


class Size(NamedTuple):
    """A circuit's wires, its gates on two wires, and their layers."""

    qubits: int = 0
    two_qubit_gates: int = 0
    depth: int = 0


def layer_numbers(groups: Iterable[Sequence[int]]) -> list[int]:
    """For each group of wires in turn, its layer, counted from 1."""
    reached, numbers = collections.defaultdict[int, int](int), []
    for wires in groups:
        numbers.append(1 + max(map(reached.__getitem__, wires)))
        for wire in wires:
            reached[wire] = numbers[-1]
    return numbers


def size_of_pairs(qubits: int, pairs: Sequence[Sequence[int]]) -> Size:
    return Size(qubits, len(pairs), max(layer_numbers(pairs), default=0))


def pairs_of(ansatz: Ansatz, steps_of: Callable[[Gate], Iterable[Gate]]) -> list[tuple[int, ...]]:
    """The wires of each two-wire gate, on a device that runs a gate as ``steps_of`` spells it out."""
    steps = (step for gate in ansatz.gates if gate.name != BARRIER for step in steps_of(gate))
    return [wires for step in steps if len(wires := active_wires(step)) > 1]


def size_of(ansatz: Ansatz, steps_of: Callable[[Gate], Iterable[Gate]]) -> Size:
    return size_of_pairs(len(ansatz.labels), pairs_of(ansatz, steps_of))


class Layer(NamedTuple):
    """Places in an ansatz's list of gates: those on one wire that can run first, and then those on several."""

    singles: list[int]
    multiples: list[int]


@functools.lru_cache(maxsize=16)
def layers_of(ansatz: Ansatz) -> tuple[Layer, ...]:
    """Every gate as early as it can be. The last layer has only the one-wire gates that close the circuit."""
    layers, reached = [Layer([], [])], [0] * len(ansatz.labels)
    for place, gate in enumerate(ansatz.gates):
        wires = active_wires(gate)
        number = max(reached[wire] for wire in wires)
        if len(wires) == 1:
            layers[number].singles.append(place)
            continue
        layers[number].multiples.append(place)
        layers += [Layer([], [])] * (number + 1 == len(layers))
        for wire in wires:
            reached[wire] = number + 1
    return tuple(layers)


@functools.lru_cache(maxsize=1024)
def _duration(name: str, axis: str, n_wires: int) -> int:
    if name == RZZ:
        return 1
    return sum(len(step.wires) > 1 for step in in_cz(Gate(name, tuple(range(n_wires)), axis)))


class Wait(NamedTuple):
    """A wire's idle time, in CZs, just before the gate at ``place`` or else the circuit's end."""

    place: int
    wire: int
    length: int


def waits_of(ansatz: Ansatz) -> list[Wait]:
    """The waits of all wires, in order of place. A layer lasts as long as the CZs of its longest gate."""
    now, busy_until, waits = 0, [0] * len(ansatz.labels), []
    for layer in layers_of(ansatz):
        start = now
        for place in layer.multiples:
            gate = ansatz.gates[place]
            end = start + _duration(gate.name, gate.axis, len(gate.wires))
            for wire in active_wires(gate):
                waits.append(Wait(place, wire, start - busy_until[wire]))
                busy_until[wire], now = end, max(now, end)
    waits += (Wait(len(ansatz.gates), wire, now - until) for wire, until in enumerate(busy_until))
    return sorted(wait for wait in waits if wait.length)
