"""Plans and calibrations that serve a loop or a sweep."""

import pennylane as qml
import pytest
from helpers import estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._protocols.planning import design

IDEAL = qml.device("default.qubit")


H2 = cases.molecule("H2")


WEIGHTS = qml.numpy.array([0.1, -0.2, 0.3])


def test_a_plan_is_kept_until_the_angles_have_moved(monkeypatch):
    surveys, survey = [], design.Design._survey
    monkeypatch.setattr(design.Design, "_survey", lambda *given: surveys.append(1) or survey(*given))
    qnode, counts = qml.QNode(H2.energy, estimator(gradient_budget=10**6)), []
    for step in (0, 0.02, 0.04, 2.0):
        assert qml.grad(qnode)(WEIGHTS + step) == pytest.approx(
            qml.grad(qml.QNode(H2.energy, IDEAL))(WEIGHTS + step), abs=0.02
        )
        counts.append(len(surveys))
    assert counts == [2, 2, 2, 4]


def test_a_sweep_tops_up_its_calibration_as_it_leaves_the_first_angles():
    def magnetisation(time):
        ndecs.circuits.ising(6, 4, time=time)
        return qml.expval(cases.sum_of_z(6) / 6)

    report = ndecs.report(qml.QNode(magnetisation, qml.device("ndecs.estimator", shot_budget=100_000, seed=1)))
    errors = [report(time).std_error for time in (0.2, 0.4, 0.6, 0.8, 1.0)]
    assert max(errors) < 2.5 * errors[0]
