"""Spin chains, echoes and the usual ansätze."""

import functools
import itertools

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from demos.benchmarks.hard_circuits.parts import chain, layers, minimised
from demos.benchmarks.random_families.parts import Rng, half_filled, memory, random_graph, repeated


def kicked_ising(rng: Rng, wires: int) -> Case:
    edges, bits, disorder = random_graph(rng, wires), np.zeros(wires, int), rng.choice([0, 0, 0.3, 1.5])
    kick, coupling = rng.uniform(0.45, 1.0), rng.uniform(0.5, 1.4)
    step = [qml.RX(kick, wire) for wire in range(wires)] + [qml.IsingZZ(coupling, edge) for edge in edges]
    step += [qml.RZ(rng.normal(0.3, disorder), wire) for wire in range(wires) if disorder]
    return repeated("kicked Ising", bits, step, rng.integers(8, 24), memory(rng, bits))


def long_range(rng: Rng, wires: int) -> Case:
    bits, power, coupling = np.zeros(wires, int), rng.uniform(0, 1.5), rng.uniform(0.3, 0.6)
    step = [qml.RX(kick, wire) for kick in [rng.uniform(0.4, 0.8)] for wire in range(wires)]
    step += [qml.IsingZZ(coupling * (2 / (b - a)) ** power, [a, b]) for a, b in itertools.combinations(range(wires), 2)]
    return repeated("long-range Ising", bits, step, rng.integers(5, 10), memory(rng, bits))


def xxz(rng: Rng, wires: int) -> Case:
    hopping, coupling, disorder = rng.uniform(0.3, 0.6), rng.uniform(0.2, 1.3), rng.choice([0, 1, np.pi])
    pieces, bits = ((qml.IsingXX, hopping), (qml.IsingYY, hopping), (qml.IsingZZ, coupling)), half_filled(rng, wires)
    step = [gate(angle, edge) for edge in chain(wires, rng.random() < 0.4) for gate, angle in pieces]
    step += [qml.RZ(rng.uniform(-disorder, disorder), wire) for wire in range(wires) if disorder]
    return repeated("XXZ chain", bits, step, rng.integers(6, 13), memory(rng, bits))


def givens(rng: Rng, wires: int) -> Case:
    """Random excitations and phases, which conserve particles as chemistry's ansätze do."""
    edges, spread, bits = random_graph(rng, wires), rng.uniform(0.3, 0.7), half_filled(rng, wires)
    ops = []
    for edge in list(edges) * (rng.integers(50, 110) // len(edges)):
        ops += [qml.SingleExcitation(rng.normal(0, spread), edge), qml.IsingZZ(rng.normal(0, 0.8), edge)]
    return repeated("Givens rotations", bits, ops, 1, memory(rng, bits))


def near_clifford(rng: Rng, wires: int) -> Case:
    """Small random rotations between CZ or CNOT gates."""
    edges, spread, gate = random_graph(rng, wires), rng.uniform(0.08, 0.3), (qml.CZ, qml.CNOT)[rng.integers(2)]
    bits, ops = np.zeros(wires, int), []
    for _ in range(rng.integers(8, 20)):
        ops += [turn(rng.normal(0, spread), wire) for wire in range(wires) for turn in (qml.RY, qml.RZ)]
        ops += map(gate, edges)
    return repeated("small rotations", bits, ops, 1, memory(rng, bits))


def echo(rng: Rng, wires: int) -> Case:
    """Random layers are undone after a kick, or at slightly other angles."""
    angles, kicked = rng.uniform(0, 2 * np.pi, (rng.integers(10, 24), wires, 2)), rng.random() < 0.6
    back, kicks = angles + rng.normal(0, 0.08, angles.shape) * (not kicked), rng.uniform(0, 0.5, wires) * kicked

    def gates() -> None:
        layers(angles)
        for wire in range(0, wires, 2):
            qml.RX(kicks[wire], wire)
        qml.adjoint(layers, lazy=False)(back)

    return Case("echo", wires, gates, memory(rng, np.zeros(wires, int)))


def ramp(rng: Rng, wires: int) -> Case:
    """Annealing or QAOA on a linear ramp, and the energy that it reaches."""
    edges, steps, (gamma, beta) = random_graph(rng, wires), rng.integers(6, 14), rng.uniform(0.7, 1.3, 2)
    couplings = rng.choice([-1.0, 1.0], len(edges)) if rng.random() < 0.5 else np.ones(len(edges))
    ops = [*map(qml.Hadamard, range(wires))]
    for share in (np.arange(steps) + 0.5) / steps:
        ops += [qml.IsingZZ(gamma * share * own, edge) for own, edge in zip(couplings, edges)]
        ops += [qml.RX(-beta * (1 - share), wire) for wire in range(wires)]
    energy = qml.dot(couplings / len(edges), [qml.Z(a) @ qml.Z(b) for a, b in edges])
    return repeated("ramp", np.zeros(wires, int), ops, 1, energy)


def blockade(rng: Rng, wires: int) -> Case:
    """Spins that turn freely only while a neighbour is down."""
    bits, turn, field = half_filled(rng, wires), rng.uniform(0.3, 0.8), rng.uniform(0.3, 1.5)
    step = [qml.CRX(turn, edge) for edge in chain(wires, True)] + [qml.RZ(field, wire) for wire in range(wires)]
    return repeated("constrained spins", bits, step, rng.integers(10, 24), memory(rng, bits))


def trained(rng: Rng, wires: int) -> Case:
    """Layers trained from random angles, on an Ising or a Heisenberg chain."""
    ansatz, edges = functools.partial(layers, last_entangles=False), chain(wires)
    others = (
        [*map(qml.X, range(wires))] if rng.random() < 0.5 else [p(a) @ p(b) for a, b in edges for p in (qml.X, qml.Y)]
    )
    terms = [qml.Z(a) @ qml.Z(b) for a, b in edges] + others
    energy, start = qml.sum(*terms) / len(terms), rng.uniform(0, 2 * np.pi, (rng.integers(10, 18), wires, 2))
    angles = minimised(ansatz, energy, wires, start, int(rng.integers(25, 70)))
    return Case("trained layers", wires, functools.partial(ansatz, angles), energy)
