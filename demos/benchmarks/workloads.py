"""Circuits as users write them, for counting the gates that reach a processor and what they cost in error."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.hard_circuits.parts import chain, grid, kicks


def _staggered(signs: Sequence[int]) -> Any:
    return qml.dot(np.array(signs) / len(signs), [qml.Z(wire) for wire in range(len(signs))])


def _mean_z(wires: int) -> Any:
    return sum_of_z(wires) / wires


def _bonds(name: str, wires: int, steps: int, bond: Callable[[tuple[int, int]], Any], start: Sequence[int]) -> Case:
    def gates() -> None:
        qml.BasisState(np.array(start), range(wires))
        for edge in chain(wires) * steps:
            bond(edge)

    return Case(name, wires, gates, _staggered([1 - 2 * bit for bit in start]))


def xxz(wires: int = 12, steps: int = 6) -> Case:
    def bond(edge: tuple[int, int]) -> None:
        qml.IsingXX(0.5, edge), qml.IsingYY(0.5, edge), qml.IsingZZ(1.1, edge)

    return _bonds("XXZ chain", wires, steps, bond, [2 * wire // wires for wire in range(wires)])


def hopping(wires: int = 10, steps: int = 5) -> Case:
    start = [wire // 2 % 2 for wire in range(wires)]
    return _bonds("IsingXY chain", wires, steps, functools.partial(qml.IsingXY, 0.4), start)


def kicked(wires: int = 12, steps: int = 8, coupling: float = 0.9) -> Case:
    name = "kicked Ising" + ", quarter turns" * (coupling == -np.pi / 2)
    return Case(name, wires, functools.partial(kicks, chain(wires), steps, 0.8, coupling), _mean_z(wires))


def one_wire_read(wires: int = 30, steps: int = 6) -> Case:
    return Case("kicked Ising, one wire read", wires, kicked(wires, steps).gates, qml.Z(wires // 2))


def kicked_grid(rows: int = 3, columns: int = 4, steps: int = 4) -> Case:
    gates = functools.partial(kicks, grid(rows, columns), steps, 0.6, 0.7)
    return Case("kicked Ising, square lattice", rows * columns, gates, _mean_z(rows * columns))


def trotter_product(wires: int = 10, steps: int = 4) -> Case:
    def gates() -> None:
        qml.BasisState(np.arange(wires) % 2, range(wires))
        qml.TrotterProduct(hamiltonian, 1.1, n=steps, order=2)

    hamiltonian = qml.sum(*(p(wire) @ p(wire + 1) for wire in range(wires - 1) for p in (qml.X, qml.Y, qml.Z)))
    return Case("TrotterProduct", wires, gates, _staggered([(-1) ** wire for wire in range(wires)]))


def hubbard(sites: int = 4, steps: int = 3) -> Case:
    filled = np.array([(wire + wire // 2) % 2 == 0 for wire in range(2 * sites)], int)
    hamiltonian = qml.spin.fermi_hubbard("chain", [sites], hopping=1.0, coulomb=3.0)

    def gates() -> None:
        qml.BasisState(filled, range(2 * sites))
        qml.ApproxTimeEvolution(hamiltonian, 0.7, steps)

    return Case("Hubbard chain", 2 * sites, gates, _staggered((1 - 2 * filled).tolist()))


def qaoa(name: str, edges: Sequence[tuple[int, int]], layers: int = 2) -> Case:
    wires = 1 + max(map(max, edges))

    def gates() -> None:
        for wire in range(wires):
            qml.H(wire)
        for layer in range(layers):
            for edge in edges:
                qml.IsingZZ(0.25 + 0.2 * layer, edge)
            for wire in range(wires):
                qml.RX(0.3 * layer - 0.8, wire)

    return Case(f"QAOA, {name}", wires, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in edges)) / len(edges))


def sparse_qaoa(wires: int = 12, layers: int = 2) -> Case:
    """A ring with a random chord at each node, which is 3-regular."""
    rng, ring = np.random.default_rng(wires), chain(wires, closed=True)
    while True:
        chords = [(a, b) for a, b in rng.permutation(wires).reshape(-1, 2).tolist()]
        if all(1 < abs(a - b) < wires - 1 for a, b in chords):
            return qaoa("3-regular", ring + chords, layers)


def dense_qaoa(wires: int = 8, layers: int = 2) -> Case:
    return qaoa("complete", list(itertools.combinations(range(wires), 2)), layers)


def chemistry(template: str, electrons: int = 4, wires: int = 8) -> Case:
    (singles, doubles), state = qml.qchem.excitations(electrons, wires), qml.qchem.hf_state(electrons, wires)
    rng = np.random.default_rng(1)
    weights, layers = (rng.uniform(0.05, 0.4, shape) for shape in (len(singles + doubles), (2, wires // 2 - 1, 2)))
    gates = {
        "AllSinglesDoubles": lambda: qml.AllSinglesDoubles(weights, range(wires), state, singles, doubles),
        "UCCSD": lambda: qml.UCCSD(weights, range(wires), *qml.qchem.excitations_to_wires(singles, doubles), state),
        "GateFabric": lambda: qml.GateFabric(layers, range(wires), state),
    }[template]
    exchange = qml.Y(0) @ qml.X(1) @ qml.X(wires - 2) @ qml.Y(wires - 1)
    return Case(template, wires, gates, _staggered((1 - 2 * state).tolist()) + exchange / wires)


def entangling_layers(wires: int = 6, layers: int = 3) -> Case:
    weights = np.random.default_rng(1).normal(0, 0.5, (layers, wires, 3))
    gates = functools.partial(qml.StronglyEntanglingLayers, weights, range(wires))
    return Case("StronglyEntanglingLayers", wires, gates, _mean_z(wires))


def kernel(wires: int = 6) -> Case:
    first, second = np.random.default_rng(1).uniform(0.3, 0.9, (2, wires))

    def gates() -> None:
        qml.IQPEmbedding(first, range(wires), n_repeats=2)
        qml.adjoint(qml.IQPEmbedding)(second, range(wires), n_repeats=2)

    return Case("IQP kernel", wires, gates, _mean_z(wires))


def fourier(wires: int = 8) -> Case:
    def gates() -> None:
        qml.AngleEmbedding(np.linspace(0.4, 1.4, wires), range(wires), rotation="Y")
        qml.QFT(range(wires))

    return Case("QFT", wires, gates, _mean_z(wires))


def adder(wires: int = 7) -> Case:
    def gates() -> None:
        qml.AngleEmbedding(np.linspace(0.4, 1.4, wires), range(wires), rotation="Y")
        for wire in range(0, wires - 2, 2):
            qml.Toffoli([wire, wire + 1, wire + 2]), qml.CNOT([wire, wire + 1]), qml.CRY(0.5, [wire + 2, wire])

    return Case("Toffoli chain", wires, gates, _mean_z(wires))


def workloads() -> list[Case]:
    spins = [xxz(), hopping(), kicked(), kicked(coupling=-np.pi / 2), one_wire_read(), kicked_grid(), trotter_product()]
    molecules = [hubbard(), *map(chemistry, ("AllSinglesDoubles", "UCCSD", "GateFabric"))]
    return [*spins, *molecules, sparse_qaoa(), dense_qaoa(), entangling_layers(), kernel(), fourier(), adder()]
