"""Cancellation from end to end: its values, error bars and curve, and all that the other methods can do."""

import json
import warnings

import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import WordsOnly, aer, as_far_as_the_readings, assert_accurate, depolarising, emulator, estimator, holds
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.drift import Drifting
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain
from demos.benchmarks.rivals import amplified

CASE = uniform("magnetisation", 4, 4, 0.6, 1.0, magnetisation(4))
NOISE = ndecs.PauliNoise(x=0.002, y=0.002, z=0.003, idle=0.004, preparation=0.01, readout=0.02)
IDEAL = qml.device("default.qubit")


def cancelling(noisy=None, **options):
    chosen = {"method": "cancellation", "shot_budget": 60_000, "max_terms": 6, **options}
    return estimator(noisy_device=noisy or emulator(NOISE), **chosen)


def measuring(*observables, gates=CASE.gates):
    return lambda: (gates(), [qml.expval(each) for each in observables])[1]


@pytest.mark.parametrize(
    "make",
    [lambda: emulator(NOISE), lambda: aer(4, 0.02), lambda: FreeChain(4, ChainNoise.uneven(4, 0.02, 0.03))],
    ids=["emulator", "Aer", "free fermions"],
)
def test_it_recovers_the_noiseless_value_at_the_planned_cost(make):
    qnode = CASE.qnode(cancelling(make()))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    assert_accurate(estimate, CASE.exact, 0.015)
    assert (estimate.circuits, estimate.shots) == (cost.circuits, cost.shots) and cost.shots <= 60_000
    assert estimate.method == "cancellation" and estimate.bias_allowance < estimate.std_error / 2
    assert cost.overhead is None and "a pilot will show" in str(cost) and "the bias is at most" in str(estimate)
    assert ndecs.Estimate.from_dict(json.loads(json.dumps(estimate.to_dict()))).method == "cancellation"


@pytest.mark.slow
@pytest.mark.parametrize("gains", [[1], [1 / 1.5, 1]], ids=["steady", "growing after the pilot"])
def test_error_bars_and_covariance_match_the_scatter_about_the_noiseless_values(gains):
    circuit = measuring(qml.Z(0), qml.Z(1), qml.Z(0) + qml.Z(1), qml.Y(2))
    exact, scores, correlations = qml.QNode(circuit, IDEAL)(), [], []
    for seed in range(30):
        noisy = Drifting([emulator(amplified(NOISE, gain), seed) for gain in gains])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "A few circuits")
            found = ndecs.report(qml.QNode(circuit, cancelling(noisy, seed=seed, shot_budget=30_000, n_cliffords=16)))()
        scores.append([(each.value - value) / each.std_error for each, value in zip(found, exact)])
        covariance = ndecs.covariance(found)
        correlations.append(covariance[:2, :2].sum() / covariance[2, 2])
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.22)
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(30)
    assert np.mean(correlations) == pytest.approx(1, abs=0.15)


def test_the_curve_is_what_the_device_reads_at_more_noise_and_plots():
    gates_only = ndecs.PauliNoise(x=0.002, y=0.002, z=0.003)
    estimate = ndecs.report(CASE.qnode(cancelling(emulator(gates_only), shot_budget=200_000)))()
    gains, readings, errors = estimate.curve.T
    expected = [CASE.qnode(emulator(amplified(gates_only, gain)))() for gain in gains]
    assert gains.tolist() == [1, 1.5, 2] and 0 < errors.max() < 0.01 < expected[0] - expected[2]
    # No reading tells the last gate's noise from readout, which the curve has undone. That gate damps by 3.5%.
    assert np.all(np.abs(readings - expected) < 4 * errors + 0.035 * gains * expected)
    assert (
        readings[1] ** 2 / readings[0] / readings[2] == pytest.approx(1, abs=0.03) and readings[0] > 1.1 * readings[2]
    )
    assert estimate.raw == pytest.approx(expected[0], abs=4 * errors[0])
    assert ndecs.plots.extrapolation(estimate).axes[0].get_xlabel() == "noise gain"


