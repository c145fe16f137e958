"""Circuits and noise that the demos, the benchmarks and the tests share."""

import functools
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from pennylane_ndecs._circuit.gates import Ansatz, in_cz
from pennylane_ndecs._circuit.layers import size_of, waits_of


@dataclass(frozen=True)
class Case:
    """A circuit with no arguments, and what is measured on it."""

    name: str
    wires: int
    gates: Callable[[], Any]
    observable: Any
    known: float | None = None

    def qnode(self, device: Any, **options: Any) -> Any:
        def circuit() -> Any:
            self.gates()
            return qml.expval(self.observable)

        return qml.QNode(circuit, device, **options)

    @functools.cached_property
    def exact(self) -> float:
        return float(self.qnode(qml.device("default.qubit"))()) if self.known is None else self.known

    def rms_error(self, values: Any) -> float:
        return float(np.sqrt(np.mean((np.array(values) - self.exact) ** 2)))

    def coverage(self, estimates: Iterable[ndecs.Estimate]) -> float:
        return float(np.mean([each.interval[0] <= self.exact <= each.interval[1] for each in estimates]))

    def estimate(self, noisy: Any, seed: int, **options: Any) -> ndecs.Estimate:
        """``noisy`` is a device, or the emulator's noise."""
        if isinstance(noisy, ndecs.PauliNoise):
            noisy = qml.device("ndecs.emulator", noise=noisy, seed=seed)
        return ndecs.report(self.qnode(qml.device("ndecs.estimator", noisy_device=noisy, seed=seed, **options)))()


def sum_of_z(wires: int) -> Any:
    return qml.sum(*map(qml.Z, range(wires)))


def ising(wires: int, steps: int, time: float = 1.0) -> Case:
    gates = functools.partial(ndecs.circuits.ising, wires, steps, time=time)
    return Case(f"Ising ring, {wires} qubits, {steps} steps", wires, gates, sum_of_z(wires))


def mirror(depth: int, theta: float) -> Case:
    gates = functools.partial(ndecs.circuits.mirror, depth, theta)
    name = f"mirror, {2 * depth + 1} qubits, theta {theta}"
    return Case(name, 2 * depth + 1, gates, qml.Z(0), float(np.cos(2 * theta) ** depth))


PRISM = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 3), (1, 4), (2, 5)]


def qaoa_layers(gammas: Any, betas: Any) -> None:
    """QAOA for MaxCut on the triangular prism, a 3-regular graph of 6 nodes."""
    for wire in range(6):
        qml.Hadamard(wire)
    for gamma, beta in zip(gammas, betas):
        for edge in PRISM:
            qml.IsingZZ(gamma, edge)
        for wire in range(6):
            qml.RX(-2 * beta, wire)


def qaoa() -> Case:
    gates = functools.partial(qaoa_layers, [0.42, 0.80, 0.94], [0.61, 0.46, 0.24])
    return Case("QAOA, 6 qubits, depth 3", 6, gates, qml.sum(*(qml.Z(a) @ qml.Z(b) for a, b in PRISM)))


def ghz(wires: int) -> Case:
    def gates() -> None:
        qml.RY(1.0, 0)
        for wire in range(wires - 1):
            qml.CNOT([wire, wire + 1])

    return Case(f"GHZ-like, {wires} qubits", wires, gates, sum_of_z(wires))


def ansatz(wires: int, layers: int, spread: float = 0.4) -> Case:
    """A hardware-efficient ansatz at seeded random angles, measured in two bases."""
    angles = np.random.default_rng(wires * layers).normal(0, spread, (layers, wires, 2))

    def gates() -> None:
        for layer in angles:
            for wire, (first, second) in enumerate(layer):
                qml.RY(first, wire)
                qml.RZ(second, wire)
            for wire in [*range(0, wires - 1, 2), *range(1, wires - 1, 2)]:
                qml.CZ([wire, wire + 1])

    terms = [qml.Z(w) @ qml.Z(w + 1) for w in range(wires - 1)] + [0.5 * qml.X(w) for w in range(wires)]
    return Case(f"layered ansatz, {wires} qubits, {layers} layers", wires, gates, qml.sum(*terms))


def heisenberg(wires: int, steps: int) -> Case:
    """An XXZ chain that starts in the Néel state, and its staggered magnetisation."""

    def gates() -> None:
        for wire in range(1, wires, 2):
            qml.X(wire)
        for _, wire in itertools.product(range(steps), [*range(0, wires - 1, 2), *range(1, wires - 1, 2)]):
            for gate, angle in ((qml.IsingXX, 0.15), (qml.IsingYY, 0.15), (qml.IsingZZ, 0.25)):
                gate(angle, [wire, wire + 1])

    staggered = qml.dot([(-1.0) ** wire for wire in range(wires)], [qml.Z(wire) for wire in range(wires)])
    return Case(f"XXZ chain, {wires} qubits, {steps} steps", wires, gates, staggered)


