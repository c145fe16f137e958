"""Echoes and algorithms, whose value comes from paths that interfere."""

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import chain, layers


def echo(depth: int) -> Case:
    angles = np.random.default_rng(depth).uniform(0, 2 * np.pi, (depth, 10, 2))

    def gates() -> None:
        layers(angles)
        for wire in (0, 3, 6, 9):
            qml.RX(0.5, wire)
        qml.adjoint(layers, lazy=False)(angles)

    return Case(f"echo {depth}", 10, gates, qml.Z(5))


def fibonacci() -> Case:
    """Two 5-bit registers near 3 and 5 are added to each other in turn, in Fourier space. It reads the bits of 21."""
    registers = (range(5), range(5, 10))

    def gates() -> None:
        for wire, bit in enumerate((0, 0, 0, 1, 1, 0, 0, 1, 0, 1)):
            qml.RY(np.pi * bit + 0.4, wire)
        for total, addend in (registers, registers[::-1], registers):
            qml.QFT(total)
            for a, b in np.ndindex(5, 5):
                if a + b >= 4:
                    qml.CPhase(np.pi / 2 ** (a + b - 4), [addend[a], total[b]])
            qml.adjoint(qml.QFT)(total)

    return Case("Fourier adder", 10, gates, qml.dot([-0.2, 0.2, -0.2, 0.2, -0.2], [*map(qml.Z, registers[0])]))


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
