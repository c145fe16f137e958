"""Six hard circuits of sundry kinds, which were in view while the method was worked out."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.cases import Case, sum_of_z
from demos.hard_cases import Hard, chain, grid, minimised


@functools.cache
def convolutional() -> Case:
    """A quantum convolutional network with shared filters, trained to recognise an entangled state on three wires."""
    rng = np.random.default_rng(11)
    tilts = rng.uniform(0, np.pi, (3, 12))

    def ansatz(filters: np.ndarray) -> None:
        for layer in tilts:
            for wire, tilt in enumerate(layer):
                qml.RY(tilt, wire)
            for edge in chain(12, True):
                qml.IsingZZ(1.0, edge)
        for stride, stage in zip((1, 2), filters):
            for own, (a, b) in itertools.product(stage, stride * np.array(chain(12 // stride, True))):
                qml.RY(own[0], a), qml.RX(own[1], b), qml.IsingXX(own[2], [a, b]), qml.IsingZZ(own[3], [a, b])
            for kept in range(0, 12, 2 * stride):
                qml.CRY(stage[0, 4], [kept + stride, kept])

    label = qml.sum(*map(qml.Z, (0, 4, 8))) / 3
    filters = minimised(ansatz, -label, 12, rng.uniform(0, 2 * np.pi, (2, 2, 5)), 60)
    return Case("convolutional network, 12 wires", 12, functools.partial(ansatz, filters), label)


def hadamard_test() -> Case:
    """The real part of a short Ising evolution's return amplitude, by one wire that controls all of its gates."""

    def gates() -> None:
        qml.H(9)
        for wire in range(9):
            qml.RY(0.7, wire)
        for _ in range(5):
            for wire in range(9):
                qml.CRX(0.2, [9, wire])
            for a, b in chain(9, True):
                qml.MultiRZ(0.1, [a, b]), qml.MultiRZ(-0.1, [9, a, b])

    return Case("Hadamard test", 10, gates, qml.X(9))


def spin_one() -> Case:
    """A ring of five spins of 1, each on two wires, with easy-plane anisotropy. It measures their squared Z."""
    sites = [(2 * site, 2 * site + 1) for site in range(5)]

    def gates() -> None:
        for a, b in sites:
            qml.H(a), qml.X(b), qml.CNOT([a, b])
        for _ in range(6):
            for left, right in chain(5, True):
                for pair in itertools.product(sites[left], sites[right]):
                    qml.IsingXY(-0.4, pair), qml.IsingZZ(0.2, pair)
            for pair in sites:
                qml.IsingZZ(1.2, pair)

    return Case("spin-1 ring", 10, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in sites)) / 5)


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


def reservoir() -> Case:
    """A fixed random spin network is fed a time series on two wires. It measures the others' memory of their start."""
    rng = np.random.default_rng(12)
    pairs = chain(10, True) + [(wire, wire + 5) for wire in range(5)]
    couplings, fields = rng.uniform(0.1, 0.7, len(pairs)), rng.uniform(0.6, 1.4, 10)

    def gates() -> None:
        for datum in np.sin(0.9 * np.arange(12)):
            qml.RY(datum, 0), qml.RX(datum, 1)
            for coupling, pair in zip(couplings, pairs):
                qml.IsingXX(coupling, pair)
            for wire, field in enumerate(fields):
                qml.RZ(field, wire)

    return Case("reservoir", 10, gates, qml.sum(*map(qml.Z, range(2, 10))) / 8)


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


def sundry() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (convolutional(), hadamard_test(), spin_one(), rydberg_array(), reservoir(), clock_model())
    return [Hard(case, scale) for case, scale in zip(cases, (0.96, 0.17, 0.25, 0.53, 0.89, 0.31))]
