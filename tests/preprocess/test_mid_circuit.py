"""Mid-circuit measurements in any basis, on no more wires than they need."""

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane import ftqc

import pennylane_ndecs as ndecs

WIRE = st.integers(0, 2)
STEP = st.tuples(
    st.sampled_from(["RY", "RZ", "CNOT", "CZ", "measure", "reset", "cond", "both"]), WIRE, st.integers(1, 2)
)


def noiseless(wires=None, **options):
    return estimator(noisy_device=qml.device("default.qubit"), wires=wires, method="raw", **options)


def exact(circuit):
    return qml.QNode(circuit, qml.device("default.qubit"), mcm_method="tree-traversal")()


@settings(max_examples=150)
@given(st.lists(STEP, max_size=9), st.sampled_from([qml.X, qml.Z]), WIRE)
def test_any_program_has_the_value_of_its_branches(steps, pauli, read):
    def circuit():
        outcomes = []
        qml.RY(0.9, 0), qml.Identity([0, 1, 2])
        for number, (name, wire, offset) in enumerate(steps):
            if name in ("RY", "RZ"):
                getattr(qml, name)(0.5 + 0.3 * number, wire)
            elif name in ("CNOT", "CZ"):
                getattr(qml, name)([wire, (wire + offset) % 3])
            elif name in ("measure", "reset"):
                outcomes.append(qml.measure(wire, reset=name == "reset"))
            elif outcomes:
                condition = outcomes[-1] if name == "cond" else outcomes[0] == outcomes[-1]
                qml.cond(condition, qml.RY)(1.1, wire)
        return qml.expval(pauli(read)), *(qml.expval(outcome) for outcome in outcomes[:1])

    expected = qml.QNode(circuit, qml.device("default.qubit"), mcm_method="deferred")()
    assert np.allclose(qml.QNode(circuit, noiseless())(), expected, atol=1e-9)


def fresh_resets():
    qml.measure(0, reset=True), qml.RZ(0.3, 1), qml.measure(1, reset=True), qml.RY(0.8, 0), qml.CNOT([0, 1])


def last_reset():
    qml.RY(0.8, 0), qml.CNOT([0, 1]), qml.cond(qml.measure(0, reset=True), qml.RX)(0.4, 1)


def read_in_z():
    qml.RY(0.8, 1), qml.cond(qml.measure(1), qml.RX)(0.4, 0), qml.CNOT([1, 0])


def measured_twice():
    qml.RY(0.8, 0), qml.measure(0), qml.T(0), qml.cond(qml.measure(0), qml.RX)(0.4, 1)


@pytest.mark.parametrize("gates", [fresh_resets, last_reset, read_in_z, measured_twice])
def test_these_take_no_spare_wire(gates):
    def circuit():
        gates()
        return qml.expval(qml.Z(0) @ qml.Z(1) if gates is read_in_z else qml.Z(1))

    assert qml.QNode(circuit, noiseless(2))() == pytest.approx(exact(circuit))


def test_a_second_reset_takes_no_wire_beside_the_firsts():
    def circuit():
        qml.RY(0.8, 0), qml.CNOT([0, 1]), qml.measure(0, reset=True), qml.measure(0, reset=True), qml.RY(0.3, 0)
        return qml.expval(qml.Z(0) @ qml.Z(1))

    assert ndecs.plan(qml.QNode(circuit, estimator()))().qubits == 3


@pytest.mark.parametrize(
    "measure", [ftqc.measure_x, ftqc.measure_y, lambda wire: ftqc.measure_arbitrary_basis(wire, 0.7, "ZX")]
)
def test_a_measurement_keeps_its_basis(measure):
    def circuit():
        qml.RY(0.5, 0), qml.RX(0.9, 1), qml.CNOT([0, 1]), qml.cond(measure(1), qml.RY)(1.0, 0)
        return qml.expval(qml.X(0) + qml.Y(0))

    expected = ftqc.diagonalize_mcms(qml.QNode(circuit, qml.device("default.qubit")))()
    assert qml.QNode(circuit, estimator())() == pytest.approx(expected, abs=1e-4)


def test_a_basis_may_depend_on_an_outcome():
    def circuit():
        qml.RY(1.1, 0), qml.RY(0.6, 1), qml.RZ(0.4, 1)
        return qml.expval(ftqc.cond_measure(qml.measure(0), ftqc.measure_x, ftqc.measure_y)(1))

    in_x, in_y = np.sin(0.6) * np.cos(0.4), np.sin(0.6) * np.sin(0.4)
    expected = (1 - np.sin(0.55) ** 2 * in_x - np.cos(0.55) ** 2 * in_y) / 2
    assert qml.QNode(circuit, noiseless())() == pytest.approx(expected)


@pytest.mark.parametrize(("wires", "outcome"), [(3, "110"), (None, "11")])
def test_a_measurement_without_wires_reads_all_of_them(wires, outcome):
    def circuit(measurement):
        qml.X(0), qml.cond(qml.measure(0), qml.X)(1)
        return measurement()

    qnode = qml.QNode(circuit, noiseless(wires), shots=10)
    assert qnode(qml.counts) == {outcome: 10} and qnode(qml.probs)[int(outcome, 2)] == 1


def test_spare_wires_are_not_among_them():
    def circuit():
        qml.X(0), qml.cond(qml.measure(0, reset=True), qml.X)(1)
        return qml.counts()

    assert qml.QNode(circuit, noiseless(), shots=10)() == {"01": 10}
    with pytest.raises(qml.exceptions.DeviceError, match="name the wires"):
        qml.QNode(circuit, noiseless(3), shots=10)()


def test_a_measurement_of_a_pauli_word_is_refused_by_name():
    def circuit():
        qml.cond(qml.pauli_measure("XX", [0, 1]), qml.Z)(0)
        return qml.expval(qml.X(0))

    with pytest.raises(qml.exceptions.DeviceError, match="pauli_measure"):
        qml.QNode(circuit, estimator())()
