"""Prices of training runs and models, limits on time, and the refusal of a dear call that has no budget."""

import copy
import re

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import Billing, emulator, entangled, estimator
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, backend_of

pytestmark = pytest.mark.usefixtures("slept")


def layer_on(device, wires=3, shots=None):
    @qml.qnode(device, shots=shots)
    def circuit(inputs, weights):
        qml.AngleEmbedding(inputs, range(wires))
        qml.BasicEntanglerLayers(weights, range(wires))
        return [qml.expval(qml.Z(wire)) for wire in range(wires)]

    torch.manual_seed(0)
    return qml.qnn.TorchLayer(circuit, {"weights": (2, wires)})


def on_service(client, **options):
    return estimator(noisy_device=qml.device("qiskit.remote", wires=3, backend=backend_of(client)), **options)


def test_a_dear_step_on_a_paid_device_is_refused_with_budgets_that_work():
    client, inputs = Client(FakeManilaV2()), torch.rand(32, 3, generator=torch.Generator().manual_seed(0))
    layer = layer_on(on_service(client))
    assert str(ndecs.plan(layer, gradient=True)(inputs)).startswith("It would be refused")
    with pytest.raises(DeviceError, match=r"call would take 3,\d+,\d+ shots and about \d+ seconds") as forward:
        layer(inputs)
    assert not client.jobs
    budgets = {name: int(value) for name, value in re.findall(r"(\w+_budget)=([\d_]+)", str(forward.value))[:2]}
    assert 100_000 < ndecs.plan(layer_on(on_service(client, **budgets)), gradient=True)(inputs).shots < 400_000


def test_a_dear_backward_pass_is_refused_and_a_free_device_is_not():
    inputs, noisy = torch.tensor([[0.3, 0.5, 0.7], [0.2, 0.4, 0.9]]), Billing()
    loss = layer_on(estimator(noisy_device=noisy, shot_range=(1, 10**6)))(inputs).sum()
    with pytest.raises(DeviceError, match=r"backward pass would take 2,.*gradient_budget="):
        loss.backward()
    assert noisy.billed <= 200_000
    layer_on(estimator(shot_range=(1, 10**6)))(inputs).sum().backward()


def test_time_limit_counts_the_forecast_time_over_the_devices_life():
    client = Client(FakeManilaV2())
    seconds = ndecs.plan(qml.QNode(entangled, on_service(client, shot_budget=20_000)))().seconds
    qnode = qml.QNode(entangled, on_service(client, shot_budget=20_000, time_limit=1.5 * seconds))
    qnode()
    with pytest.warns(ndecs.EstimateWarning, match="time_limit"):
        assert "would be refused" in str(ndecs.plan(qnode)())
    with pytest.raises(DeviceError, match=f"{0.5 * seconds:.1f} are left of time_limit"):
        qnode()
    assert len(client.jobs) == 1


@pytest.mark.parametrize(("limit", "cause"), [(60, "cannot be forecast"), (-1, "must be"), ("1h", "must be")])
def test_a_time_limit_that_cannot_hold_is_refused(limit, cause):
    with pytest.raises(ValueError, match=cause):
        estimator(time_limit=limit)


def test_an_allocation_may_be_exceeded_and_a_limit_may_not():
    client = Client(FakeManilaV2(), usage={"usage_allocation_seconds": 600, "usage_consumed_seconds": 599})
    (qnode := qml.QNode(entangled, on_service(client, shot_budget=20_000)))()
    client.usage["usage_limit_seconds"] = 600
    with pytest.raises(DeviceError, match="would stay queued"):
        qnode()
    assert len(client.jobs) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
@pytest.mark.parametrize(
    ("options", "shots"),
    [({"shot_budget": 5_000}, None), ({"shot_budget": 3_000, "gradient_budget": 40_000}, None), ({}, 500)],
    ids=str,
)
def test_the_price_of_twenty_steps_bounds_them_closely(options, shots):
    device = estimator(noisy_device=emulator(), **options)
    layers = (torch.nn.Linear(2, 3), layer_on(device, shots=shots), torch.nn.Linear(3, 1))
    model = torch.nn.Sequential(*layers)
    cost, optimiser = (
        ndecs.plan(model, gradient=True, steps=20)(torch.randn(4, 2)),
        torch.optim.Adam(model.parameters(), 0.1),
    )
    with qml.Tracker(device.noisy_device) as tracker:
        for _ in range(20):
            optimiser.zero_grad()
            model(torch.randn(4, 2)).square().mean().backward()
            optimiser.step()
    assert tracker.totals["shots"] <= cost.shots <= 1.5 * tracker.totals["shots"]
    assert tracker.totals["executions"] <= cost.circuits and "For 20 steps, at most" in str(cost)


