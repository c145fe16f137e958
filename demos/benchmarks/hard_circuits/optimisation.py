"""QAOA, annealing and trained ground states."""

import functools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import chain, grid, heisenberg_ring, layers, minimised


@functools.cache
def trained() -> Case:
    ansatz, start = (
        functools.partial(layers, last_entangles=False),
        np.random.default_rng(0).uniform(0, 2 * np.pi, (17, 10, 2)),
    )
    angles = minimised(ansatz, heisenberg_ring(10), 10, start, 200)
    return Case("trained", 10, functools.partial(ansatz, angles), heisenberg_ring(10))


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


@functools.cache
def two_design() -> Case:
    """RY and CZ in brickwork, trained from random angles on the critical Ising chain."""

    def ansatz(angles: np.ndarray) -> None:
        qml.SimplifiedTwoDesign(np.zeros(10), angles, range(10))

    energy = qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in chain(10)), *map(qml.X, range(10))) / 10
    angles = minimised(ansatz, energy, 10, np.random.default_rng(6).uniform(0, 2 * np.pi, (12, 9, 2)), 60)
    return Case("trained two-design", 10, functools.partial(ansatz, angles), energy)


@functools.cache
def portfolio() -> Case:
    """Five assets of ten are chosen by trained QAOA, whose XY mixer keeps their number."""
    rng = np.random.default_rng(9)
    pairs = chain(10, True) + [(wire, (wire + 3) % 10) for wire in range(10)]
    risks, returns = rng.normal(0, 1, len(pairs)), rng.normal(0, 0.5, 10)

    def ansatz(angles: np.ndarray) -> None:
        for wire in range(0, 10, 2):
            qml.X(wire)
        for beta, gamma in angles:
            for edge in chain(10, True):
                qml.IsingXY(beta, edge)
            for risk, pair in zip(risks, pairs):
                qml.IsingZZ(gamma * risk, pair)
            for wire, own in enumerate(returns):
                qml.RZ(gamma * own, wire)

    weights = np.append(risks, returns)
    cost = qml.dot(weights / np.abs(weights).sum(), [*(qml.Z(a) @ qml.Z(b) for a, b in pairs), *map(qml.Z, range(10))])
    start = np.transpose([np.linspace(1.6, 0.4, 6), np.linspace(-0.2, -0.6, 6)])
    return Case("portfolio", 10, functools.partial(ansatz, minimised(ansatz, cost, 10, start, 60)), cost)


def counterdiabatic() -> Case:
    """A spin glass on a 3 by 4 grid is annealed in few steps, with terms that suppress excitations. Its energy."""
    rng, edges = np.random.default_rng(21), grid(3, 4)
    couplings = rng.choice([-1.0, 1.0], len(edges))

    def gates() -> None:
        for wire in range(12):
            qml.H(wire)
        for progress in (np.arange(4) + 0.5) / 4:
            for coupling, edge in zip(couplings, edges):
                qml.IsingZZ(0.7 * progress * coupling, edge)
                for word in ("YZ", "ZY"):
                    qml.PauliRot(0.12 * np.sin(np.pi * progress) * coupling, word, edge)
            for wire in range(12):
                qml.RX(-0.9 * (1 - progress), wire)

    energy = qml.dot(couplings / len(edges), [qml.Z(a) @ qml.Z(b) for a, b in edges])
    return Case("counterdiabatic annealing, 12 wires", 12, gates, energy)
