"""Noise that is not as assumed is named."""

import pennylane as qml
import pytest
from helpers import (
    WordsOnly,
    assert_accurate,
    depolarising,
    emulator,
    holds,
)

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

CASE = cases.ising(3, 2, time=0.6)


@pytest.mark.parametrize("scale", [60, 150])
def test_a_decayed_signal_is_not_passed_off_as_an_estimate(scale):
    with pytest.warns(ndecs.EstimateWarning, match="decayed"):
        estimate = CASE.estimate(emulator(cases.paper_noise(scale)), 0, shot_budget=20_000)
    assert holds(estimate, CASE.exact) and estimate.std_error > 0.5


@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_drift_during_the_run():
    steady = CASE.estimate(WordsOnly(depolarising(0.02)), 0, shot_budget=400_000)
    with pytest.warns(ndecs.EstimateWarning, match="drifted during the run"):
        estimate = CASE.estimate(WordsOnly(lambda op, count: depolarising(count / 1500)(op)), 0, shot_budget=400_000)
    assert holds(estimate, CASE.exact) and estimate.std_error > 2 * steady.std_error and not steady.warnings


@pytest.mark.parametrize("options", [{}, {"shot_budget": 50_000}])
def test_a_device_without_noise(options):
    with pytest.warns(ndecs.EstimateWarning, match="no noise"):
        estimate = CASE.estimate(qml.device("default.qubit", seed=0), 0, **options)
    assert_accurate(estimate, CASE.exact, 0.015, noisy=False)
    assert estimate.value == pytest.approx(estimate.raw, abs=1e-3)


@pytest.mark.parametrize("seed", [3, 6, 9, 12, 13, 17])  # each draws an outcome far less often than its odds say
def test_rare_outcomes_among_many_outputs_raise_no_false_alarm(seed):
    def circuit():
        for gate, angle in ((qml.RY, 0.4), (qml.RX, 0.3)):
            [gate(angle, wire) for wire in range(7)], [qml.CNOT([wire, wire + 1]) for wire in range(6)]
        [qml.H(wire) for wire in range(7)]
        return qml.probs(range(7))

    assert (
        ndecs.report(qml.QNode(circuit, qml.device("ndecs.estimator", shot_budget=5_000, seed=seed)))().warnings == ()
    )


def test_readout_alone_is_learned_as_readout_however_often_a_path_meets_the_last_gate():
    case, noise = cases.ising(3, 5, 2.0), ndecs.PauliNoise(x=0, y=0, z=0, zz=0, readout={0: 0.15, 1: 0.02, 2: 0.08})
    estimate = case.estimate(noise, 0)
    assert estimate.value == pytest.approx(case.exact, abs=1e-5) and estimate.std_error < 1e-4
