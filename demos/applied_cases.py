"""Six hard circuits from applications, which were in view while the method was worked out."""

import functools

import numpy as np
import pennylane as qml

from demos.cases import Case, sum_of_z
from demos.hard_cases import Hard, chain, minimised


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


def thouless_pump() -> Case:
    """Interacting particles on a ring go through one cycle of dimerisation and staggering, which moves each by two."""
    ring = chain(10, True)

    def gates() -> None:
        for wire in range(0, 10, 2):
            qml.X(wire)
        for phase in 2 * np.pi * (np.arange(14) + 0.5) / 14:
            for a, b in ring:
                qml.IsingXY(0.8 * (1 + (-1) ** a * np.sin(phase)), [a, b]), qml.IsingZZ(0.3, [a, b])
            for wire in range(10):
                qml.RZ(0.9 * (-1) ** wire * np.cos(phase), wire)

    return Case("Thouless pump", 10, gates, qml.dot([-0.1, 0.1] * 5, [*map(qml.Z, range(10))]))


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


def polaron() -> Case:
    """An exciton hops among three sites, each with a four-level vibration on two wires. It measures their quanta."""

    def gates() -> None:
        qml.X(0)
        for _ in range(12):
            for edge in chain(3, True):
                qml.IsingXY(0.8, edge)
            for site, (high, low) in enumerate([(3, 4), (5, 6), (7, 8)]):
                qml.RZ(-1.0, high), qml.RZ(-0.5, low)
                # The displacement a + a* in binary, acting only while the site is occupied.
                for weight, word in ((1.366, "IX"), (-0.366, "ZX"), (0.707, "XX"), (0.707, "YY")):
                    qml.PauliRot(0.3 * weight, word, [high, low])
                    qml.PauliRot(-0.3 * weight, "Z" + word, [site, high, low])

    return Case("Holstein polaron", 9, gates, qml.dot([2 / 9, 1 / 9] * 3, [*map(qml.Z, range(3, 9))]))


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


@functools.cache
def autoencoder() -> Case:
    """Layers of two-qubit rotations are trained to squeeze an entangled state out of half of its wires."""
    rng = np.random.default_rng(10)
    tilts = rng.uniform(0, np.pi, (3, 10))

    def ansatz(angles: np.ndarray) -> None:
        for layer in tilts:
            for wire, tilt in enumerate(layer):
                qml.RY(tilt, wire)
            for edge in chain(10):
                qml.IsingXX(1.0, edge)
        for layer in angles:
            for (a, b), own in zip(chain(10, True), layer):
                qml.RY(own[0], a), qml.RX(own[1], b), qml.IsingZZ(own[2], [a, b]), qml.IsingYY(own[3], [a, b])

    trash = sum_of_z(5) / 5
    angles = minimised(ansatz, -trash, 10, rng.uniform(0, 2 * np.pi, (5, 10, 4)), 80)
    return Case("autoencoder", 10, functools.partial(ansatz, angles), trash)


def applied() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (toric_code(), thouless_pump(), portfolio(), polaron(), fibonacci(), autoencoder())
    return [Hard(case, scale) for case, scale in zip(cases, (0.3, 0.53, 0.35, 0.39, 0.71, 1.0))]
