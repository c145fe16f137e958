"""Default frames, by what is known of a device's noise, and circuits that run as one broadcast tape."""

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, assert_accurate, damping, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.defaults import NOISES, mixed, random_case
from demos.benchmarks.devices.drift import Switchable
from demos.benchmarks.devices.vendors import Merging
from pennylane_ndecs._backends import generic

CASE = cases.ansatz(3, 2, spread=1.0)


def with_rule(condition, rule):
    return qml.add_noise(qml.device("default.mixed", seed=1), qml.NoiseModel({condition: rule}))


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("seed", range(3))
def test_default_options_on_default_mixed_leave_under_a_quarter_of_the_error(noise, seed):
    case = random_case(seed)
    estimate, raw = case.estimate(mixed(noise, seed), seed), case.qnode(mixed(noise, seed))()
    assert abs(estimate.value - case.exact) < min(abs(raw - case.exact) / 4, 4 * estimate.std_error + 1e-6)
    assert (estimate.provenance["options"]["twirls"] == 0) == (noise == "depolarising")


@pytest.mark.parametrize(("noise", "options"), [("amplitude damping", {}), ("over-rotation", {"shot_budget": 50_000})])
def test_a_few_broadcast_tapes_run_the_planned_circuits_and_shots(noise, options):
    noisy = mixed(noise, 1)
    qnode = CASE.qnode(estimator(noisy_device=noisy, **options))
    cost = ndecs.plan(qnode)()
    with qml.Tracker(noisy) as tracker:
        qnode()
    assert (tracker.totals["executions"], tracker.totals.get("shots", 0)) == (cost.circuits, cost.shots)
    assert 3 * tracker.totals["simulations"] < cost.circuits


@pytest.mark.parametrize("size", [float, np.max], ids=["fails", "is silently wrong"])
def test_a_rule_that_cannot_take_a_broadcast_gets_circuits_one_by_one(size):
    def rule(op, **_):
        qml.AmplitudeDamping(0.01 * np.sin(size(op.data[0])) ** 2 + 0.01, op.wires)

    with qml.Tracker(noisy := with_rule(qml.noise.op_eq(qml.RY), rule)) as tracker:
        estimate = CASE.estimate(noisy, 1, shot_budget=100_000)
    assert tracker.totals["simulations"] == estimate.circuits
    assert_accurate(estimate, CASE.exact, 0.04, noisy=False)


def chain(angles):
    for wire, angle in enumerate(angles):
        qml.RY(angle, wire)
    qml.CNOT([0, 1]), qml.RX(angles[0], 1), qml.CNOT([1, 2])
    return qml.expval(qml.Z(2))


@pytest.mark.parametrize(
    "inputs", [np.array([0.3, 0.8, 1.1]), np.linspace(0.1, 1.2, 24).reshape(3, 8)], ids=["one", "batch"]
)
@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("budget", [10_000, 100_000])
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_an_unknown_device_runs_at_most_twice_the_circuits_of_an_untwirled_one(inputs, gradient, budget):
    unknown, untwirled = (
        qml.QNode(chain, estimator(noisy_device=noisy, shot_budget=budget)) for noisy in (WordsOnly(damping), None)
    )
    inputs = qml.numpy.array(inputs)
    for _ in range(2):  # the second call keeps the calibration
        costs = [ndecs.plan(qnode, gradient=gradient)(inputs).circuits for qnode in (unknown, untwirled)]
        assert costs[1] < costs[0] <= 2 * costs[1]
        unknown(inputs), untwirled(inputs)


def test_frames_keep_a_compiler_from_cancelling_gates():
    case = cases.ising(3, 3)
    assert_accurate(
        case.estimate(Merging(qml.device("ndecs.emulator", seed=1)), 1, shot_budget=200_000), case.exact, 0.02
    )


def test_a_batch_in_two_frames_owns_up_to_the_coherent_error_that_they_leave():
    inputs = np.random.default_rng(0).uniform(0, 3, (3, 20))
    noisy = Switchable(with_rule(qml.noise.op_eq(qml.CNOT), lambda op, **_: qml.IsingZZ(0.15, op.wires)))
    with pytest.warns(ndecs.EstimateWarning) as caught:
        estimate = ndecs.report(qml.QNode(chain, estimator(noisy_device=noisy, shot_budget=100_000)))(inputs)
    assert any("twirls=4" in str(each.message) for each in caught)
    errors = estimate.value - qml.QNode(chain, qml.device("default.qubit"))(inputs)
    assert 0.6 < np.std(errors) / np.median(estimate.std_error) < 1.5


@pytest.mark.filterwarnings("ignore:The device showed no noise")
@pytest.mark.parametrize("noisy_gate", [qml.CNOT, qml.RY, qml.Rot])
def test_merging_gates_for_speed_changes_no_reading(noisy_gate, monkeypatch):
    def estimate():
        model = qml.NoiseModel({qml.noise.op_eq(noisy_gate): lambda op, **_: qml.AmplitudeDamping(0.03, op.wires[0])})
        noisy = qml.add_noise(qml.device("default.mixed", wires=2), model)

        @qml.qnode(estimator(noisy_device=noisy))
        def circuit():
            for angle in (0.3, 1.1):
                qml.H(0), qml.RY(angle, 0), qml.RX(0.4, 1), qml.S(1), qml.RY(0.2, 1), qml.CNOT([0, 1])
                qml.IsingYY(angle, [0, 1])
            return qml.expval(qml.X(0) @ qml.Z(1) + qml.Z(1))

        return ndecs.report(circuit)()

    verdicts, decide = [], generic.gains_by_merging
    monkeypatch.setattr(generic, "gains_by_merging", lambda *given: verdicts.append(decide(*given)) or verdicts[-1])
    merged = estimate()
    assert any(verdicts) == (noisy_gate is qml.CNOT)
    monkeypatch.setattr(generic, "gains_by_merging", lambda *_: False)
    assert (merged.raw, merged.value) == pytest.approx((estimate().raw, estimate().value), abs=1e-6)
