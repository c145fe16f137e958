"""With no method set, a term that the sum cannot resolve is cancelled where that is affordable."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator, with_echoes
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.drift import Drifting
from demos.benchmarks.devices.layer_noise import LayerNoise
from demos.benchmarks.devices.service import Client, backend_of
from pennylane_ndecs._methods.cancellation import Cancellation

CASE = uniform("magnetisation", 4, 5, 0.6, 1.0, magnetisation(4))
SHORT = uniform("", 3, 5, 0.6, 1.0, magnetisation(3))
CAPPED = {"shot_budget": 60_000, "max_terms": 4}


def on_service(wires, noise, backend=FakeManilaV2):
    return qml.device("qiskit.remote", wires=wires, backend=backend_of(Client(backend(), noise=noise)))


@pytest.fixture
def favoured(monkeypatch):
    """On circuits small enough for a test the two forecasts are close. This settles the choice for cancellation."""
    monkeypatch.setattr(Cancellation, "premium", 1.5)


@pytest.mark.parametrize(("budget", "method"), [(60_000, "extrapolation"), (250_000, "cancellation")])
def test_the_method_with_the_lower_forecast_is_chosen(budget, method):
    qnode = SHORT.qnode(estimator(noisy_device=on_service(3, None), shot_budget=budget, max_terms=4))
    [chosen] = [line for line in str(ndecs.plan(qnode)()).splitlines() if line.endswith("chosen")]
    assert chosen.split()[0] == method


def test_a_run_that_began_with_an_extrapolation_keeps_it():
    qnode = CASE.qnode(estimator(noisy_device=emulator(cases.paper_noise(0.5, 0.02)), **CAPPED))
    assert "overhead" not in str(ndecs.plan(qnode)())  # nothing is known of the noise yet
    first, *later = (ndecs.report(qnode)() for _ in range(3))
    assert {each.method for each in (first, *later)} == {"extrapolation"}
    assert all(each.circuits < first.circuits for each in later)


@pytest.mark.slow
@pytest.mark.usefixtures("slept", "favoured")
def test_a_run_that_began_with_a_cancellation_keeps_it_at_the_forecast_error():
    qnode = SHORT.qnode(estimator(noisy_device=on_service(3, LayerNoise(0.008, 0.003, 0.005)), **CAPPED))
    assert ndecs.report(qnode)().method == "cancellation"
    for _ in range(2):
        cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
        assert_accurate(estimate, SHORT.exact, 0.012)
        assert estimate.method == "cancellation" and estimate.curve.shape == (3, 3)
        assert (cost.circuits, cost.shots) == (estimate.circuits, estimate.shots) and "is cancelled" in str(cost)
        assert cost.std_error == pytest.approx(estimate.std_error, rel=0.35)


@pytest.mark.slow
@pytest.mark.usefixtures("slept")
def test_noise_above_the_reported_errors_leaves_a_useful_value():
    """By the reported errors alone, cancelling would do about as well as extrapolating."""
    case, options = uniform("", 5, 30, 0.6, 1.0, magnetisation(5)), {"shot_budget": 1_000_000, "max_terms": 8}
    by_default, forced = (
        case.qnode(estimator(noisy_device=on_service(5, LayerNoise(0.006, 0.003), FakeFez), method=method, **options))
        for method in (None, "cancellation")
    )
    assert ndecs.plan(forced)().std_error < 1.5 * ndecs.plan(by_default)().std_error
    estimate = ndecs.report(by_default)()
    assert estimate.method == "extrapolation"
    assert_accurate(estimate, case.exact, 0.06, noisy=False)
    assert abs(estimate.value - case.exact) < abs(estimate.raw - case.exact) / 4


def test_a_cancellation_that_fails_is_extrapolated_from_its_own_readings():
    noisy = Drifting([emulator(cases.paper_noise(2)), emulator(cases.paper_noise(6))])
    options = {**CAPPED, "shot_budget": 200_000, "method": "cancellation"}
    with pytest.warns(ndecs.EstimateWarning) as caught:
        estimate = ndecs.report(CASE.qnode(estimator(noisy_device=noisy, **options)))()
    assert any("extrapolated from the same readings" in str(each.message) for each in caught)
    assert estimate.method == "extrapolation"
    assert_accurate(estimate, CASE.exact, 0.15, noisy=False)


def test_the_overhead_is_that_of_the_true_rates():
    """A CZ's errors sum to 0.007, and all but those of the last gates and the first are cancelled."""

    def circuit():
        for _ in range(20):
            qml.RX(0.9, 0), qml.RY(1.1, 1), qml.CZ([0, 1])
        return qml.expval(qml.Z(0))

    qnode = qml.QNode(circuit, estimator(shot_budget=1_000_000))
    assert ndecs.plan(qnode)().overhead is None
    qnode()
    assert np.log(ndecs.plan(qnode)().overhead) == pytest.approx(4 * 19 * 0.013, rel=0.15)
    extrapolating = qml.QNode(circuit, estimator(shot_budget=1_000_000, method="extrapolation"))
    extrapolating()
    cost = ndecs.plan(extrapolating)()
    assert f"would bound the bias, at an overhead of {cost.overhead:.2g} in" in str(cost)


