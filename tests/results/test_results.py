"""Estimates in any units, printed and compared."""

import copy
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import emulator, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases


def loud(**options):
    return estimator(noisy_device=emulator(cases.paper_noise(1, readout=0.05)), **options)


@pytest.mark.parametrize("unit", [1e-21, 1e13])
@pytest.mark.parametrize("transform", [lambda qnode: qnode, qml.transforms.split_non_commuting])
@pytest.mark.parametrize("kind", [lambda h: h, lambda h: qml.Hermitian(qml.matrix(h, [0, 1]), [0, 1])])
def test_units_change_no_relative_value_or_error(unit, transform, kind):
    def relative(size):
        def circuit():
            qml.RY(0.7, 0), qml.CNOT([0, 1])
            return qml.expval(kind(size * qml.Z(1) + 0.5 * size * qml.X(0) @ qml.X(1)))

        estimate = ndecs.report(transform(qml.QNode(circuit, loud(shot_budget=50_000))))()
        return np.array([estimate.value, estimate.std_error, *estimate.interval]) / size

    assert relative(unit) == pytest.approx(relative(1.0), rel=1e-4)


def test_small_and_large_estimates_print_their_digits():
    assert str(ndecs.Estimate(7.65e-22, 2e-24, (7.61e-22, 7.69e-22), 0, 0, 0, 0, ())).startswith(
        "7.650e-22 ± 0.020e-22"
    )


@pytest.mark.parametrize(("weight", "met"), [(30.0, False), (0.01, True)])
def test_precision_is_about_the_users_measurement(weight, met):
    def circuit():
        qml.IsingXX(0.7, [0, 1])
        return qml.expval(weight * qml.Z(0) + weight * qml.X(0) @ qml.Y(1))

    qnode = qml.transforms.split_non_commuting(qml.QNode(circuit, estimator(precision=0.02)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = ndecs.report(qnode)()
    assert (
        estimate.precision_met == met == (estimate.std_error <= 0.02)
        and len(caught) == len(estimate.warnings) == 1 - met
    )


def test_estimates_are_equal_by_value():
    def estimate(seed):
        def circuit(angles):
            qml.IsingXX(angles, [0, 1])
            return qml.probs([0, 1])

        return ndecs.report(qml.QNode(circuit, estimator(seed=seed, shot_budget=9_000)))(np.array([0.3, 0.9]))

    assert estimate(1) == estimate(1) != estimate(2) and hash(estimate(1)) == hash(estimate(1))
    unknown = ndecs.Estimate(1.0, 0.1, (0.8, 1.2), np.nan, 0.0, 0, 0, ())
    assert unknown == copy.deepcopy(unknown) != "1.0"
