"""What a plan says of the signal, and of what to do."""

import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import assert_accurate, emulator, estimator
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import uniform
from demos.benchmarks.hard_circuits import spins


def on_fake(case, **options):
    noisy = qml.device("qiskit.remote", wires=case.wires, backend=fake_provider.FakeManilaV2(), seed_simulator=1)
    return case.qnode(estimator(noisy_device=noisy, shot_budget=20_000, **options))


@pytest.mark.slow
def test_a_backends_reported_errors_forecast_the_signal():
    case = cases.ising(3, 3, 0.6)
    cost, estimate = ndecs.plan(on_fake(case))(), ndecs.report(on_fake(case))()
    assert cost.signal == pytest.approx(estimate.raw / case.exact, abs=0.06) and cost.jobs == 1
    assert 0.5 < cost.std_error / estimate.std_error < 2 and "more shots would help" in str(cost)


@pytest.mark.slow
def test_a_plan_says_when_too_little_is_left():
    cost = ndecs.plan(on_fake(cases.ising(5, 40, 4.0), max_terms=16))()
    assert cost.signal < 0.1 < cost.std_error and "Too little signal" in str(cost) and "state vector" in str(cost)


def test_a_kept_calibration_forecasts_the_signal():
    case = cases.ising(4, 4, 0.6)
    qnode = case.qnode(estimator(noisy_device=emulator(cases.paper_noise(3)), shot_budget=100_000))
    before, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    after = ndecs.plan(qnode)()
    assert (before.signal, before.jobs) == (None, None)
    assert after.signal == pytest.approx(estimate.raw / case.exact, abs=0.06) and after.std_error > before.std_error


def test_a_hard_plan_names_its_limit_and_what_rewriting_would_save():
    text = str(ndecs.plan(spins.ladder(6, 8).qnode(estimator(shot_budget=10**8, max_terms=16)))())
    assert "allowance for bias limits" in text and "With optimize=True" in text and "device is needed" not in text


def test_a_torch_layer_is_priced_and_reported():
    @qml.qnode(estimator(shot_budget=10_000))
    def circuit(inputs, weights):
        qml.RY(inputs[..., 0] + weights[0], 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    layer = qml.qnn.TorchLayer(circuit, {"weights": 2}, {"weights": torch.tensor([0.3, 0.0])})
    inputs = torch.tensor([[0.1], [0.5], [0.9]])
    cost = ndecs.plan(layer, gradient=True)(inputs)
    with qml.Tracker(circuit.device) as tracker:
        layer(inputs).sum().backward()
    assert tracker.totals["shots"] == cost.shots
    assert_accurate(ndecs.report(layer)(inputs), np.cos([0.4, 0.8, 1.2]), 0.02, noisy=False)


@pytest.mark.parametrize(
    ("max_bond", "ending"),
    [(2, "nor a simulator does better, so the device is needed."), (None, "keeps the simulators from trying.")],
)
def test_a_plan_says_that_the_device_is_needed_only_once_every_engine_has_failed(max_bond, ending):
    chain = uniform("site", 36, 18, 0.55, 1.1, qml.Z(18))
    cost = ndecs.plan(chain.qnode(estimator(shot_budget=100_000, max_terms=16, max_bond=max_bond)))()
    assert cost.classical is None and str(cost).splitlines()[0].endswith(ending)