def test_the_value_follows_the_device_and_not_the_classical_sum():
    def miscalibrated(op, count):
        turned = op.name == "RX" and abs(op.data[0]) == 0.6  # no probe has the target's very angle
        return [qml.RX(op.data[0] * 1.3, op.wires)] if turned else depolarising(0.02)(op, count)

    def circuit(angle):
        qml.RX(angle, 0), qml.CNOT([0, 1]), qml.RX(angle, 1)
        return qml.expval(qml.Z(1))

    with pytest.warns(ndecs.EstimateWarning, match="runs other angles"):
        estimate = ndecs.report(qml.QNode(circuit, cancelling(WordsOnly(miscalibrated), max_circuits=200)))(0.6)
    assert estimate.value == pytest.approx(np.cos(0.78) ** 2, abs=0.05) != np.cos(0.6) ** 2


def test_noise_outside_the_model_widens_the_interval_and_warns():
    def circuit():
        qml.RY(0.8, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1)
        return qml.expval(qml.Z(1))

    def run(readout):
        return ndecs.report(
            qml.QNode(circuit, cancelling(WordsOnly(depolarising(0.02), readout=readout), max_circuits=200, twirls=0))
        )()

    with pytest.warns(ndecs.EstimateWarning, match="do not fit Pauli noise"):
        lopsided = run((0.0, 0.12))
    assert lopsided.std_error > 2 * run((0.06, 0.06)).std_error and holds(lopsided, np.cos(0.8) * np.cos(0.4))


def test_it_says_when_a_few_weights_carry_the_sum():
    case, noisy = cases.ansatz(3, 3), emulator(cases.paper_noise(2, 0.03), 2)
    with pytest.warns(ndecs.EstimateWarning, match="A few circuits' weights"):
        estimate = ndecs.report(case.qnode(cancelling(noisy, max_circuits=80, shot_budget=2_000_000)))()
    assert holds(estimate, case.exact) and np.ptp(estimate.interval) > 2 * 2.1 * estimate.std_error


def test_noise_far_from_the_pilots_costs_variance_and_adds_no_bias():
    noisy = Drifting([emulator(amplified(NOISE, 0.05)), emulator(amplified(NOISE, 2.5))])
    assert_accurate(ndecs.report(CASE.qnode(cancelling(noisy)))(), CASE.exact, 0.06, noisy=False)


def test_an_overhead_beyond_the_budget_stops_after_the_pilot_and_is_then_refused_for_no_shot():
    noisy = emulator(cases.paper_noise(14))
    qnode = CASE.qnode(cancelling(noisy, shot_budget=40_000))
    with pytest.warns(ndecs.EstimateWarning) as issued:
        estimate = ndecs.report(qnode)()
    assert "overhead of" in str(issued[0].message) and holds(estimate, CASE.exact) and estimate.shots < 4_000
    with noisy.tracker, pytest.raises(DeviceError, match=r"overhead of \d.* method='extrapolation'"):
        qnode()
    assert not noisy.tracker.totals


def kicked(angle):
    for edge in [(0, 1), (1, 2)] * 3:
        qml.RX(angle if edge[0] else 0.5, edge[0]), qml.RY(0.4, edge[1]), qml.IsingZZ(0.9, edge)
    return qml.expval(qml.Z(1))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"gradient_budget": 300_000, "twirls": 4}])
def test_torch_differentiates_it_at_the_planned_cost(options):
    angle, noisy = torch.tensor(0.7, dtype=torch.float64, requires_grad=True), emulator(amplified(NOISE, 1.5))
    qnode = qml.QNode(kicked, cancelling(noisy, max_circuits=300, **options))
    cost = ndecs.plan(qnode, gradient=True)(angle)
    with noisy.tracker:
        qnode(angle).backward()
    exact, raw = (qml.grad(qml.QNode(kicked, each))(qml.numpy.array(0.7)) for each in (IDEAL, noisy))
    assert abs(angle.grad.item() - exact) < 0.04 < abs(raw - exact) / 2
    assert (noisy.tracker.totals["executions"], noisy.tracker.totals["shots"]) == (cost.circuits, cost.shots)


def test_a_precision_is_reached_in_rounds_that_each_have_clifford_circuits():
    estimate = ndecs.report(
        CASE.qnode(cancelling(noisy := Drifting([emulator(NOISE)]), shot_budget=None, precision=0.006))
    )()
    assert estimate.precision_met and noisy.batches > 2 and estimate.shots < 600_000
    assert_accurate(estimate, CASE.exact, 0.006)


