"""Six hard circuits with many-body gates or a hub, on which the truncated sum can mislead. They were in view."""

import numpy as np
import pennylane as qml

from demos.cases import Case, sum_of_z
from demos.hard_cases import Hard, chain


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


def central_spin() -> Case:
    """One spin exchanges with a bath of nine, which has fields and weak couplings of its own. It measures the bath."""
    rng = np.random.default_rng(7)
    couplings, tilts = rng.uniform(0.2, 0.6, 10), rng.uniform(0.1, 0.4, 10)

    def gates() -> None:
        qml.X(0)
        for _ in range(10):
            for wire in range(1, 10):
                qml.IsingXY(2 * couplings[wire], [0, wire]), qml.IsingZZ(couplings[wire], [0, wire])
            for wire in range(1, 10):
                qml.RY(tilts[wire], wire), qml.RZ(0.8, wire)

    return Case("central spin", 10, gates, qml.sum(*map(qml.Z, range(1, 10))) / 9)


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


def misleading() -> list[Hard]:
    """Each keeps about a third to a half of its signal."""
    cases = (gauge_theory(), cluster_quench(), kitaev(), central_spin(), sparse_syk(), wave_packet())
    return [Hard(case, scale) for case, scale in zip(cases, (1.0, 0.17, 0.75, 1.75, 0.12, 0.06))]