def test_too_much_noise_is_extrapolated_and_the_plan_says_what_cancelling_would_take():
    qnode = CASE.qnode(estimator(noisy_device=with_echoes(emulator(cases.paper_noise(6))), **CAPPED))
    qnode()
    cost = ndecs.plan(qnode)()
    assert cost.overhead > 100 and f"cannot serve: Cancelling this noise has an overhead of {cost.overhead:.3g}" in str(
        cost
    )
    assert "would bound the bias" not in str(cost)
    assert ndecs.report(qnode)().method == "extrapolation"


def test_shots_on_the_qnode_buy_no_thousand_circuits_unasked():
    qnode = CASE.qnode(estimator(noisy_device=emulator(cases.paper_noise(0.5)), max_terms=4), shots=1000)
    assert [ndecs.report(qnode)().method for _ in range(2)] == ["extrapolation"] * 2


@pytest.mark.slow
@pytest.mark.usefixtures("slept", "favoured")
def test_a_resolved_term_in_the_same_basis_keeps_its_paths_and_a_gradient_follows_its_forward_pass():
    def circuit(angle):
        SHORT.gates(), qml.RX(angle, 1), qml.RY(0.4, 3), qml.CNOT([3, 4]), qml.RY(0.3, 4)
        return qml.expval(qml.Z(1)), qml.expval(qml.Z(4))

    angle = qml.numpy.array(0.3)
    assert ndecs.plan(qml.QNode(circuit, estimator(**CAPPED)), gradient=True)(angle).circuits < 200
    qnode = qml.QNode(circuit, estimator(noisy_device=on_service(5, LayerNoise(0.004, 0.001), FakeFez), **CAPPED))
    hard, easy = ndecs.report(qnode)(angle)
    assert (hard.method, easy.method) == ("cancellation", "paths") and easy.curve is None
    assert_accurate(easy, np.cos(0.4) * np.cos(0.3), 0.015, noisy=False)
    assert ndecs.plan(qnode, gradient=True)(angle).circuits > 2 * hard.circuits


@pytest.mark.slow
@pytest.mark.usefixtures("slept", "favoured")
@pytest.mark.parametrize("most", [None, 300])
def test_reported_errors_choose_it_at_once_and_it_is_submitted_in_one_job(most, tmp_path):
    client, case = (
        Client(FakeManilaV2(), noise=LayerNoise(0.008, 0.003, 0.005)),
        uniform("", 3, 5, 0.6, 1.0, magnetisation(3)),
    )
    remote = qml.device("qiskit.remote", wires=3, backend=backend_of(client))
    qnode = case.qnode(estimator(noisy_device=remote, journal=tmp_path / "run", max_circuits=most, **CAPPED))
    cost, submission = ndecs.plan(qnode)(), ndecs.submit(qnode)()
    [job], estimate = client.jobs, submission.result()
    assert estimate.method == "cancellation" and cost.overhead > 1.5 and len(client.jobs) == 1
    assert (
        sum(pub.size for pub in job.pubs) == cost.circuits <= (most or 1000) and job.executions == cost.shots > 55_000
    )
    assert_accurate(estimate, case.exact, 0.02)


def test_a_circuit_whose_light_cones_fill_the_templates_memory(monkeypatch):
    monkeypatch.setattr("pennylane_ndecs._circuit.memo._MOST_BYTES", 0)
    case = uniform("", 3, 7, 0.6, 1.0, magnetisation(3))
    assert_accurate(ndecs.report(case.qnode(estimator(method="cancellation", **CAPPED)))(), case.exact, 0.02)