@pytest.mark.parametrize("shots", [None, 200])
def test_it_needs_no_budget(shots):
    estimate = ndecs.report(CASE.qnode(cancelling(shot_budget=None, max_circuits=400), shots=shots))()
    assert_accurate(estimate, CASE.exact, 0.02)
    assert 300 < estimate.circuits <= 400 and estimate.shots == (shots or 0) * estimate.circuits


def test_a_bare_tape_has_no_pilot():
    tape = qml.tape.make_qscript(measuring(CASE.observable))()
    tapes, combine = ndecs.estimate_noiseless(tape, method="cancellation", shot_budget=60_000, seed=1)
    assert combine(qml.execute(tapes, emulator(NOISE))) == pytest.approx(CASE.exact, abs=0.03)


def test_constant_terms_and_a_noiseless_device():
    quiet, circuit = emulator(cases.paper_noise(0)), measuring(qml.Z(0), qml.Z(5), qml.X(0) @ qml.Z(5))
    with pytest.warns(ndecs.EstimateWarning, match="no noise at all"):
        varying, constant, zero = ndecs.report(qml.QNode(circuit, cancelling(quiet)))()
    assert_accurate(varying, qml.QNode(circuit, IDEAL)()[0], 0.01, noisy=False)
    assert constant.value == pytest.approx(1) and constant.method == "cancellation"
    assert holds(zero, qml.QNode(circuit, IDEAL)()[2])
    assert qml.QNode(measuring(qml.Z(0), gates=lambda: qml.X(0)), cancelling())() == pytest.approx([-1], abs=0.01)


@pytest.mark.slow
def test_a_series_shares_its_clifford_circuits():
    def quench():
        for _ in range(4):
            ndecs.circuits.ising(3, 1, time=0.4)
            qml.Snapshot(measurement=qml.expval(qml.Z(0)))
        return qml.expval(qml.Z(0))

    found = ndecs.report(qml.snapshots(qml.QNode(quench, cancelling(shot_budget=30_000))))()
    for key, exact in qml.snapshots(qml.QNode(quench, IDEAL))().items():
        assert_accurate(found[key], exact, 0.03, noisy=False)
    alone = ndecs.plan(
        qml.QNode(
            lambda: (ndecs.circuits.ising(3, 3, time=1.2), qml.expval(qml.Z(0)))[1], cancelling(shot_budget=30_000)
        )
    )()
    assert (
        found[2].circuits < 5 * alone.circuits
        and len(found[2].damping) > 100
        and ndecs.covariance([found[1], found[2]])[0, 1] != 0
    )


@pytest.mark.slow
def test_the_journal_keeps_insertions_and_resumes_replays_and_answers_anew(tmp_path):
    def on(noisy, *observables):
        return qml.QNode(measuring(*observables), cancelling(noisy, journal=journal, max_circuits=300))

    journal, pair = tmp_path / "run", qml.Z(1) @ qml.Z(2)
    [first] = ndecs.report(on(aer(4, 0.02), CASE.observable))()
    whole = journal.read_bytes()
    assert b'"insertions"' in whole and len(whole) < 400_000
    for text in (whole, as_far_as_the_readings(journal)):
        journal.write_bytes(text)
        with (noisy := aer(4, 0.02)).tracker:
            assert ndecs.report(on(noisy, CASE.observable))() == [first] and not noisy.tracker.totals
    again, new = ndecs.reanalyze(on(noisy, CASE.observable, pair))()
    assert again.value == pytest.approx(first.value, abs=first.std_error) and new.method == "cancellation"
    assert_accurate(new, qml.QNode(measuring(pair), IDEAL)()[0], 0.04)
    journal.write_bytes(whole[: whole.index(b"\n", len(whole) // 2) + 1])
    assert ndecs.report(on(aer(4, 0.02), CASE.observable))()[0].value == pytest.approx(CASE.exact, abs=0.05)


def test_options_that_it_cannot_honour_are_refused():
    with pytest.raises(ValueError, match="draws its own insertions"):
        cancelling(n_patterns=3)
    with pytest.raises(DeviceError, match=r"smallest that would do is (\d+)") as refused:
        CASE.qnode(cancelling(shot_budget=900))()
    least = int(str(refused.value).split()[-1][:-1])
    assert ndecs.plan(CASE.qnode(cancelling(shot_budget=least)))().shots <= least
