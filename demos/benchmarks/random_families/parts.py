"""Graphs, states and observables that the families share."""

from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import Edges, chain, grid

Rng = np.random.Generator


def random_graph(rng: Rng, wires: int) -> Edges:
    """A chain, a ring, a ladder, a strip of triangles, or a ring with random chords."""
    order, odd = rng.permutation(wires).tolist(), [(wires - 2, wires - 1)] * (wires % 2)
    chords = [(a, b) for a, b in zip(order[::2], order[1::2]) if 1 < abs(a - b) < wires - 1]
    triangles = [(wire, wire + 2) for wire in range(wires - 2)]
    graphs = (chain(wires), chain(wires, True), grid(2, wires // 2) + odd)
    return (*graphs, chain(wires) + triangles, chain(wires, True) + chords)[rng.integers(5)]


def memory(rng: Rng, bits: np.ndarray) -> Any:
    """How much of a basis state is left: on all wires, or now and then on one wire or two."""
    wires = sorted(rng.choice(len(bits), rng.choice([1, 2, len(bits)], p=[0.2, 0.1, 0.7]), replace=False).tolist())
    return qml.dot((1 - 2.0 * bits[wires]) / len(wires), [*map(qml.Z, wires)])


def half_filled(rng: Rng, wires: int) -> np.ndarray:
    """A Néel state, a domain wall, or any other with half of its bits set."""
    return (np.arange(wires) % 2, np.arange(wires) * 2 // wires, rng.permutation(wires) % 2)[rng.integers(3)]


def repeated(name: str, bits: np.ndarray, step: list[Any], steps: Any, observable: Any) -> Case:
    """A basis state, and a step that is repeated on it."""

    def gates() -> None:
        for wire in np.flatnonzero(bits).tolist():
            qml.X(wire)
        for op in step * int(steps):
            qml.apply(op)

    return Case(name, len(bits), gates, observable)
