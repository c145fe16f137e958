"""A finished call replays from its stored results."""

import json
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, entangled, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins
from pennylane_ndecs._engine import log


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def several(angles):
    qml.RY(angles, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1)
    return qml.expval(qml.Z(0) + 2 * qml.Y(1)), qml.probs([1]), qml.var(qml.Z(1))


def everything(path):
    """Reports of each kind, a plain call, and a gradient."""
    device = estimator(noisy_device=emulator(), shot_budget=30_000, journal=path)
    estimates = [*ndecs.report(qml.QNode(several, device))(np.array([0.3, 0.9]))]
    estimates.append(spins.ladder(6, 6).estimate(emulator(), 0, shot_budget=200_000, max_terms=16, journal=path))
    estimates.append(cases.ghz(3).estimate(emulator(), 0, precision=0.02, journal=path))
    paper = {"protocol": "paper", "n_cliffords": 2, "n_patterns": 2, "pattern_distribution": "uniform"}
    with warnings.catch_warnings(action="ignore"):
        estimates.append(cases.mirror(2, 0.1).estimate(emulator(), 0, shot_budget=9_000, journal=path, **paper))
    cost = qml.QNode(entangled, device)
    whole = [(e, e.classical, *(np.asarray(part).tolist() for part in (e.damping, e.coefficients))) for e in estimates]
    return whole, cost(0.2), qml.grad(cost)(qml.numpy.array(0.7))


def test_a_replay_plans_and_fits_nothing_and_so_survives_any_change_of_the_estimator(path, monkeypatch):
    first, stored = everything(path), path.read_bytes()
    monkeypatch.setattr(log.CallLog, "plan", None)
    monkeypatch.setattr("pennylane_ndecs._propagation.growth._advance", None)
    assert everything(path) == first and path.read_bytes() == stored
    assert all(json.loads(line, parse_constant=pytest.fail) for line in stored.splitlines())


def test_a_plain_call_stores_all_that_a_report_or_a_plan_shows(path):
    def qnode(journal):
        return qml.QNode(entangled, estimator(shot_budget=20_000, journal=journal))

    qnode(path)()
    cost, estimate, fresh = ndecs.plan(qnode(path))(), ndecs.report(qnode(path))(), ndecs.report(qnode(None))()
    assert (estimate, estimate.classical) == (fresh, fresh.classical)
    assert (cost.shots, cost.std_error) == (0, fresh.std_error)


@pytest.mark.parametrize("other", [lambda a, b: a - b, lambda a, b: 3 * a + 3 * b, lambda a, b: a + b + 2 * qml.I(0)])
def test_other_coefficients_get_the_same_readings_and_results_of_their_own(path, other):
    def estimate(combine):
        case, noisy = cases.Case("", 3, cases.ghz(3).gates, combine(qml.Z(0), qml.Z(2))), emulator()
        with qml.Tracker(noisy) as tracker:
            found = case.estimate(noisy, 0, shot_budget=50_000, journal=path)
        assert_accurate(found, case.exact, 0.05, noisy=False)
        return tracker.totals.get("shots", 0)

    assert estimate(lambda a, b: a + b) > 0 == estimate(other)


def test_a_gradient_by_other_angles_is_not_served_the_old_one(path):
    def circuit(first, second):
        qml.RY(first, 0), qml.CNOT([0, 1]), qml.RX(second, 1)
        return qml.expval(qml.Z(1))

    for trained in (0, 1):
        angles = [qml.numpy.array(angle, requires_grad=k == trained) for k, angle in enumerate((1.2, 0.3))]
        ours, exact = (
            qml.grad(qml.QNode(circuit, device))(*angles)
            for device in (estimator(journal=path), qml.device("default.qubit"))
        )
        assert ours == pytest.approx(exact, abs=1e-4)


def test_a_call_after_a_replay_builds_on_the_stored_calibration(path):
    def two_calls(journal):
        qnode = qml.QNode(entangled, estimator(shot_budget=50_000, journal=journal))
        return [ndecs.report(qnode)(angle) for angle in (0.7, 0.75)]

    qml.QNode(entangled, estimator(shot_budget=50_000, journal=path))(0.7)
    (first, second), (_, unbroken) = two_calls(path), two_calls(None)
    assert second.circuits == unbroken.circuits < first.circuits / 2
    assert_accurate(second, np.cos(0.75) * (1 + np.cos(0.4)), 0.02, noisy=False)


@pytest.mark.parametrize(("right", "wrong"), [('"shape": [2]', '"shape": [3]'), ('"low"', '"lo"'), ('"since"', '"x"')])
def test_damaged_results_are_refused_and_untouched(path, right, wrong):
    qml.QNode(entangled, estimator(shot_budget=9_000, journal=path))()
    *lines, results = path.read_text().splitlines(keepends=True)
    unchecked = results.partition(', "crc32"')[0] + "}\n"
    path.write_text(damaged := "".join(lines) + unchecked.replace(right, wrong))
    with pytest.raises(qml.exceptions.DeviceError, match="results that are damaged"):
        qml.QNode(entangled, estimator(shot_budget=9_000, journal=path))()
    assert path.read_text() == damaged
