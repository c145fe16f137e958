"""Matrices that are Clifford gates, or products of smaller gates, come out as about those gates."""

import numpy as np
import pennylane as qml
import pytest
from helpers import operations
from hypothesis import given

from pennylane_ndecs._circuit.gates import in_cz
from pennylane_ndecs._circuit.layers import size_of
from pennylane_ndecs._preprocess.decomposition import decompose
from pennylane_ndecs._preprocess.operations import ansatz_of, signature


def gates_for(ops, wires):
    """The decomposition of their matrix, which is checked against it, and its CZs."""
    matrix = qml.matrix(qml.tape.QuantumScript(ops), wire_order=range(wires))
    gates = decompose([qml.QubitUnitary(matrix, range(wires))]).gates
    made = qml.matrix(qml.tape.QuantumScript([qml.I(0), *gates]), wire_order=range(wires))
    assert abs(np.vdot(matrix, made)) == pytest.approx(2**wires, abs=1e-6)
    return gates, size_of(ansatz_of(signature(gates), ()), in_cz).two_qubit_gates


@given(operations(4, 10))
def test_any_product_of_gates_keeps_its_matrix_and_a_clifford_one_has_no_angle(ops):
    gates_for(ops, 4)
    assert not any(gate.data for gate in gates_for([qml.I(0), *(op for op in ops if not op.data)], 4)[0])


CHAIN = [qml.CNOT([wire, wire + 1]) for wire in range(6)]


@pytest.mark.parametrize(
    ("ops", "wires", "most"),
    [
        (CHAIN[:4], 5, 4),
        ([qml.H(0), *CHAIN], 7, 6),
        ([qml.SWAP([0, 2]), qml.S(1)], 3, 3),
        ([qml.CRY(0.3, [0, 3]), qml.Rot(0.1, 0.2, 0.3, 1), qml.IsingXY(0.4, [2, 4])], 5, 4),
        ([qml.CNOT([0, 1]), qml.RZ(0.3, 1), qml.CNOT([1, 2]), qml.RX(0.7, 2), qml.CNOT([2, 3])], 4, 5),
        ([qml.PauliRot(0.3, "XYZX", range(4))], 4, 6),
    ],
)
def test_few_gates_come_back(ops, wires, most):
    assert gates_for(ops, wires)[1] <= most


def test_a_matrix_that_is_only_near_a_clifford_gate_is_not_taken_for_it():
    gates, _ = gates_for([*CHAIN[:2], qml.RX(1e-4, 1)], 3)
    assert [abs(gate.data[0]) for gate in gates if gate.data] == pytest.approx([1e-4])
