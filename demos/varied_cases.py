"""Twelve hard circuits of other families than ``hard_cases``. No prior is fitted to them, but they were in view."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.cases import Case, sum_of_z
from demos.hard_cases import Hard, chain, minimised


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


def varied() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (hubbard(), deep_qaoa(), time_crystal(), annealing(), kernel(), classifier())
    more = (schwinger(), scars(), localised(), fabric(), kicked_top(), two_design())
    scales = (1.0, 1.0, 0.5, 0.9, 1.2, 1.2, 0.25, 0.5, 0.6, 0.9, 0.3, 1.8)
    return [Hard(case, scale) for case, scale in zip(cases + more, scales)]
