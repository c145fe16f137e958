"""Hard circuits drawn at random from nine families, under random noise."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.cases import Case
from demos.hard_cases import MAX_TERMS, Edges, chain, grid, layers, minimised

Rng = np.random.Generator
# Few wires are quick to emulate. Their caps leave the sum about as far from complete as 4,096 strings do on ten.
CAPS = {8: 512, 9: 1536, 10: MAX_TERMS, 11: MAX_TERMS, 12: MAX_TERMS}
_WIRE_ODDS = (0.25, 0.2, 0.45, 0.06, 0.04)
_KEPT_SIGNAL = (0.2, 0.65)  # the range of the raw value over the exact one
_LEAST_VALUE = 0.2  # of the observable's range; nobody pays for shots to measure zero


def _graph(rng: Rng, wires: int) -> Edges:
    """A chain, a ring, a ladder, a strip of triangles, or a ring with random chords."""
    order, odd = rng.permutation(wires).tolist(), [(wires - 2, wires - 1)] * (wires % 2)
    chords = [(a, b) for a, b in zip(order[::2], order[1::2]) if 1 < abs(a - b) < wires - 1]
    triangles = [(wire, wire + 2) for wire in range(wires - 2)]
    graphs = (chain(wires), chain(wires, True), grid(2, wires // 2) + odd)
    return (*graphs, chain(wires) + triangles, chain(wires, True) + chords)[rng.integers(5)]


def _memory(rng: Rng, bits: np.ndarray) -> Any:
    """How much of a basis state is left: on all wires, or now and then on one wire or two."""
    wires = sorted(rng.choice(len(bits), rng.choice([1, 2, len(bits)], p=[0.2, 0.1, 0.7]), replace=False).tolist())
    return qml.dot((1 - 2.0 * bits[wires]) / len(wires), [*map(qml.Z, wires)])


def _half_filled(rng: Rng, wires: int) -> np.ndarray:
    """A Néel state, a domain wall, or any other with half of its bits set."""
    return (np.arange(wires) % 2, np.arange(wires) * 2 // wires, rng.permutation(wires) % 2)[rng.integers(3)]


def _repeated(name: str, bits: np.ndarray, step: list[Any], steps: Any, observable: Any) -> Case:
    ops = [*map(qml.X, np.flatnonzero(bits).tolist()), *step * steps]
    return Case(name, len(bits), lambda: [qml.apply(op) for op in ops], observable)


def kicked_ising(rng: Rng, wires: int) -> Case:
    edges, bits, disorder = _graph(rng, wires), np.zeros(wires, int), rng.choice([0, 0, 0.3, 1.5])
    kick, coupling = rng.uniform(0.45, 1.0), rng.uniform(0.5, 1.4)
    step = [qml.RX(kick, wire) for wire in range(wires)] + [qml.IsingZZ(coupling, edge) for edge in edges]
    step += [qml.RZ(rng.normal(0.3, disorder), wire) for wire in range(wires) if disorder]
    return _repeated("kicked Ising", bits, step, rng.integers(8, 24), _memory(rng, bits))


def long_range(rng: Rng, wires: int) -> Case:
    bits, power, coupling = np.zeros(wires, int), rng.uniform(0, 1.5), rng.uniform(0.3, 0.6)
    step = [qml.RX(kick, wire) for kick in [rng.uniform(0.4, 0.8)] for wire in range(wires)]
    step += [qml.IsingZZ(coupling * (2 / (b - a)) ** power, [a, b]) for a, b in itertools.combinations(range(wires), 2)]
    return _repeated("long-range Ising", bits, step, rng.integers(5, 10), _memory(rng, bits))


def xxz(rng: Rng, wires: int) -> Case:
    hopping, coupling, disorder = rng.uniform(0.3, 0.6), rng.uniform(0.2, 1.3), rng.choice([0, 1, np.pi])
    pieces, bits = ((qml.IsingXX, hopping), (qml.IsingYY, hopping), (qml.IsingZZ, coupling)), _half_filled(rng, wires)
    step = [gate(angle, edge) for edge in chain(wires, rng.random() < 0.4) for gate, angle in pieces]
    step += [qml.RZ(rng.uniform(-disorder, disorder), wire) for wire in range(wires) if disorder]
    return _repeated("XXZ chain", bits, step, rng.integers(6, 13), _memory(rng, bits))


def givens(rng: Rng, wires: int) -> Case:
    """Random excitations and phases, which conserve particles as chemistry's ansätze do."""
    edges, spread, bits = _graph(rng, wires), rng.uniform(0.3, 0.7), _half_filled(rng, wires)
    ops = []
    for edge in list(edges) * (rng.integers(50, 110) // len(edges)):
        ops += [qml.SingleExcitation(rng.normal(0, spread), edge), qml.IsingZZ(rng.normal(0, 0.8), edge)]
    return _repeated("Givens rotations", bits, ops, 1, _memory(rng, bits))


def near_clifford(rng: Rng, wires: int) -> Case:
    """Small random rotations between CZ or CNOT gates."""
    edges, spread, gate = _graph(rng, wires), rng.uniform(0.08, 0.3), (qml.CZ, qml.CNOT)[rng.integers(2)]
    bits, ops = np.zeros(wires, int), []
    for _ in range(rng.integers(8, 20)):
        ops += [turn(rng.normal(0, spread), wire) for wire in range(wires) for turn in (qml.RY, qml.RZ)]
        ops += map(gate, edges)
    return _repeated("small rotations", bits, ops, 1, _memory(rng, bits))


def echo(rng: Rng, wires: int) -> Case:
    """Random layers are undone after a kick, or at slightly other angles."""
    angles, kicked = rng.uniform(0, 2 * np.pi, (rng.integers(10, 24), wires, 2)), rng.random() < 0.6
    back, kicks = angles + rng.normal(0, 0.08, angles.shape) * (not kicked), rng.uniform(0, 0.5, wires) * kicked

    def gates() -> None:
        layers(angles)
        for wire in range(0, wires, 2):
            qml.RX(kicks[wire], wire)
        qml.adjoint(layers, lazy=False)(back)

    return Case("echo", wires, gates, _memory(rng, np.zeros(wires, int)))


def ramp(rng: Rng, wires: int) -> Case:
    """Annealing or QAOA on a linear ramp, and the energy that it reaches."""
    edges, steps, (gamma, beta) = _graph(rng, wires), rng.integers(6, 14), rng.uniform(0.7, 1.3, 2)
    couplings = rng.choice([-1.0, 1.0], len(edges)) if rng.random() < 0.5 else np.ones(len(edges))
    ops = [*map(qml.Hadamard, range(wires))]
    for share in (np.arange(steps) + 0.5) / steps:
        ops += [qml.IsingZZ(gamma * share * own, edge) for own, edge in zip(couplings, edges)]
        ops += [qml.RX(-beta * (1 - share), wire) for wire in range(wires)]
    energy = qml.dot(couplings / len(edges), [qml.Z(a) @ qml.Z(b) for a, b in edges])
    return _repeated("ramp", np.zeros(wires, int), ops, 1, energy)


def blockade(rng: Rng, wires: int) -> Case:
    """Spins that turn freely only while a neighbour is down."""
    bits, turn, field = _half_filled(rng, wires), rng.uniform(0.3, 0.8), rng.uniform(0.3, 1.5)
    step = [qml.CRX(turn, edge) for edge in chain(wires, True)] + [qml.RZ(field, wire) for wire in range(wires)]
    return _repeated("constrained spins", bits, step, rng.integers(10, 24), _memory(rng, bits))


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


FAMILIES: tuple[Callable[[Rng, int], Case], ...] = (
    *(kicked_ising, long_range, xxz, givens, near_clifford),
    *(echo, ramp, blockade, trained),
)


def _noise(rng: Rng, case: Case) -> ndecs.PauliNoise:
    """Uneven by edge and by kind of error, and scaled to leave a random share of the signal."""
    pairs = list(itertools.combinations(range(case.wires), 2))
    means = dict(zip(("x", "y", "z", "zz", "neighbour"), np.array([2, 2, 2, 1, 0.7]) * rng.lognormal(0, 0.4, 5)))
    rates = {name: mean * rng.uniform(0.3, 1.7, len(pairs)) for name, mean in means.items()}

    def scaled(scale: float) -> ndecs.PauliNoise:
        by_edge: dict[str, Any] = {name: dict(zip(pairs, scale * own)) for name, own in rates.items()}
        return ndecs.PauliNoise(**by_edge)

    trial = 5e-4
    kept = case.qnode(qml.device("ndecs.emulator", noise=scaled(trial)))() / case.exact
    return scaled(trial * min(np.log(rng.uniform(*_KEPT_SIGNAL)) / np.log(np.clip(kept, 0.01, 0.99)), 10))


def random_case(index: int) -> tuple[Case, ndecs.PauliNoise]:
    """Families take turns. The classical sum may resolve the circuit, in which case it is of no use here."""
    rng = np.random.default_rng([index, 10])
    wires = int(rng.choice(list(CAPS), p=_WIRE_ODDS))
    while abs((case := FAMILIES[index % len(FAMILIES)](rng, wires)).exact) < _LEAST_VALUE:
        pass
    return case, _noise(rng, case)
