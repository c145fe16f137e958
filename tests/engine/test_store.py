import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.drift import Switchable
from pennylane_ndecs._engine import store


def ring(time):
    ndecs.circuits.ising(4, 2, time=time)
    return qml.expval(cases.sum_of_z(4))


EXACT = qml.QNode(ring, qml.device("default.qubit"))


@pytest.mark.parametrize("options", [{"shot_budget": 200_000}, {}, {"shot_budget": 200_000, "twirls": 4}])
def test_a_second_call_runs_a_third_of_the_circuits(options):
    report = ndecs.report(qml.QNode(ring, estimator(**options)))
    first, second = report(0.6), report(0.62)
    assert second.circuits <= first.circuits / 3 and not second.warnings
    assert second.value == pytest.approx(EXACT(0.62), rel=0.015)
    assert not options or 0.5 < second.std_error / first.std_error < 2


@pytest.mark.parametrize("options", [{"shot_budget": 200_000}, {}])
def test_a_stale_calibration_is_noticed_and_replaced_within_the_budget(options):
    noisy = Switchable()
    report = ndecs.report(qml.QNode(ring, estimator(noisy_device=noisy, **options)))
    noisy.inner = emulator()
    report(0.6)
    noisy.inner = emulator(cases.paper_noise(2), seed=2)
    with pytest.warns(ndecs.EstimateWarning, match="stale"):
        second = report(0.6)
    assert second.value == pytest.approx(EXACT(0.6), rel=0.015) and second.shots <= options.get("shot_budget", 0)
    assert not report(0.6).warnings


def test_new_angles_top_the_calibration_up():
    def circuit(angle):
        qml.RY(angle, 0), qml.RY(angle, 1)
        for _ in range(9):
            qml.CZ([0, 1])
        qml.RY(0.8, 0), qml.RY(angle, 1)
        return qml.expval(qml.Z(0))

    report = ndecs.report(qml.QNode(circuit, estimator(shot_budget=1_000_000)))
    first, near, far = report(1e-3), report(2e-3), report(1.0)
    assert near.circuits < far.circuits < first.circuits
    assert_accurate(far, qml.QNode(circuit, qml.device("default.qubit"))(1.0), 0.004)


def test_a_batch_shares_one_calibration_and_one_job():
    noisy = emulator()
    qnode = qml.QNode(ring, estimator(noisy_device=noisy, shot_budget=50_000))
    alone, times = ndecs.plan(qnode)(0.5), np.linspace(0.4, 0.6, 8)
    with qml.Tracker(noisy) as tracker:
        assert qnode(times) == pytest.approx(EXACT(times), abs=0.08)
    assert tracker.totals["batches"] == 1 and tracker.totals["executions"] < 3 * alone.circuits
    assert tracker.totals["shots"] <= 8 * 50_000


@pytest.mark.parametrize("forget", ["clear", "expire", "evict"])
def test_calibrations_do_not_last_for_ever(forget, monkeypatch):
    qnode = qml.QNode(ring, estimator(shot_budget=50_000))
    first = ndecs.report(qnode)(0.6).circuits
    assert ndecs.plan(qnode)(0.6).circuits < first
    if forget == "clear":
        qnode.device.clear_calibrations()
    elif forget == "expire":
        monkeypatch.setattr(store, "LIFETIME", -1)
    else:
        monkeypatch.setattr(store, "MOST_KEPT", 1)
        cases.ghz(2).qnode(qnode.device)()
    assert ndecs.plan(qnode)(0.6).circuits == first


def test_a_calibration_too_large_for_the_store_is_not_kept(monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 1)
    qnode = qml.QNode(ring, estimator(shot_budget=50_000))
    assert ndecs.report(qnode)(0.6).circuits == ndecs.plan(qnode)(0.6).circuits