@functools.cache
def h2_hamiltonian() -> Any:
    """The hydrogen molecule at its bond length in the STO-3G basis, on four qubits."""
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0.0, 0.0, -0.6614], [0.0, 0.0, 0.6614]]))
    coefficients, terms = qml.qchem.molecular_hamiltonian(molecule)[0].terms()
    return qml.dot([float(np.real(c)) for c in coefficients], terms)


def h2_ansatz(angle: Any) -> None:
    qml.BasisState(np.array([1, 1, 0, 0]), wires=range(4))
    qml.DoubleExcitation(angle, wires=range(4))


def h2() -> Case:
    return Case("H2 energy, 4 qubits", 4, functools.partial(h2_ansatz, 0.21), h2_hamiltonian())


RATED_WIRES = 12  # as many as the emulator holds exactly, so that routing may add some
_ERRORS_PER_GATE = 0.015  # under the uneven noise, with two neighbours


def paper_noise(scale: float = 1.0, readout: float = 0.0) -> ndecs.PauliNoise:
    return ndecs.PauliNoise(x=2e-3 * scale, y=2e-3 * scale, z=2e-3 * scale, zz=1e-3 * scale, readout=readout)


def uneven_noise(edges: int | Iterable[Any], seed: int, readout: float = 0.015, scale: float = 1.0) -> ndecs.PauliNoise:
    """The paper's rates, each scaled by 0.3 to 1.7 for each edge, with dephasing of neighbours.

    A number stands for all pairs of that many wires.
    """
    pairs = list(itertools.combinations(range(edges), 2)) if isinstance(edges, int) else [tuple(e) for e in edges]
    rng = np.random.default_rng([seed, 2])
    means = {"x": 2e-3, "y": 2e-3, "z": 2e-3, "zz": 1e-3, "neighbour": 1e-3}
    rates: dict[str, Any] = {
        name: dict(zip(pairs, scale * mean * rng.uniform(0.3, 1.7, len(pairs)))) for name, mean in means.items()
    }
    return ndecs.PauliNoise(**rates, readout=readout)


def half_idle(ansatz: Ansatz, seed: int, scale: float) -> ndecs.PauliNoise:
    """Uneven noise on an ansatz's gates, and as much again in all on its idle wires."""
    wires, gates = RATED_WIRES, size_of(ansatz, in_cz).two_qubit_gates
    on_gates, rng = uneven_noise(wires, seed, 0, scale / 2), np.random.default_rng([seed, 3])
    each = _ERRORS_PER_GATE * scale / 2 * gates / max(sum(wait.length for wait in waits_of(ansatz)), gates / 4)
    return replace(on_gates, idle=dict(enumerate(each * rng.uniform(0.3, 1.7, wires))))


def leaving(share: float, case: Case, noise_at: Callable[[float], ndecs.PauliNoise]) -> ndecs.PauliNoise:
    """The noise at about the scale that leaves this share of the case's signal."""
    scale = 0.05
    for _ in range(2):
        kept = case.qnode(qml.device("ndecs.emulator", noise=noise_at(scale)))() / case.exact
        scale *= min(np.log(share) / np.log(np.clip(kept, 0.01, 0.999)), 10)
    return noise_at(scale)


def aer(wires: int, error: float, **options: Any) -> Any:
    """``qiskit.aer`` with depolarising noise on its two-qubit gates."""
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), ["cx", "cz", "rzz"])
    return qml.device("qiskit.aer", wires=wires, noise_model=model, **options)


class Molecule(NamedTuple):
    """A Hamiltonian in the STO-3G basis, and the ansatz of all single and double excitations of Hartree-Fock."""

    hamiltonian: Any
    state: np.ndarray
    singles: list[list[int]]
    doubles: list[list[int]]

    @property
    def size(self) -> int:
        return len(self.singles) + len(self.doubles)

    def energy(self, weights: Any) -> Any:
        qml.AllSinglesDoubles(weights, range(len(self.state)), self.state, self.singles, self.doubles)
        return qml.expval(self.hamiltonian)


@functools.cache
def molecule(name: str) -> Molecule:
    """``"H2"``, ``"H4"`` as a chain on 8 wires, or ``"LiH"`` with its core frozen, on 10."""
    symbols, spacing, electrons = {"H2": ("HH", 1.4, 2), "H4": ("HHHH", 1.7, 4), "LiH": (["Li", "H"], 3.0, 2)}[name]
    atoms = qml.qchem.Molecule(list(symbols), np.array([[0.0, 0.0, spacing * k] for k in range(len(symbols))]))
    hamiltonian, wires = qml.qchem.molecular_hamiltonian(atoms, active_electrons=electrons)
    coefficients, terms = hamiltonian.terms()
    plain = qml.dot([float(np.real(c)) for c in coefficients], terms)
    return Molecule(plain, qml.qchem.hf_state(electrons, wires), *qml.qchem.excitations(electrons, wires))
