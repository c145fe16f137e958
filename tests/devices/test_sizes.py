"""Input that would exhaust the memory is refused before any shot, and a circuit may be as plain as it likes."""

import time

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator


@pytest.mark.parametrize(
    ("measurement", "shots", "limit"),
    [
        (lambda: qml.probs(range(40)), 1000, "24 wires for probs"),
        (lambda: qml.counts(wires=range(30), all_outcomes=True), 1000, "20 wires for counts"),
        (lambda: qml.sample(qml.prod(*map(qml.Z, range(40)))), 1000, "24 wires for samples"),
        (lambda: qml.sample(wires=range(100)), 10**8, "sampled bits"),
    ],
)
def test_a_result_that_fits_no_memory(measurement, shots, limit):
    device = estimator(method="raw")
    with qml.Tracker(device.noisy_device) as tracker, pytest.raises(qml.exceptions.DeviceError, match=limit):
        qml.QNode(measurement, device, shots=shots)()
    assert not tracker.totals


@pytest.mark.parametrize("option", ["twirls", "n_cliffords", "n_patterns"])
def test_an_option_that_fits_no_memory(option):
    with pytest.raises(ValueError, match=f"limit of [\\d,]+ (for )?{option}"):
        estimator(**{option: 10**6})


def test_options_that_fit_no_memory_together():
    @qml.qnode(estimator(twirls=10_000, n_cliffords=300))
    def circuit():
        qml.IsingXX(0.3, [0, 1])
        return qml.expval(qml.Z(0))

    with pytest.raises(qml.exceptions.DeviceError, match="2,000,000 device circuits"):
        circuit()


def test_too_many_trotter_steps_are_refused_at_once():
    @qml.qnode(estimator())
    def circuit():
        qml.TrotterProduct(qml.X(0) + qml.Z(0) @ qml.Z(1), 1.0, n=50_001)
        return qml.expval(qml.Z(0))

    start = time.process_time()
    with pytest.raises(qml.exceptions.DeviceError, match="100,000 rotations"):
        circuit()
    assert time.process_time() - start < 10


@pytest.mark.parametrize("method", [None, "raw", "paths", "simulation", "extrapolation", "cancellation"])
@pytest.mark.parametrize("wires", [1, 10, 14])
def test_a_circuit_without_two_qubit_gates(wires, method):
    @qml.qnode(estimator(shot_budget=100_000, method=method))
    def circuit():
        for wire in range(wires):
            qml.RY(0.4, wire)
        return qml.expval(qml.prod(*map(qml.Z, range(wires))))

    assert circuit() == pytest.approx(np.cos(0.4) ** wires, abs=0.03)
