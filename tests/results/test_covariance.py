"""Covariances against closed forms."""

import numpy as np
import pennylane as qml
import pytest
from helpers import aer, emulator, estimator

import pennylane_ndecs as ndecs


def bell(angle, *observables):
    qml.RY(angle, 0)
    qml.CNOT([0, 1])
    qml.RY(angle, 2)
    qml.CNOT([2, 3])
    return [qml.expval(each) for each in observables]


def correlation(estimates):
    matrix = ndecs.covariance(estimates)
    errors = np.concatenate([np.ravel(each.std_error) for each in estimates])
    assert np.diag(matrix) == pytest.approx(errors**2) and np.linalg.eigvalsh(matrix).min() > -1e-12
    return matrix / np.outer(errors, errors)


@pytest.mark.parametrize("journal", [None, "run"])
@pytest.mark.parametrize(
    "noisy", [lambda: aer(4, 0.004), lambda: emulator(ndecs.PauliNoise(x=5e-4, y=5e-4))], ids=["counts", "means"]
)
def test_wires_that_agree_err_together_and_others_apart(noisy, journal, tmp_path):
    def estimates():
        device = estimator(noisy_device=noisy(), shot_budget=50_000, journal=journal and tmp_path / journal)
        return ndecs.report(qml.QNode(bell, device))(1.2, qml.Z(0), -qml.Z(1), qml.Z(2))

    found = correlation(estimates())
    assert found[0, 1] < -0.95 and abs(found[0, 2]) < 0.1
    assert correlation(estimates()) == pytest.approx(found)


def test_members_of_a_batch_share_only_their_calibration():
    qnode = qml.QNode(bell, estimator(noisy_device=emulator(ndecs.PauliNoise(x=0.05)), shot_budget=50_000))
    found = correlation(ndecs.report(qnode)(np.array([0.1, 0.12, np.pi - 0.1]), qml.Z(1)))
    assert 0.15 < found[0, 1] < 0.7 and found[0, 2] == pytest.approx(-found[0, 1], abs=0.05)


def test_a_sum_of_outputs_has_the_error_that_it_gets_as_an_output():
    parts = [qml.Z(wire) for wire in range(4)]
    qnode = qml.QNode(bell, estimator(shot_budget=100_000))
    *each, total = ndecs.report(qnode)(0.9, *parts, sum(parts))
    assert np.sqrt(ndecs.covariance(each).sum()) == pytest.approx(total.std_error, rel=0.3)


def test_what_has_no_covariance_is_refused():
    qnode = qml.QNode(bell, estimator(shot_budget=20_000))
    first, second = (ndecs.report(qnode)(angle, qml.Z(0))[0] for angle in (0.3, 0.4))
    for given, cause in [
        ([first, second], "several calls"),
        ([first, 0.3], "Expected"),
        ([first, first.classical], "not known"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ndecs.covariance(given)
