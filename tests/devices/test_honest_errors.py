"""A result says where its value came from, and its standard error agrees with its interval."""

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, assert_accurate, depolarising, emulator, estimator, holds, rewritten, unguarded

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

METHODS = ["paths", "extrapolation", "cancellation"]


def at_a_clifford_point():
    ndecs.circuits.ising(3, 2, time=np.pi)
    qml.H(3), qml.CNOT([3, 4])
    return qml.expval(qml.Z(0)), qml.expval(qml.Z(3) @ qml.Z(4)), qml.expval(qml.Z(3))


EXACT = qml.QNode(at_a_clifford_point, qml.device("default.qubit"))()


def dead():
    return emulator(ndecs.PauliNoise(readout=0.4999))


def test_a_value_from_the_algebra_is_called_classical():
    estimates = ndecs.report(qml.QNode(at_a_clifford_point, estimator(noisy_device=dead(), shot_budget=20_000)))()
    assert [each.value for each in estimates] == pytest.approx(EXACT)
    assert all(each.method == "classical" and "did not come from the device" in str(each) for each in estimates)


def test_a_sum_with_one_measured_term_is_not():
    def circuit():
        qml.RY(0.4, 0), qml.CNOT([0, 1]), qml.X(2)
        return qml.expval(qml.Z(1) + qml.Z(2)), qml.expval(qml.Z(2)), qml.expval(qml.I(0))

    estimates = ndecs.report(qml.QNode(circuit, estimator(shot_budget=20_000)))()
    assert [each.method for each in estimates] == ["paths", "classical", "classical"]


@pytest.mark.parametrize("method", METHODS)
def test_a_forced_method_reads_a_clifford_point(method):
    device = estimator(noisy_device=emulator(cases.paper_noise(2, 0.02)), shot_budget=100_000, method=method)
    estimates = ndecs.report(qml.QNode(at_a_clifford_point, device))()
    for estimate, exact in zip(estimates, EXACT):
        assert estimate.method == method and estimate.value != exact and estimate.std_error > 1e-3
        assert_accurate(estimate, exact, 0.03, noisy=False)


@pytest.mark.parametrize("method", METHODS)
def test_a_forced_method_does_not_pass_a_dead_device(method):
    device = estimator(noisy_device=dead(), shot_budget=100_000, method=method)
    with pytest.warns(ndecs.EstimateWarning):
        estimate, *_ = ndecs.report(qml.QNode(at_a_clifford_point, device))()
    assert estimate.std_error > 0.3 and holds(estimate, EXACT[0])


def test_a_stretched_interval_is_in_the_standard_error_and_the_covariance():
    def circuit():
        qml.RY(0.8, 0), qml.CNOT([0, 1])
        return qml.expval(qml.Z(0)), qml.expval(-1 * qml.Z(1))

    noisy = rewritten(emulator(), lambda op: [qml.RY(1.1, 0) if op.data == (0.8,) else op])
    with pytest.warns(ndecs.EstimateWarning, match="other angles"):
        estimates = ndecs.report(qml.QNode(circuit, estimator(noisy_device=unguarded(noisy), shot_budget=100_000)))()
    for estimate, sign in zip(estimates, (1, -1)):
        assert estimate.value == pytest.approx(sign * np.cos(1.1), abs=0.02) and holds(estimate, sign * np.cos(0.8))
        assert estimate.interval == pytest.approx(estimate.value + np.array([-1.96, 1.96]) * estimate.std_error)
    variance = estimates[0].std_error ** 2
    assert ndecs.covariance(estimates) == pytest.approx(variance * np.array([[1, -1], [-1, 1]]), rel=0.05)


def test_few_replicates_are_in_the_standard_error():
    noisy = WordsOnly(depolarising(0.01))
    estimate = cases.ising(3, 2).estimate(noisy, 1, shot_budget=50_000, twirls=4, max_circuits=50)
    assert estimate.interval[1] - estimate.value == pytest.approx(2.25 * estimate.std_error)
