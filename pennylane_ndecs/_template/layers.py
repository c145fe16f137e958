"""Layers of two-wire gates, in which each gate takes the earliest one that it fits."""

import collections
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .gates import BARRIER, Gate, Layout, active_wires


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


def pairs_of(layout: Layout, steps_of: Callable[[Gate], Iterable[Gate]]) -> list[tuple[int, ...]]:
    """The wires of each two-wire gate, on a device that runs a gate as ``steps_of`` spells it out."""
    steps = (step for gate in layout.gates if gate.name != BARRIER for step in steps_of(gate))
    return [wires for step in steps if len(wires := active_wires(step)) > 1]


def size_of(layout: Layout, steps_of: Callable[[Gate], Iterable[Gate]]) -> Size:
    return size_of_pairs(len(layout.labels), pairs_of(layout, steps_of))
