"""Backends without a virtual Z, on which every one-qubit gate is a noisy pulse."""

import pennylane as qml
import pytest
from helpers import assert_accurate, estimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs

BASES = [["r", "cz"], ["u3", "cx"], ["u", "cz"], ["rx", "ry", "cz"], ["r", "rxx"]]


def circuit():
    qml.RY(0.7, 0), qml.H(2), qml.RZ(0.4, 2)
    for wire in range(2):
        qml.CNOT([wire, wire + 1]), qml.RX(0.3, wire + 1), qml.RZ(0.8, wire), qml.T(wire + 1)
    qml.IsingXX(0.5, [0, 1])
    return qml.expval(qml.Z(1) + qml.X(2) + qml.Y(2))


EXACT = qml.QNode(circuit, qml.device("default.qubit"))()


def aer(basis, error, **options):
    model = NoiseModel(basis_gates=basis)
    model.add_all_qubit_quantum_error(depolarizing_error(error, 1), basis[:-1])
    model.add_all_qubit_quantum_error(depolarizing_error(2 * error, 2), basis[-1])
    return qml.device("qiskit.aer", wires=3, noise_model=model, seed_simulator=1, **options)


@pytest.mark.parametrize("options", [{}, {"twirls": 4}, {"optimize": True}])
@pytest.mark.parametrize("basis", BASES, ids="-".join)
def test_raw_keeps_about_the_plain_devices_signal(basis, options):
    plain = qml.QNode(circuit, aer(basis, 0.004), shots=100_000)()
    raw = qml.QNode(circuit, estimator(noisy_device=aer(basis, 0.004), method="raw", **options), shots=100_000)()
    assert abs(EXACT) > 0.8 and raw == pytest.approx(plain, abs=0.06)


@pytest.mark.parametrize("method", ["paths", "extrapolation"])
def test_the_noise_of_the_pulses_is_corrected(method):
    device = estimator(noisy_device=aer(BASES[0], 0.01), method=method, shot_budget=400_000)
    assert_accurate(ndecs.report(qml.QNode(circuit, device))(), EXACT, 0.04)


def test_a_processor_with_couplers_and_reported_errors():
    model = GenericBackendV2(4, ["r", "cz"], coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)
    assert "rz" not in model.target
    device = qml.device("qiskit.remote", wires=3, backend=AerSimulator.from_backend(model), seed_simulator=1)
    assert_accurate(ndecs.report(qml.QNode(circuit, estimator(noisy_device=device)))(), EXACT, 0.04, noisy=False)
