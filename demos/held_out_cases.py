"""Six hard circuits of yet other families, drawn after the model was fixed. Never tune to them."""

import itertools

import numpy as np
import pennylane as qml

from demos.cases import Case
from demos.hard_cases import Hard, chain, grid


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


def pairing() -> Case:
    """Pairs in ten levels, filled to the middle, when an attraction between all levels is switched on. The filling."""

    def gates() -> None:
        for wire in range(5):
            qml.X(wire)
        for _ in range(4):
            for pair in itertools.combinations(range(10), 2):
                qml.IsingXY(0.3, pair)
            for wire in range(10):
                qml.RZ(0.3 * (4.5 - wire), wire)

    return Case("pairing quench", 10, gates, qml.dot([-0.1] * 5 + [0.1] * 5, [*map(qml.Z, range(10))]))


def kondo() -> Case:
    """A spin on wire 8 exchanges with the end of a lead of four sites, whose up and down modes are wires 0 to 7."""

    def gates() -> None:
        for wire in (1, 3, 5, 7):
            qml.X(wire)
        for _ in range(10):
            for offset, (a, b) in itertools.product((0, 4), chain(4)):
                qml.IsingXY(1.0, [offset + a, offset + b])
            qml.IsingZZ(0.5, [8, 0]), qml.IsingZZ(-0.5, [8, 4])
            for word, sign in (("XXX", 1), ("XYY", 1), ("YXY", 1), ("YYX", -1)):
                qml.PauliRot(0.12 * sign, word, [8, 0, 4])

    return Case("Kondo impurity, 9 wires", 9, gates, qml.Z(8))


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


def thermofield() -> Case:
    """Two entangled copies of five spins are scrambled as mirror images, and weakly coupled. The pairs' correlation."""
    rng = np.random.default_rng(22)
    turns, couplings = rng.uniform(0.3, 1.2, (8, 5, 2)), rng.uniform(0.5, 1.3, (8, 5))

    def gates() -> None:
        for wire in range(5):
            qml.H(wire), qml.CNOT([wire, wire + 5])
        for own, bonds in zip(turns, couplings):
            for offset, sign in ((0, 1), (5, -1)):
                for wire, (x, z) in enumerate(own):
                    qml.RX(sign * x, offset + wire), qml.RZ(sign * z + 0.1, offset + wire)
                for coupling, (a, b) in zip(bonds, chain(5, True)):
                    qml.IsingZZ(sign * coupling, [offset + a, offset + b])
            qml.IsingXX(0.3, [0, 6])

    pairs = [pauli(wire) @ pauli(wire + 5) for wire in range(5) for pauli in (qml.X, qml.Z)]
    return Case("thermofield double", 10, gates, qml.sum(*pairs) / 10)


def held_out() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (counterdiabatic(), pairing(), kondo(), automaton(), scalar_field(), thermofield())
    return [Hard(case, scale) for case, scale in zip(cases, (0.79, 0.58, 0.62, 1.37, 0.34, 0.48))]
