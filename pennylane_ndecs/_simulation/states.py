"""Noiseless expectation values from Aer's state vectors and matrix product states."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from .._circuit import Ansatz, Gate, Word, as_ladder, in_cz

# Work is counted in units of about a nanosecond of one core, so that a limit on it gives the same result everywhere.
_WORK_OF_A_GATE, _WORK_OF_AN_AMPLITUDE = 10_000, 0.6
# A gate on two wires ends in a singular value decomposition. Its work is a polynomial in the bond dimension.
_WORK_OF_A_SPLIT = np.polynomial.Polynomial([60_000, 0, 500, 3])
_NOT_IN_AER = ("CY", "ISWAP", "ECR")  # the gates that its matrix product state lacks


class PureValues(NamedTuple):
    """For each row of angles, the words' values, and if asked for, the tensors of the matrix product state."""

    values: np.ndarray
    tensors: list[list[np.ndarray]]


@functools.lru_cache(maxsize=16)
def _gates_for_aer(ansatz: Ansatz) -> list[Gate]:
    ladders = (as_ladder(gate) if gate.name in ("PauliRot", "MultiRZ") else [gate] for gate in ansatz.gates)
    return [
        step for gate in itertools.chain(*ladders) for step in (in_cz(gate) if gate.name in _NOT_IN_AER else [gate])
    ]


def work_of(ansatz: Ansatz, bond: int | None) -> float:
    """The work of simulating one row: on a matrix product state of this bond dimension, or for None a state vector."""
    gates, n_wires = _gates_for_aer(ansatz), len(ansatz.labels)
    if bond is None:
        return len(gates) * (_WORK_OF_A_GATE + _WORK_OF_AN_AMPLITUDE * 2.0**n_wires)
    # Distant wires are swapped until they are neighbours.
    splits = sum(max(gate.wires) - min(gate.wires) for gate in gates)
    bond = min(bond, 2 ** (n_wires // 2))
    return len(gates) * _WORK_OF_A_GATE + splits * float(_WORK_OF_A_SPLIT(bond))


@functools.lru_cache(maxsize=4)
def _circuit(ansatz: Ansatz, words: tuple[Word, ...], saves_tensors: bool) -> tuple[Any, Any]:
    """The circuit for Aer, and its parameters."""
    import qiskit_aer  # noqa: F401  gives circuits their instructions to save results
    from qiskit import QuantumCircuit
    from qiskit.circuit import ParameterVector
    from qiskit.quantum_info import Pauli

    from .._circuit.to_qiskit import append_gates

    circuit, parameters = QuantumCircuit(len(ansatz.labels)), ParameterVector("a", len(ansatz.slots))
    append_gates(circuit, _gates_for_aer(ansatz), circuit.qubits, parameters)
    if saves_tensors:
        circuit.save_matrix_product_state(label="state")
    for number, word in enumerate(words):
        wires, letters = zip(*word)
        circuit.save_expectation_value(Pauli("".join(reversed(letters))), wires, label=f"word {number}")
    return circuit, parameters


def _tensors(state: tuple[list[Any], list[np.ndarray]]) -> list[np.ndarray]:
    """From Aer's form to a tensor for each wire, indexed by its bit, its left bond and its right bond."""
    gammas, lambdas = state
    return [np.array(gamma) * weights for gamma, weights in zip(gammas, [*lambdas, 1.0])]


def pure_values(
    ansatz: Ansatz, words: tuple[Word, ...], angles: np.ndarray, bond: int | None, with_tensors: bool = False
) -> PureValues:
    """Simulate rows of angles on a matrix product state of this bond dimension, or for None on a state vector."""
    from qiskit_aer import AerSimulator

    options: dict[str, Any] = {"method": "statevector", "max_parallel_threads": 1, "enable_truncation": False}
    if bond is not None:
        options |= {"method": "matrix_product_state", "matrix_product_state_max_bond_dimension": bond}
        options |= {"mps_lapack": True}
    circuit, parameters = _circuit(ansatz, words, with_tensors)
    binds = [dict(zip(parameters, angles.T.tolist()))] if len(parameters) else None
    result = AerSimulator(**options).run(circuit, shots=1, parameter_binds=binds).result()
    rows = [result.data(row if binds else 0) for row in range(len(angles))]
    values = np.array([[row[f"word {number}"] for number in range(len(words))] for row in rows])
    return PureValues(values, [_tensors(row["state"]) for row in rows if with_tensors])


def fidelity(first: list[np.ndarray], second: list[np.ndarray]) -> float:
    """The squared overlap of two matrix product states."""

    def overlap(left: list[np.ndarray], right: list[np.ndarray]) -> float:
        carried = np.ones((1, 1))
        for bra, ket in zip(left, right):
            carried = np.sum(bra.conj().swapaxes(1, 2) @ carried @ ket, axis=0)
        return float(np.abs(carried[0, 0]))

    return overlap(first, second) ** 2 / (overlap(first, first) * overlap(second, second))
