"""Lattice field theories."""

import itertools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import chain, imbalance


def schwinger() -> Case:
    """The lattice Schwinger model from its bare vacuum: hopping, a staggered mass and a long-range electric field."""

    def gates() -> None:
        for wire in range(0, 8, 2):
            qml.X(wire)
        for _ in range(10):
            for edge in chain(8):
                qml.IsingXX(0.4, edge), qml.IsingYY(0.4, edge)
            for a, b in itertools.combinations(range(7), 2):
                qml.IsingZZ(0.06 * (7 - b), [a, b])
            for wire in range(8):
                qml.RZ(-0.6 * (-1) ** wire, wire)

    return Case("Schwinger model", 8, gates, imbalance(8, range(0, 8, 2)))


def gauge_theory() -> Case:
    """A Z2 lattice gauge theory on a ring: matter on even wires hops through the links on odd ones."""

    def gates() -> None:
        for wire in (0, 4, 8):
            qml.X(wire)
        for _ in range(12):
            for site in (0, 4, 8, 2, 6, 10):
                hop = [site, site + 1, (site + 2) % 12]
                qml.PauliRot(0.45, "XXX", hop), qml.PauliRot(0.45, "YXY", hop)
            for wire in range(12):
                qml.RZ(0.9 if wire % 2 else 0.5 * (-1) ** (wire // 2 + 1), wire)

    signs = [-1 if wire % 4 == 0 else 1 for wire in range(12)]
    return Case("gauge theory, 12 wires", 12, gates, qml.dot(np.divide(signs, 12), [*map(qml.Z, range(12))]))


def scalar_field() -> Case:
    """A field in a double well, with four values on each of five sites, starts in one well. It measures the field."""

    def gates() -> None:
        for wire in range(1, 10, 2):
            qml.RY(1.0, wire)
        for _ in range(9):
            for (left, right), a, b in itertools.product(chain(5, True), range(2), range(2)):
                qml.IsingZZ(-0.7 / 2 ** (a + b), [2 * left + a, 2 * right + b])
            for high in range(0, 10, 2):
                qml.IsingZZ(0.4, [high, high + 1]), qml.RX(-0.6, high + 1)
                qml.IsingXX(-0.3, [high, high + 1]), qml.IsingYY(-0.3, [high, high + 1])

    return Case("scalar field", 10, gates, qml.dot([2 / 15, 1 / 15] * 5, [*map(qml.Z, range(10))]))
