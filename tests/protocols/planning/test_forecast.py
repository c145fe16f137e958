"""What a plan says that the shots will buy."""

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    assert_accurate,
    emulator,
    estimator,
)

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins

LADDER = spins.ladder(10, 6, kick=0.6)


def test_a_complete_classical_sum_covers_despite_rounding():
    case = cases.qaoa()
    low, high = ndecs.plan(case.qnode(estimator(shot_budget=200_000)))().classical.interval
    assert low < case.exact < high < low + 1e-9


def test_plan_says_that_the_headline_circuit_needs_no_device():
    case = cases.ising(16, 5)
    qnode = case.qnode(estimator(shot_budget=200_000))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    for classical in (cost.classical, estimate.classical):
        assert_accurate(classical, case.exact, 0.005, noisy=False)
    assert "No device is needed" in str(cost) and "5.99" in str(cost)
    assert estimate.value != estimate.classical.value and estimate.shots == cost.shots


@pytest.mark.parametrize(
    ("case", "scale"),
    [(cases.ghz(8), 9), (cases.ising(6, 3), 1.8), (cases.h2(), 1.8)],
    ids=lambda c: getattr(c, "name", ""),
)
def test_the_forecast_is_within_a_factor_of_two_at_the_noise_that_it_assumes(case, scale):
    qnode = case.qnode(estimator(noisy_device=emulator(cases.paper_noise(scale)), shot_budget=100_000))
    forecast, estimate = ndecs.plan(qnode)().std_error, ndecs.report(qnode)()
    assert 0.6 < estimate.raw / case.exact < 0.85 and 0.5 < forecast / estimate.std_error < 2


def test_the_forecast_of_a_hard_circuit_allows_for_its_dropped_paths_and_its_terms_covariance():
    noise = cases.paper_noise(np.log(0.75) / np.log(LADDER.qnode(emulator())() / LADDER.exact))
    qnode = LADDER.qnode(estimator(noisy_device=emulator(noise), max_terms=48, shot_budget=200_000))
    cost = ndecs.plan(qnode)()
    assert 0.6 < cost.std_error / ndecs.report(qnode)().std_error < 1.6
    assert f"about {cost.std_error:.2g} if the noise leaves 75% of the signal" in str(cost)


def test_forecasts_are_nested_as_the_measurements_are():
    @qml.qnode(estimator(shot_budget=20_000))
    def circuit(angles):
        qml.IsingXX(angles, [0, 1])
        return [qml.expval(qml.Z(0)), qml.probs([1])]

    cost = ndecs.plan(circuit)(np.array([0.3, 0.5, 0.7]))
    assert [np.shape(error) for error in cost.std_error] == [(3,), (3, 2)] and isinstance(cost.classical, list)
    assert cost.classical[0].value == pytest.approx(np.cos([0.3, 0.5, 0.7]))
