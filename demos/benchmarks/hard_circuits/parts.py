"""Lattices, layers and observables that the circuits are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

Edges = Sequence[tuple[int, int]]


def chain(wires: int, closed: bool = False) -> list[tuple[int, int]]:
    """Even edges, then odd ones."""
    edges = [(wire, (wire + 1) % wires) for wire in range(wires - (not closed))]
    return edges[::2] + edges[1::2]


def grid(rows: int, columns: int) -> list[tuple[int, int]]:
    along = [(row * columns + a, row * columns + b) for row in range(rows) for a, b in chain(columns)]
    return along + [(a * columns + column, b * columns + column) for a, b in chain(rows) for column in range(columns)]


def kicks(edges: Edges, steps: int, kick: float, coupling: float) -> None:
    for _ in range(steps):
        for wire in sorted({wire for edge in edges for wire in edge}):
            qml.RX(kick, wire)
        for edge in edges:
            qml.IsingZZ(coupling, edge)


def layers(angles: Any, last_entangles: bool = True) -> None:
    """RY and RZ on all wires, then CZ on alternate edges of a ring."""
    wires = len(angles[0])
    for index, layer in enumerate(angles):
        for wire in range(wires):
            qml.RY(layer[wire][0], wire), qml.RZ(layer[wire][1], wire)
        for wire in range(index % 2, wires, 2) if last_entangles or index < len(angles) - 1 else ():
            qml.CZ([wire, (wire + 1) % wires])


def heisenberg_ring(wires: int) -> Any:
    return qml.sum(*(pauli(a) @ pauli(b) for a, b in chain(wires, True) for pauli in (qml.X, qml.Y, qml.Z))) / wires


def minimised(gates: Any, observable: Any, wires: int, start: np.ndarray, steps: int) -> np.ndarray:
    """Angles after some steps of Adam on a noiseless simulator, rounded so that every machine gets much the same."""

    @qml.qnode(qml.device("lightning.qubit", wires=wires), diff_method="adjoint")
    def energy(angles: Any) -> Any:
        gates(angles)
        return qml.expval(observable)

    optimiser, angles = qml.AdamOptimizer(0.05), qml.numpy.array(start)
    for _ in range(steps):
        angles = optimiser.step(energy, angles)
    return np.round(np.array(angles), 3)


def imbalance(wires: int, raised: range) -> qml.operation.Operator:
    return qml.dot([(-1 if wire in raised else 1) / wires for wire in range(wires)], [*map(qml.Z, range(wires))])
