"""``ndecs.compiled``: the tapes give the user's values, with the plan's gates."""

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs


def circuit(angle):
    qml.RY(angle, 0), qml.H(1), qml.RX(np.pi / 2, 2), qml.IsingXY(0.7, [0, 2]), qml.PauliRot(0.4, "XIY", [0, 1, 2])
    qml.PauliRot(0.3, "IX", [1, 2]), qml.CRX(angle, [2, 1]), qml.SWAP([0, 1]), qml.CNOT([0, 2])


MEASUREMENTS = {
    "sum": lambda: qml.expval(2 + qml.X(0) - 0.5 * qml.Y(1) @ qml.Z(2)),
    "variance": lambda: qml.var(qml.Z(0) + qml.Z(2)),
    "probs": lambda: qml.probs(wires=[2, 0]),
    "turned probs": lambda: qml.probs(op=qml.X(1) @ qml.Y(0)),
    "constant": lambda: qml.expval(3 * qml.I(0)),
}
DEVICES = {
    "emulator": lambda: {},
    "rewritten": lambda: {"optimize": True},
    "aer": lambda: {"noisy_device": qml.device("qiskit.aer", wires=3)},
    "backend": lambda: {"noisy_device": qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeCairoV2())},
}


@pytest.mark.parametrize("measure", MEASUREMENTS)
@pytest.mark.parametrize("device", DEVICES)
def test_the_tapes_give_the_users_values_with_the_plans_gates(device, measure):
    def measured(angle):
        circuit(angle)
        return MEASUREMENTS[measure]()

    qnode, angles = (
        qml.QNode(measured, estimator(shot_budget=20_000, shot_limit=0, **DEVICES[device]())),
        np.array([0.3, 1.1]),
    )
    tapes = ndecs.compiled(qnode)(angles)
    exact = [qml.QNode(measured, qml.device("default.qubit"))(angle) for angle in angles]
    assert np.allclose(qml.execute(tapes, qml.device("default.qubit")), exact)
    if measure != "constant":
        with pytest.warns(ndecs.EstimateWarning, match="shot_limit"):
            cost = ndecs.plan(qnode)(angles)
        assert (sum(len(op.wires) == 2 for op in tapes[0].operations), tapes[0].num_wires) == (
            cost.two_qubit_gates,
            cost.qubits,
        )


def test_a_sampled_circuit_reads_the_users_bits():
    @qml.qnode(estimator(method="raw"), shots=10)
    def flipped():
        qml.X("a"), qml.CNOT(["b", "a"])
        return qml.sample(wires=["b", "a"])

    assert qml.execute(ndecs.compiled(flipped)(), qml.device("default.qubit"))[0].tolist() == [[0, 1]] * 10
