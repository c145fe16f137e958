"""Circuits that a classical sum of 4,096 Pauli strings cannot resolve, on few enough wires to know the answer."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.cases import Case, sum_of_z, uneven_noise

MAX_TERMS = 4096
Edges = Sequence[tuple[int, int]]


class Hard(NamedTuple):
    """A case, and its noise as a multiple of the paper's rates."""

    case: Case
    scale: float

    def noise(self, readout: float = 0.0) -> ndecs.PauliNoise:
        return uneven_noise(self.case.wires, 0, readout, self.scale)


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


def ladder(steps: int, wires: int = 10, kick: float = 0.8) -> Case:
    gates = functools.partial(kicks, grid(2, wires // 2), steps, kick, 0.9)
    return Case(f"ladder {steps}", wires, gates, sum_of_z(wires) / wires)


def wall() -> Case:
    def gates() -> None:
        for wire in range(5, 10):
            qml.X(wire)
        for edge in chain(10) * 10:
            qml.IsingXX(0.5, edge), qml.IsingYY(0.5, edge), qml.IsingZZ(1.1, edge)

    return Case("wall", 10, gates, qml.dot([0.1] * 5 + [-0.1] * 5, [qml.Z(wire) for wire in range(10)]))


def layers(angles: Any, last_entangles: bool = True) -> None:
    """RY and RZ on all wires, then CZ on alternate edges of a ring."""
    wires = len(angles[0])
    for index, layer in enumerate(angles):
        for wire in range(wires):
            qml.RY(layer[wire][0], wire), qml.RZ(layer[wire][1], wire)
        for wire in range(index % 2, wires, 2) if last_entangles or index < len(angles) - 1 else ():
            qml.CZ([wire, (wire + 1) % wires])


def echo(depth: int) -> Case:
    angles = np.random.default_rng(depth).uniform(0, 2 * np.pi, (depth, 10, 2))

    def gates() -> None:
        layers(angles)
        for wire in (0, 3, 6, 9):
            qml.RX(0.5, wire)
        qml.adjoint(layers, lazy=False)(angles)

    return Case(f"echo {depth}", 10, gates, qml.Z(5))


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


@functools.cache
def trained() -> Case:
    ansatz, start = (
        functools.partial(layers, last_entangles=False),
        np.random.default_rng(0).uniform(0, 2 * np.pi, (17, 10, 2)),
    )
    angles = minimised(ansatz, heisenberg_ring(10), 10, start, 200)
    return Case("trained", 10, functools.partial(ansatz, angles), heisenberg_ring(10))


def development() -> list[Hard]:
    """The six cases on which the method was worked out."""
    cases = (ladder(12), ladder(24), wall(), echo(12), echo(24), trained())
    return [Hard(case, scale) for case, scale in zip(cases, (0.8, 0.4, 0.45, 0.8, 0.55, 1.7))]
