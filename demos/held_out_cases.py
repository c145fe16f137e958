"""Six hard circuits of yet other families, drawn after the estimate was fixed. Never tune its value to them.

The floor on the interval's width was set after they had run, so they are no independent test of coverage.
"""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.cases import Case, sum_of_z
from demos.hard_cases import Hard, chain, minimised


def _imbalance(wires: int, raised: range) -> qml.operation.Operator:
    return qml.dot([(-1 if wire in raised else 1) / wires for wire in range(wires)], [*map(qml.Z, range(wires))])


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

    return Case("Schwinger model", 8, gates, _imbalance(8, range(0, 8, 2)))


def scars() -> Case:
    """One revival of the Néel state under the PXP model, whose spins turn only between two that are down."""

    def gates() -> None:
        for wire in range(0, 10, 2):
            qml.X(wire)
        for wire in [*range(0, 10, 2), *range(1, 10, 2)] * 10:
            qml.ctrl(qml.RX, [(wire - 1) % 10, (wire + 1) % 10], [0, 0])(0.92, wire)

    return Case("PXP scars", 10, gates, _imbalance(10, range(0, 10, 2)))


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

    return Case("localisation, 12 wires", 12, gates, _imbalance(12, range(0, 12, 2)))


def fabric() -> Case:
    """A chemistry ansatz that conserves particles and spin, at random angles. It measures the excited electrons."""
    angles, filled = np.random.default_rng(5).normal(0, 0.5, (4, 4, 2)), np.array([1] * 4 + [0] * 6)
    return Case(
        "gate fabric", 10, functools.partial(qml.GateFabric, angles, range(10), filled), _imbalance(10, range(4))
    )


def kicked_top() -> Case:
    def gates() -> None:
        for _ in range(8):
            for wire in range(9):
                qml.RY(0.7, wire)
            for pair in itertools.combinations(range(9), 2):
                qml.IsingZZ(0.35, pair)

    return Case("kicked top", 9, gates, sum_of_z(9) / 9)


@functools.cache
def two_design() -> Case:
    """RY and CZ in brickwork, trained from random angles on the critical Ising chain."""

    def ansatz(angles: np.ndarray) -> None:
        qml.SimplifiedTwoDesign(np.zeros(10), angles, range(10))

    energy = qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in chain(10)), *map(qml.X, range(10))) / 10
    angles = minimised(ansatz, energy, 10, np.random.default_rng(6).uniform(0, 2 * np.pi, (12, 9, 2)), 60)
    return Case("trained two-design", 10, functools.partial(ansatz, angles), energy)


def held_out() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (schwinger(), scars(), localised(), fabric(), kicked_top(), two_design())
    return [Hard(case, scale) for case, scale in zip(cases, (0.25, 0.5, 0.6, 0.9, 0.3, 1.8))]
