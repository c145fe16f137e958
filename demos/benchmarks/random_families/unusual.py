"""Many-body gates, hubs, and other couplings and observables that spin chains do not have."""

import functools
import itertools
from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import chain, minimised
from demos.benchmarks.random_families.parts import Rng, half_filled, memory, random_graph, repeated


def _fields(rng: Rng, wires: int, tilt: float, strength: float) -> list[Any]:
    spread = rng.choice([0, 0.3])
    return [
        turn(mean * rng.normal(1, spread), wire)
        for wire in range(wires)
        for turn, mean in ((qml.RY, tilt), (qml.RZ, strength))
        if mean
    ]


def _word(rng: Rng, wires: int, size: Any, local: bool) -> tuple[str, list[int]]:
    on = (rng.integers(wires) + np.arange(size)) % wires if local else rng.choice(wires, size, replace=False)
    return "".join(rng.choice(list("XYZ"), size)), on.tolist()


def many_body(rng: Rng, wires: int) -> Case:
    """Random Pauli words of up to five wires, near or far, against a field."""
    local, most, bits = rng.random() < 0.6, rng.integers(3, 6), rng.integers(2, size=wires) * rng.integers(2)
    words = [_word(rng, wires, rng.integers(2, most + 1), local) for _ in range(rng.integers(wires, 2 * wires))]
    strength = rng.uniform(0.15, 0.45)
    step = [qml.PauliRot(rng.normal(0, strength), *word) for word in words] + _fields(
        rng, wires, 0, rng.uniform(0.3, 1.2)
    )
    return repeated("many-body terms", bits, step, rng.integers(7, 16), memory(rng, bits))


