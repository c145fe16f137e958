"""``ndecs.validate``: what its checks run, and on which devices they pass."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import emulator, estimator, holds
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import paper_noise
from demos.benchmarks.devices.drift import Switchable
from demos.benchmarks.devices.lossy import Lossy
from pennylane_ndecs.workflow import known_angles

NOISE = paper_noise(2, 0.01)
OPTIONS = {
    "paths": {},
    "simulation": {"max_terms": 6, "max_bond": 16},
    "extrapolation": {"max_terms": 6},
    "cancellation": {"method": "cancellation", "max_circuits": 400},
}
pytestmark = pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")


def gates(angle, steps=5):
    for edge in [(0, 1), (2, 3), (1, 2)] * steps:
        qml.RX(angle, edge[0]), qml.RX(0.3, edge[1]), qml.IsingZZ(0.9, edge)


def quench(angle=0.4):
    gates(angle)
    return qml.expval(qml.Z(0) + qml.Z(1) + qml.Z(2))


def on(noisy, circuit=quench, **options):
    return qml.QNode(circuit, estimator(**{"noisy_device": noisy, "shot_budget": 900_000} | options))


@pytest.mark.parametrize("method", OPTIONS)
def test_a_sound_device_passes_by_the_targets_method_on_one_calls_budget(method):
    with qml.Tracker(noisy := emulator(NOISE)) as tracker:
        validation = ndecs.validate(on(noisy, **OPTIONS[method]))()
    assert validation.passed and str(validation).endswith(validation.verdict) and str(validation).count(method) == 3
    assert {check.estimate.method for check in validation.checks} == {method}
    assert len({check.exact for check in validation.checks}) == 3 and 700_000 < tracker.totals["shots"] <= 900_000
    assert pickle.loads(pickle.dumps(validation)) == validation


@pytest.mark.parametrize("method", OPTIONS)
def test_a_loss_that_no_clifford_circuit_shows_fails(method):
    validation = ndecs.validate(on(Lossy(emulator(NOISE), 0.25), **OPTIONS[method]))()
    assert not validation.passed and "standard errors from its exact value" in validation.verdict
    assert not any(holds(check.estimate, check.exact) for check in validation.checks)


@pytest.mark.parametrize("method", ["paths", "simulation", "extrapolation"])
def test_a_dead_device_fails(method):
    assert not ndecs.validate(on(emulator(paper_noise(100, 0.01)), **OPTIONS[method]))().passed


def test_the_exact_values_are_those_of_the_circuits_that_ran():
    """A noiseless device's raw values are the exact ones, so its intervals cannot tell the two apart."""

    def circuit(angle):
        gates(angle, 2), qml.RX(np.pi / 2, 3)
        return qml.expval(qml.Z(0) + 2), qml.probs([1, 2]), qml.var(qml.Y(3))

    validation = ndecs.validate(on(qml.device("default.qubit"), circuit, shot_budget=None), checks=2)(
        np.array([0.3, 1])
    )
    assert not validation.passed and "too wide to tell" in validation.verdict and len(validation.checks) == 2
    for check in validation.checks:
        for exact, estimate in zip(check.exact, check.estimate, strict=True):
            assert estimate.raw == pytest.approx(exact, abs=1e-8)
    assert len(ndecs.plots.validation(validation).axes[0].get_xticks()) == 2 * 2 * 6


def test_checks_that_are_easier_than_the_target_get_a_tighter_cap(monkeypatch):
    def cap():
        [check] = ndecs.validate(on(emulator(NOISE), method="extrapolation", max_terms=48), checks=1)().checks
        return check.estimate.provenance["options"]["max_terms"]

    at_its_own_angles = cap()
    monkeypatch.setattr(known_angles, "_SCALES", (0.3,))  # as if no engine knew the value any nearer
    assert cap() <= at_its_own_angles / 2 and at_its_own_angles >= 32


def test_a_journal_replays_it_and_the_shot_limit_counts_it(tmp_path):
    def qnode(noisy):
        return on(noisy, journal=tmp_path / "run", shot_budget=90_000, shot_limit=120_000, seed=None)

    first = qnode(emulator(NOISE))
    validation = ndecs.validate(first)()
    with pytest.raises(DeviceError, match="shot_limit"):
        first()
    with qml.Tracker(noisy := emulator(NOISE)) as tracker:
        assert ndecs.validate(qnode(noisy))() == validation
    assert not tracker.totals


def test_max_circuits_is_shared_among_the_checks():
    with qml.Tracker(noisy := emulator(NOISE)) as tracker:
        ndecs.validate(on(noisy, **OPTIONS["cancellation"]))()
    assert 300 < tracker.totals["executions"] <= 400


def test_shots_on_the_qnode_are_shared_among_the_checks():
    qnode = qml.QNode(quench, estimator(noisy_device=emulator(NOISE)), shots=3000)
    assert ndecs.validate(qnode)().checks[0].estimate.shots <= ndecs.plan(qnode)().shots


@pytest.mark.slow
def test_the_checks_run_on_the_targets_qubits():
    def circuit(angle):
        qml.RX(angle, 0), qml.IsingZZ(0.9, [0, 1]), qml.RX(0.3, 1), qml.IsingXX(0.4, [0, 2])
        return qml.expval(qml.Z(0) + qml.Z(2))

    qnode = on(
        qml.device("qiskit.remote", wires=3, backend=FakeManilaV2(), seed_simulator=1), circuit, shot_budget=9000
    )
    [check] = ndecs.validate(qnode, checks=1)(0.4).checks
    assert check.estimate.provenance["qubits"] == ndecs.report(qnode)(0.4).provenance["qubits"]


def test_what_cannot_be_validated_is_refused_before_any_shot():
    def always_zero():
        qml.RZ(0.3, 0)
        return qml.expval(qml.X(0))

    with pytest.raises(DeviceError, match="sizeable value"):
        ndecs.validate(on(Switchable(None), always_zero))()
    with pytest.raises(DeviceError, match="nothing to validate"):
        ndecs.validate(on(Switchable(None), lambda: qml.expval(qml.I(0))))()
    with pytest.raises(ValueError, match="'raw' is not"):
        ndecs.validate(on(Switchable(None), method="raw"))
    with pytest.raises(ValueError, match="checks must be"):
        ndecs.validate(on(Switchable(None)), checks=0)
