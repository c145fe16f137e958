"""Fermions and bosons that hop and interact."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.hard_circuits.parts import chain, imbalance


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


def fabric() -> Case:
    """A chemistry ansatz that conserves particles and spin, at random angles. It measures the excited electrons."""
    angles, filled = np.random.default_rng(5).normal(0, 0.5, (4, 4, 2)), np.array([1] * 4 + [0] * 6)
    return Case(
        "gate fabric", 10, functools.partial(qml.GateFabric, angles, range(10), filled), imbalance(10, range(4))
    )


def sparse_syk() -> Case:
    """Twenty Majorana fermions in massive pairs, with sixteen random interactions among four each."""
    rng = np.random.default_rng(8)
    majoranas = [
        qml.pauli.PauliWord({**dict.fromkeys(range(wire), "Z"), wire: axis}) for wire in range(10) for axis in "XY"
    ]
    quartets = ([majoranas[index] for index in rng.choice(20, 4, replace=False)] for _ in range(16))
    words = [next(iter(a @ b @ c @ d)) for a, b, c, d in quartets]
    strengths = rng.normal(0, 0.3, 16)

    def gates() -> None:
        for _ in range(10):
            for strength, word in zip(strengths, words):
                qml.PauliRot(strength, "".join(word[wire] for wire in sorted(word)), sorted(word))
            for wire in range(10):
                qml.RZ(0.6, wire)

    return Case("sparse SYK", 10, gates, sum_of_z(10) / 10)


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


def pairing(levels: int = 10) -> Case:
    """Pairs in some levels, filled to the middle, when an attraction between all levels is switched on. The filling."""

    def gates() -> None:
        for wire in range(levels // 2):
            qml.X(wire)
        for _ in range(4):
            for pair in itertools.combinations(range(levels), 2):
                qml.IsingXY(3 / levels, pair)
            for wire in range(levels):
                qml.RZ(3 / levels * ((levels - 1) / 2 - wire), wire)

    return Case("pairing quench", levels, gates, imbalance(levels, range(levels // 2)))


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


def wave_packet() -> Case:
    """A particle on 1,024 points swings in a harmonic well, by the split-operator method. It measures the top bit."""
    wires, places = range(10), 2.0 ** -np.arange(1, 11) * np.append(-1, np.ones(9))

    def square(strength: float) -> None:
        """A phase that is quadratic in the signed position, or after a Fourier transform in the momentum."""
        for a in wires:
            qml.RZ(strength * places[a] * places.sum(), a)
            for b in range(a):
                qml.IsingZZ(-strength * places[a] * places[b], [b, a])

    def gates() -> None:
        qml.X(2)
        for wire in range(5, 10):
            qml.Hadamard(wire)
        for _ in range(5):
            square(1800)
            qml.QFT(wires)
            square(1800)
            qml.adjoint(qml.QFT)(wires)

    return Case("wave packet", 10, gates, qml.Z(0))