def hubs(rng: Rng, wires: int) -> Case:
    """One or two spins exchange with all the others."""
    centres, coupling, anisotropy = rng.integers(1, 3), rng.uniform(0.25, 0.8), rng.uniform(0, 1.5)
    bits, step = (np.arange(wires) < rng.integers(wires // 2 + 1)).astype(int), []
    for wire in range(centres, wires):
        edge, own = [wire % centres, wire], coupling * rng.uniform(0.5, 1.5)
        step += [qml.IsingXY(2 * own, edge), qml.IsingZZ(anisotropy * own, edge)]
    step += [qml.IsingXX(coupling, [0, 1])] * (centres - 1) + _fields(
        rng, wires, rng.uniform(0, 0.4), rng.uniform(0, 1)
    )
    return repeated("hubs", bits, step, rng.integers(6, 13), memory(rng, bits))


def anisotropic(rng: Rng, wires: int) -> Case:
    """Strong ZZ bonds with weak XX or YY ones. It measures the bonds."""
    edges, bits = random_graph(rng, wires), rng.permutation(wires) % 2 * rng.integers(2)
    strong, weak = rng.uniform(0.5, 1.3), rng.uniform(0.15, 0.5)
    step = [qml.IsingZZ(strong, edge) for edge in edges]
    step += [(qml.IsingXX, qml.IsingYY)[rng.integers(2)](weak, edge) for edge in edges]
    step += _fields(rng, wires, rng.uniform(0, 0.4), rng.uniform(0, 0.6))
    signs = [(1 - 2.0 * (bits[a] ^ bits[b])) / len(edges) for a, b in edges]
    return repeated(
        "anisotropic bonds", bits, step, rng.integers(6, 16), qml.dot(signs, [qml.Z(a) @ qml.Z(b) for a, b in edges])
    )


def fermions(rng: Rng, wires: int) -> Case:
    """Hopping past other sites, with its strings of Z, and an interaction in pairs."""
    bits, hopping, reach = half_filled(rng, wires), rng.uniform(0.2, 0.5), rng.integers(2, 4)
    step = []
    for a, b in chain(wires) + [(wire, wire + reach) for wire in range(wires - reach) if rng.random() < 0.4]:
        step += [qml.PauliRot(hopping, axis + "Z" * (b - a - 1) + axis, range(a, b + 1)) for axis in "XY"]
    pairs, interaction, mass = (
        rng.permutation(wires)[: wires // 2 * 2].reshape(-1, 2).tolist(),
        rng.uniform(0.3, 1.2),
        rng.uniform(0, 1),
    )
    step += [qml.IsingZZ(interaction, pair) for pair in pairs] + [
        qml.RZ(mass * (1 - 2 * bits[w]), w) for w in range(wires)
    ]
    return repeated("fermions", bits, step, rng.integers(6, 12), memory(rng, bits))


def assisted(rng: Rng, wires: int) -> Case:
    """Hopping that acts on the wire in between."""
    bits, hopping, step = half_filled(rng, wires), rng.uniform(0.25, 0.55), []
    axis = rng.choice(list("XZ"))
    for a in range(0, wires - 1, rng.integers(1, 3)):
        step += [qml.PauliRot(hopping, own + axis + own, [a, a + 1, (a + 2) % wires]) for own in "XY"]
    step += [qml.RZ(own, wire) for wire, own in enumerate(rng.uniform(-1, 1, wires) * rng.uniform(0.5, 1.5))]
    coupling = rng.uniform(0.2, 0.8)
    step += [qml.IsingZZ(coupling, edge) for edge in chain(wires)] * rng.integers(2)
    return repeated("assisted hopping", bits, step, rng.integers(7, 14), memory(rng, bits))


def brickwork(rng: Rng, wires: int) -> Case:
    """Small random two-qubit rotations between large controlled phases."""
    edges, spread, bits, ops = random_graph(rng, wires), rng.uniform(0.1, 0.3), rng.integers(2, size=wires), []
    for edge in list(edges) * (rng.integers(60, 140) // len(edges)):
        ops += [qml.RX(rng.normal(0, spread), wire) for wire in edge]
        ops += [
            (qml.CRY, qml.IsingXY, qml.IsingYY)[rng.integers(3)](rng.normal(0, spread), edge),
            qml.CPhase(rng.uniform(0, np.pi), edge),
        ]
    return repeated("brickwork", bits, ops, 1, memory(rng, bits))


def driven(rng: Rng, wires: int) -> Case:
    """Nearly whole flips, which the couplings hold in step."""
    edges, bits, miss = random_graph(rng, wires), rng.integers(2, size=wires), rng.uniform(0.25, 0.7)
    step = [qml.RX(np.pi - miss, wire) for wire in range(wires)] + [
        qml.RZ(rng.uniform(-1, 1), wire) for wire in range(wires)
    ]
    step += [qml.IsingZZ(rng.uniform(0.6, 2.2), edge) for edge in edges]
    return repeated("driven spins", bits, step, 2 * rng.integers(4, 12), memory(rng, bits))


def learner(rng: Rng, wires: int) -> Case:
    """Layers trained to raise Z on one wire or three."""
    gate, read = (qml.CNOT, qml.CZ)[rng.integers(2)], rng.choice(wires, rng.choice([1, 1, 3]), replace=False).tolist()
    edges = random_graph(rng, wires)

    def ansatz(angles: Any) -> None:
        for layer in angles:
            for wire in range(wires):
                qml.RZ(layer[wire][0], wire), qml.RY(layer[wire][1], wire)
            for edge in edges:
                gate(edge)

    output = qml.dot([1 / len(read)] * len(read), [*map(qml.Z, read)])
    angles = minimised(
        ansatz, -output, wires, rng.uniform(0, 2 * np.pi, (rng.integers(6, 12), wires, 2)), int(rng.integers(15, 45))
    )
    return Case("learner", wires, functools.partial(ansatz, angles), output)


def collective(rng: Rng, wires: int) -> Case:
    """Weak couplings of random kinds on half of all pairs."""
    pairs = [p for p in itertools.combinations(range(wires), 2) if rng.random() < 0.5]
    bits, coupling = np.zeros(wires, int), rng.uniform(0.1, 0.3)
    gates = (qml.IsingXX, qml.IsingYY, qml.IsingZZ)
    step = [gates[rng.integers(3)](coupling * rng.normal(1, 0.5), pair) for pair in pairs]
    step += _fields(rng, wires, rng.uniform(0, 0.5), rng.uniform(0.3, 1.2))
    return repeated("collective spins", bits, step, rng.integers(6, 14), memory(rng, bits))