def test_a_model_with_two_estimators_is_priced_as_it_runs_and_left_unchanged():
    devices = [estimator(shot_budget=budget) for budget in (4_000, 6_000)]
    model = torch.nn.Sequential(
        layer_on(devices[0]), torch.nn.BatchNorm1d(3), torch.nn.Dropout(0.01), layer_on(devices[1])
    )
    inputs = torch.rand(3, 3)
    before, random_state = copy.deepcopy(model.state_dict()), torch.get_rng_state()
    with qml.Tracker(devices[0]) as first, qml.Tracker(devices[1]) as second:
        cost = ndecs.plan(model, gradient=True)(inputs)
        assert all(map(torch.equal, before.values(), model.state_dict().values()))
        assert torch.equal(random_state, torch.get_rng_state()) and all(
            each.grad is None for each in model.parameters()
        )
        assert "shots" not in first.totals | second.totals and "one forward pass" in str(cost)
        model(inputs).sum().backward()
    assert cost.shots == pytest.approx(first.totals["shots"] + second.totals["shots"], rel=0.05)


def test_a_model_that_would_spend_or_has_nothing_to_price_is_refused():
    with pytest.raises(ValueError, match="which is no estimator"):
        ndecs.plan(torch.nn.Sequential(layer_on(noisy := Billing(), shots=10)))(torch.rand(3))
    with pytest.raises(ValueError, match="nothing to price"):
        ndecs.plan(torch.nn.Linear(3, 3))(torch.rand(3))
    assert not noisy.billed


def two_angles(fixed, trained):
    qml.RY(fixed, 0), qml.CNOT([0, 1]), qml.RX(qml.math.sin(trained[0]), 1), qml.RY(trained[1], 0)
    return qml.expval(qml.Z(0) + qml.Z(1))


def test_argnums_prices_what_jax_then_spends():
    qnode, arguments = qml.QNode(two_angles, estimator(shot_budget=20_000)), (jax.numpy.array(0.7), jax.numpy.ones(2))
    with pytest.raises(ValueError, match=r"nothing to train.*argnums"):
        ndecs.plan(qnode, gradient=True)(*arguments)
    cost = ndecs.plan(qnode, gradient=True, argnums=1)(*arguments)
    assert "The gradient takes" in str(cost)
    with qml.Tracker(qnode.device) as tracker:
        jax.grad(qnode, 1)(*arguments)
    assert cost.shots == pytest.approx(tracker.totals["shots"], rel=0.05) and cost.shots > 80_000


@pytest.mark.parametrize("make", [np.array, qml.numpy.array, torch.tensor])
def test_argnums_serves_the_other_interfaces_too(make):
    qnode = qml.QNode(two_angles, estimator(shot_budget=20_000))
    one, both = (ndecs.plan(qnode, argnums=each)(make(0.7), make([1.0, 1.0])).shots for each in (0, (0, -1)))
    assert 50_000 < one < 60_000 and 120_000 < both < 140_000


@pytest.mark.parametrize("options", [{"steps": 0}, {"steps": 2.5}, {"argnums": 2}, {"argnums": ()}], ids=str)
def test_bad_options_of_a_plan_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        ndecs.plan(qml.QNode(two_angles, estimator()), **options)(0.7, [1.0, 1.0])


@pytest.mark.parametrize("options", [{"shot_budget": 8_000}, {"shot_budget": 8_000, "gradient_budget": 8_000}], ids=str)
def test_the_forecast_error_of_a_gradient_is_about_the_real_one(options):
    angles = qml.numpy.array([1.0, 0.6])
    exact = qml.grad(qml.QNode(two_angles, qml.device("default.qubit")))(0.7, angles)
    qnodes = [qml.QNode(two_angles, estimator(seed=seed, **options)) for seed in range(20)]
    errors = [qml.grad(qnode)(0.7, angles) - exact for qnode in qnodes]
    forecast = ndecs.plan(qnodes[0], gradient=True)(0.7, angles).gradient_error
    assert 0.6 < forecast / np.sqrt(np.mean(np.square(errors))) < 1.8


def test_a_printed_plan_of_a_batch_is_short_and_begins_with_its_verdict():
    cost = ndecs.plan(layer_on(estimator(shot_budget=5_000)), gradient=True)(torch.rand(64, 3))
    verdict, *lines = str(cost).splitlines()
    assert verdict.startswith("No device is needed") and "192 values from" in verdict
    assert len(lines) <= 9 and len(str(cost)) < 900 and f"gradient_budget={cost.gradient_budget:_}" in str(cost)
