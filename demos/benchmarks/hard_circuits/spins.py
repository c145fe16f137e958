"""Quenches and drives of spins."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.hard_circuits.parts import chain, grid, imbalance, kicks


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


def scars() -> Case:
    """One revival of the Néel state under the PXP model, whose spins turn only between two that are down."""

    def gates() -> None:
        for wire in range(0, 10, 2):
            qml.X(wire)
        for wire in [*range(0, 10, 2), *range(1, 10, 2)] * 10:
            qml.ctrl(qml.RX, [(wire - 1) % 10, (wire + 1) % 10], [0, 0])(0.92, wire)

    return Case("PXP scars", 10, gates, imbalance(10, range(0, 10, 2)))


def localised() -> Case:
    """A Néel state under Floquet hopping in strong random fields."""
    fields = np.random.default_rng(4).uniform(-np.pi, np.pi, 12)

    def gates() -> None:
        for wire in range(0, 12, 2):
            qml.X(wire)
        for _ in range(9):
            for edge in chain(12):
                qml.IsingXX(0.45, edge), qml.IsingYY(0.45, edge), qml.IsingZZ(0.6, edge)
            for wire, field in enumerate(fields):
                qml.RZ(field, wire)

    return Case("localisation, 12 wires", 12, gates, imbalance(12, range(0, 12, 2)))


def kicked_top() -> Case:
    def gates() -> None:
        for _ in range(8):
            for wire in range(9):
                qml.RY(0.7, wire)
            for pair in itertools.combinations(range(9), 2):
                qml.IsingZZ(0.35, pair)

    return Case("kicked top", 9, gates, sum_of_z(9) / 9)


def cluster_quench() -> Case:
    """A cluster state under its own stabilisers, with a field and a coupling that break them."""
    triples = [[(wire - 1) % 10, wire, (wire + 1) % 10] for wire in range(10)]

    def gates() -> None:
        for wire in range(10):
            qml.Hadamard(wire)
        for edge in chain(10, True):
            qml.CZ(edge)
        for _ in range(18):
            for triple in triples:
                qml.PauliRot(1.0, "ZXZ", triple)
            for edge in chain(10, True):
                qml.IsingYY(0.5, edge)
            for wire in range(10):
                qml.RX(0.3, wire), qml.RZ(0.3, wire)

    order = qml.sum(*(qml.Z(a) @ qml.X(b) @ qml.Z(c) for a, b, c in triples)) / 10
    return Case("cluster quench", 10, gates, order)


def kitaev() -> Case:
    """Kitaev's model on a ladder, with XX and YY in turn along the legs and strong ZZ rungs, in a tilted field."""
    rungs = [(wire, wire + 5) for wire in range(5)]

    def gates() -> None:
        for _ in range(12):
            for a, b in chain(5):
                first, second = (qml.IsingXX, qml.IsingYY)[:: (-1) ** a]
                first(0.45, [a, b]), second(0.45, [a + 5, b + 5])
            for rung in rungs:
                qml.IsingZZ(1.1, rung)
            for wire in range(10):
                qml.RX(0.2, wire), qml.RZ(0.2, wire)

    return Case("Kitaev ladder", 10, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in rungs)) / 5)


def central_spin(wires: int = 10) -> Case:
    """One spin exchanges with a bath, which has fields and weak couplings of its own. It measures the bath."""
    rng = np.random.default_rng(7)
    couplings, tilts = rng.uniform(0.2, 0.6, wires), rng.uniform(0.1, 0.4, wires)

    def gates() -> None:
        qml.X(0)
        for _ in range(10):
            for wire in range(1, wires):
                qml.IsingXY(2 * couplings[wire], [0, wire]), qml.IsingZZ(couplings[wire], [0, wire])
            for wire in range(1, wires):
                qml.RY(tilts[wire], wire), qml.RZ(0.8, wire)

    return Case("central spin", wires, gates, qml.sum(*map(qml.Z, range(1, wires))) / (wires - 1))


def toric_code() -> Case:
    """The edges of a 2 by 3 torus, polarised by a field, under the code's stars and plaquettes."""

    def edge(row: int, column: int, down: bool) -> int:
        return 6 * down + 3 * (row % 2) + column % 3

    def gates() -> None:
        for _ in range(8):
            for row, column in np.ndindex(2, 3):
                across, down = edge(row, column, False), edge(row, column, True)
                qml.PauliRot(0.5, "XXXX", [across, down, edge(row, column - 1, False), edge(row - 1, column, True)])
                qml.MultiRZ(0.5, [across, down, edge(row + 1, column, False), edge(row, column + 1, True)])
            for wire in range(12):
                qml.RZ(0.35, wire), qml.RX(0.15, wire)

    return Case("toric code, 12 wires", 12, gates, sum_of_z(12) / 12)


def spin_one(spins: int = 5) -> Case:
    """A ring of spins of 1, each on two wires, with easy-plane anisotropy. It measures their squared Z."""
    sites = [(2 * site, 2 * site + 1) for site in range(spins)]

    def gates() -> None:
        for a, b in sites:
            qml.H(a), qml.X(b), qml.CNOT([a, b])
        for _ in range(6):
            for left, right in chain(spins, True):
                for pair in itertools.product(sites[left], sites[right]):
                    qml.IsingXY(-0.4, pair), qml.IsingZZ(0.2, pair)
            for pair in sites:
                qml.IsingZZ(1.2, pair)

    return Case("spin-1 ring", 2 * spins, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in sites)) / spins)


def rydberg_array() -> Case:
    """A 3 by 3 array of atoms is swept through resonance, into a chequerboard. It measures that order."""

    def gates() -> None:
        for progress in (np.arange(16) + 0.5) / 16:
            for wire in range(9):
                neighbours = sum(wire in edge for edge in grid(3, 3))
                qml.RX(0.8 * np.sin(np.pi * progress), wire)
                qml.RZ(2.0 * progress - 0.9 - 0.7 * neighbours, wire)
            for edge in grid(3, 3):
                qml.IsingZZ(0.7, edge)

    return Case(
        "Rydberg array", 9, gates, qml.dot([(-1) ** (wire + 1) / 9 for wire in range(9)], [*map(qml.Z, range(9))])
    )


def clock_model() -> Case:
    """A ring of five four-state clocks, each on two wires, is quenched from order with a chiral twist."""

    def gates() -> None:
        for _ in range(12):
            for left, right in chain(5, True):
                for a, b, angle in ((0, 0, 0.7), (1, 1, 0.7), (0, 1, 0.2), (1, 0, -0.2)):
                    qml.IsingZZ(angle, [2 * left + a, 2 * right + b])
            for wire in range(0, 10, 2):
                qml.RX(0.45, wire), qml.RX(0.45, wire + 1), qml.IsingXX(0.25, [wire, wire + 1])

    return Case("chiral clock model", 10, gates, sum_of_z(10) / 10)


def automaton() -> Case:
    """A cellular automaton on a ring: a cell turns if just one of its neighbours is set. The cells that began clear."""
    raised = (2, 6, 7)

    def gates() -> None:
        for wire in range(10):
            qml.RY(np.pi - 0.3 if wire in raised else 0.3, wire)
        for _, cell in itertools.product(range(9), (*range(0, 10, 2), *range(1, 10, 2))):
            qml.RX(0.3, cell), qml.PauliRot(-0.3, "ZXZ", [(cell - 1) % 10, cell, (cell + 1) % 10]), qml.RZ(0.7, cell)

    clear = [qml.Z(wire) for wire in range(10) if wire not in raised]
    return Case("cellular automaton", 10, gates, qml.sum(*clear) / len(clear))
