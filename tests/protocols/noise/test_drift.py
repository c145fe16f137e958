"""The checks of a kept calibration update its noise, and what they leave uncertain joins the error bar."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator, unguarded

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.drift import Switchable
from pennylane_ndecs._protocols.noise import calibration


def ring(time):
    ndecs.circuits.ising(3, 3, time=time)
    return qml.expval(cases.sum_of_z(3))


EXACT = qml.QNode(ring, qml.device("default.qubit"))(0.71)


def after_drift(factor, seed=1, **options):
    noisy = unguarded(Switchable(emulator(cases.paper_noise(2), seed)))
    qnode = qml.QNode(ring, estimator(noisy_device=noisy, seed=seed, **options))
    qnode(0.7)
    noisy.inner = emulator(cases.paper_noise(2 * factor), seed + 100)
    return qnode, ndecs.report(qnode)(0.71)


@pytest.fixture
def never_stale(monkeypatch):
    """Only the update can then make up for a drift."""
    monkeypatch.setattr(calibration, "_STALE", np.inf)


@pytest.mark.parametrize("factor", [0.85, 1.15])
@pytest.mark.usefixtures("never_stale")
def test_the_value_and_its_reanalysis_follow_a_drift(factor, tmp_path):
    qnode, estimate = after_drift(factor, shot_budget=2_000_000, journal=tmp_path / "run")
    if_ignored = abs(EXACT * ((estimate.raw / EXACT) ** (1 - 1 / factor) - 1))
    assert_accurate(estimate, EXACT, if_ignored / 4)
    assert abs(estimate.value - EXACT) < if_ignored / 3
    assert ndecs.reanalyze(qnode)(0.71).value == pytest.approx(estimate.value, abs=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("never_stale")
def test_intervals_cover_after_a_drift_that_the_checks_barely_show():
    estimates = [after_drift(1.1, seed, shot_budget=30_000)[1] for seed in range(20)]
    assert sum(each.interval[0] <= EXACT <= each.interval[1] for each in estimates) >= 17


@pytest.mark.usefixtures("never_stale")
def test_a_precision_is_met_on_a_kept_calibration():
    _, estimate = after_drift(1.1, precision=0.006)
    assert estimate.precision_met
    assert_accurate(estimate, EXACT, 0.006)
