"""The transforms of ``torch.func`` against ``default.qubit``, and program capture."""

import pennylane as qml
import pytest
import torch
from helpers import estimator
from torch import func

INPUTS = torch.tensor([[0.3, 0.2], [0.9, -1.1], [0.0, 2.0]], dtype=torch.float64)
WEIGHTS = torch.tensor([0.4, 0.0, 1.3], dtype=torch.float64)


def gates(weights, inputs):
    qml.AngleEmbedding(inputs, [0, 1], "Y"), qml.IsingXX(weights[0], [0, 1]), qml.CRX(weights[1], [0, 1])
    qml.Rot(0.2, weights[2], 0.1, 1)


def circuit(weights, inputs):
    gates(weights, inputs)
    return qml.expval(qml.Z(1) + weights[0] * qml.X(0))


def exact(weights, inputs):
    """``default.qubit`` cannot map over an observable's coefficient, so the sum is taken outside."""

    @qml.qnode(qml.device("default.qubit"))
    def terms():
        gates(weights, inputs)
        return qml.expval(qml.Z(1)), qml.expval(qml.X(0))

    z, x = terms()
    return z + weights[0] * x


TRANSFORMS = {
    "vmap": lambda f: torch.vmap(f, (None, 0))(WEIGHTS, INPUTS),
    "nested": lambda f: torch.vmap(torch.vmap(f, (None, 0)), (0, None))(torch.stack([WEIGHTS, -WEIGHTS]), INPUTS),
    "grad": lambda f: func.grad(f)(WEIGHTS, INPUTS[0]),
    "per sample": lambda f: torch.vmap(func.grad(f), (None, 0))(WEIGHTS, INPUTS),
    "grad of vmap": lambda f: func.grad(lambda w: torch.vmap(f, (None, 0))(w, INPUTS).square().sum())(WEIGHTS),
    "jacrev of a broadcast": lambda f: func.jacrev(f)(WEIGHTS, INPUTS),
    "jacfwd": lambda f: func.jacfwd(f, 1)(WEIGHTS, INPUTS[1]),
    "backward": lambda f: torch.autograd.grad(
        torch.vmap(f, (None, 0))(weights := WEIGHTS.clone().requires_grad_(), INPUTS).sum(), weights
    )[0],
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_transform_gives_the_noiseless_result(name):
    found, expected = map(TRANSFORMS[name], (qml.QNode(circuit, estimator()), exact))
    assert found.shape == expected.shape and torch.allclose(found, expected, atol=1e-4)


def test_a_mapped_gradient_costs_no_more_than_a_broadcast_one():
    def shots(run):
        device = estimator(shot_budget=20_000)
        with qml.Tracker(device) as tracker:
            run(qml.QNode(circuit, device))
        return tracker.totals["shots"], tracker.totals["batches"]

    broadcast = shots(lambda f: f(WEIGHTS.clone().requires_grad_(), INPUTS).sum().backward())
    mapped = shots(TRANSFORMS["per sample"])
    assert mapped[0] <= 1.1 * broadcast[0] and mapped[1] == 1


def test_what_cannot_be_done_names_the_cure():
    with pytest.raises(qml.exceptions.DeviceError, match="max_diff=2"):
        func.hessian(qml.QNode(circuit, estimator()))(WEIGHTS, INPUTS[0])
    with pytest.raises(qml.exceptions.DeviceError, match="diff_method='best'"):
        TRANSFORMS["vmap"](qml.QNode(circuit, estimator(), diff_method="parameter-shift"))

    @qml.qnode(estimator())
    def embedded(vector):
        qml.StatePrep(vector / vector.norm(), [0], validate_norm=False)
        return qml.expval(qml.Z(0))

    with pytest.raises(qml.exceptions.DeviceError, match="whole batch"):
        torch.vmap(embedded)(INPUTS)


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_program_capture_is_refused_with_a_cure_that_works():
    @qml.qnode(estimator(wires=1))
    def turned(angle):
        qml.RX(angle, 0)
        return qml.expval(qml.Z(0))

    qml.capture.enable()
    try:
        with pytest.raises(qml.exceptions.DeviceError, match=r"capture\.pause"):
            turned(0.6)
        with qml.capture.pause():
            assert turned(0.6) == pytest.approx(0.8253, abs=1e-4)
    finally:
        qml.capture.disable()
