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


def hubbard() -> Case:
    """Two chains of five sites, one for each spin, from a charge density wave. It measures the imbalance."""

    def gates() -> None:
        for wire in (0, 1, 5, 6):
            qml.X(wire)
        for _ in range(9):
            for a, b in chain(5):
                qml.IsingXY(0.55, [a, b]), qml.IsingXY(0.55, [a + 5, b + 5])
            for site in range(5):
                qml.IsingZZ(0.9, [site, site + 5])

    signs = [-0.1, -0.1, 0.1, 0.1, 0.1] * 2
    return Case("Hubbard quench", 10, gates, qml.dot(signs, [qml.Z(wire) for wire in range(10)]))


def deep_qaoa() -> Case:
    """Seven layers on a linear ramp, for a ring of twelve with its diameters."""
    edges = chain(12, True) + [(wire, wire + 6) for wire in range(6)]

    def gates() -> None:
        for wire in range(12):
            qml.Hadamard(wire)
        for ramp in (np.arange(7) + 0.5) / 7:
            for edge in edges:
                qml.IsingZZ(1.0 * ramp, edge)
            for wire in range(12):
                qml.RX(-1.2 * (1 - ramp), wire)

    return Case("QAOA, 12 wires", 12, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in edges)) / len(edges))


def time_crystal() -> Case:
    rng = np.random.default_rng(1)
    couplings, fields = rng.uniform(np.pi / 4, 3 * np.pi / 4, 10), rng.uniform(-np.pi, np.pi, 10)

    def gates() -> None:
        for _ in range(24):
            for wire in range(10):
                qml.RX(0.84 * np.pi, wire), qml.RZ(fields[wire], wire)
            for coupling, edge in zip(couplings, chain(10, True)):
                qml.IsingZZ(coupling, edge)

    return Case("time crystal", 10, gates, qml.Z(3))


def annealing() -> Case:
    """A transverse field is turned off on a frustrated strip of triangles. It measures the energy."""
    edges = chain(10) + [(wire, wire + 2) for wire in range(8)]

    def gates() -> None:
        for wire in range(10):
            qml.RY(-np.pi / 2, wire)
        for ramp in 0.7 * (np.arange(10) + 0.5) / 10:
            for edge in edges:
                qml.IsingZZ(1.1 * ramp, edge)
            for wire in range(10):
                qml.RX(1.1 * (1 - ramp), wire)

    energy = qml.sum(*(0.07 * qml.Z(a) @ qml.Z(b) for a, b in edges), *(0.03 * qml.X(wire) for wire in range(10)))
    return Case("annealing", 10, gates, energy)


def kernel() -> Case:
    """One data point is embedded by five rounds of an IQP feature map, and a nearby one is taken out again."""
    rng = np.random.default_rng(2)
    point = rng.uniform(0.5, 1.3, 10)
    near = point + rng.normal(0, 0.04, 10)

    def gates() -> None:
        qml.IQPEmbedding(point, range(10), 5, chain(10, True))
        qml.adjoint(qml.IQPEmbedding)(near, range(10), 5, chain(10, True))

    return Case("feature-map kernel", 10, gates, sum_of_z(10) / 10)


@functools.cache
def classifier() -> Case:
    """Strongly entangling layers of CNOTs, trained from random angles to raise one wire's Z."""
    ansatz = functools.partial(qml.StronglyEntanglingLayers, wires=range(9), ranges=[1] * 7)
    angles = minimised(ansatz, -qml.Z(4), 9, np.random.default_rng(3).uniform(0, 2 * np.pi, (7, 9, 3)), 40)
    return Case("trained classifier", 9, functools.partial(ansatz, angles), qml.Z(4))


def held_out() -> list[Hard]:
    """Six cases of other families, drawn after the method was fixed. Each keeps a third to a half of its signal."""
    cases = (hubbard(), deep_qaoa(), time_crystal(), annealing(), kernel(), classifier())
    return [Hard(case, scale) for case, scale in zip(cases, (1.0, 1.0, 0.5, 0.9, 1.2, 1.2))]
