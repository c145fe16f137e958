import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import emulator, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

jax.config.update("jax_enable_x64", True)
NOISE = cases.paper_noise(3, readout=0.02)
WEIGHTS = np.random.default_rng(0).uniform(-1, 1, (2, 3, 3))


def model(weights, inputs, coefficients):
    qml.AngleEmbedding(inputs, range(3), rotation="Y")
    qml.StronglyEntanglingLayers(weights, range(3))
    return qml.expval(qml.dot(coefficients, [qml.Z(0), qml.X(1) @ qml.Z(2)])), qml.probs(wires=[1]), qml.var(qml.Z(2))


def jacobians(qnode, interface, *arrays):
    def flat(*arguments):
        return qml.math.concatenate([qml.math.reshape(part, (-1,)) for part in qnode(*arguments)])

    if interface == "torch":
        return torch.autograd.functional.jacobian(flat, tuple(map(torch.tensor, arrays)))
    if interface == "autograd":
        return qml.jacobian(flat)(*(qml.numpy.array(array, requires_grad=True) for array in arrays))
    jacobian = jax.jacobian(flat, argnums=tuple(range(len(arrays))))
    return (jax.jit(jacobian) if interface == "jit" else jacobian)(*map(jax.numpy.array, arrays))


def ours(circuit, way, **options):
    if way == "device":
        return qml.QNode(circuit, estimator(noisy_device=emulator(NOISE), **options))
    return ndecs.estimate_noiseless(qml.QNode(circuit, emulator(NOISE)), seed=1, **options)


@pytest.mark.parametrize("way", ["device", "transform"])
@pytest.mark.parametrize("interface", ["torch", "autograd", "jax", "jit"])
@pytest.mark.slow
def test_angles_coefficients_and_broadcast_inputs(way, interface):
    arrays = (WEIGHTS[:1], np.array([[0.0, np.pi / 2, 0.3], [0.5, 0.1, -0.4]]), np.array([0.0, 0.7]))
    expected = jacobians(qml.QNode(model, qml.device("default.qubit")), "torch", *arrays)
    for found, wanted in zip(jacobians(ours(model, way), interface, *arrays), expected, strict=True):
        assert np.asarray(found) == pytest.approx(wanted.numpy(), abs=2e-3)


@pytest.mark.parametrize(
    "make", [lambda a: torch.tensor(a, dtype=torch.float32), torch.tensor, qml.numpy.array, jax.numpy.array, np.array]
)
@pytest.mark.parametrize("inputs", [[0.1, 0.2, 0.3], [[0.1, 0.2, 0.3]] * 2])
@pytest.mark.slow
def test_results_have_the_type_that_default_qubit_gives(make, inputs):
    arguments = [make(np.array(array)) for array in (WEIGHTS, inputs, [0.5, 0.7])]
    for found, wanted in zip(
        ours(model, "device")(*arguments), qml.QNode(model, qml.device("default.qubit"))(*arguments)
    ):
        assert qml.math.get_interface(found) == qml.math.get_interface(wanted)
        assert (found.dtype, found.shape) == (wanted.dtype, wanted.shape)


def entangling(weights):
    qml.StronglyEntanglingLayers(weights, range(4))
    return qml.expval(qml.Z(0) + qml.X(1) + qml.X(2) @ qml.Z(3))


def torch_gradient(qnode, array):
    weights = torch.tensor(array, requires_grad=True)
    qnode(weights).backward()
    return weights.grad.numpy()


@pytest.mark.parametrize("scale", [0, 1], ids=["zeros", "random"])
def test_a_sampled_gradient_is_within_five_percent(scale):
    weights = scale * np.random.default_rng(1).uniform(0, 2 * np.pi, (3, 4, 3))
    expected = torch_gradient(qml.QNode(entangling, qml.device("default.qubit")), weights)
    found = torch_gradient(ours(entangling, "device", shot_budget=1_000_000), weights)
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def test_only_coefficients_trainable():
    def circuit(coefficients):
        qml.IsingXX(0.5, [0, 1])
        return qml.expval(qml.Hamiltonian(coefficients, [qml.Z(0), qml.X(0) @ qml.Y(1), qml.I(0)]))

    assert torch_gradient(ours(circuit, "device"), np.zeros(3)) == pytest.approx(
        [np.cos(0.5), -np.sin(0.5), 1], abs=1e-5
    )


@pytest.mark.parametrize("options", [{"diff_method": "parameter-shift"}, {"max_diff": 2}])
def test_pennylanes_own_shift_rule(options):
    @qml.qnode(estimator(), **options)
    def circuit(angle):
        qml.CRX(angle, [1, 0]), qml.IsingXX(angle, [0, 1])
        return qml.expval(qml.Z(0))

    order = options.get("max_diff", 1)
    derivative = qml.grad(qml.grad(circuit)) if order == 2 else qml.grad(circuit)
    assert derivative(qml.numpy.array(0.4)) == pytest.approx(-np.cos(0.4) if order == 2 else -np.sin(0.4), abs=1e-4)


@pytest.mark.slow
def test_jax_vmap_under_jit():
    qnode, angles = qml.QNode(chain, estimator()), jax.numpy.array([[0.0, 0.4], [0.3, 1.0]])
    ideal = qml.QNode(chain, qml.device("default.qubit"))
    for wrap in (lambda f: f, jax.grad):
        assert np.allclose(jax.jit(jax.vmap(wrap(qnode)))(angles), jax.vmap(wrap(ideal))(angles), atol=1e-5)


def test_the_gradient_of_a_constant_is_zero():
    def circuit(angle):
        qml.RX(angle, 0)
        return qml.expval(qml.I(0))

    assert torch_gradient(qml.QNode(circuit, estimator()), 0.3) == 0


def test_tiny_finite_differences_are_refused():
    with pytest.raises(qml.exceptions.DeviceError, match="Finite differences"):
        torch_gradient(qml.QNode(chain, estimator(), diff_method="finite-diff"), np.zeros(2))


def chain(weights):
    for wire, angle in enumerate(weights):
        qml.RY(angle, wire)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


def test_plan_prices_a_gradient_step_and_skips_rotations_outside_the_cone():
    costs = []
    for size in (2, 6):
        noisy = emulator()
        qnode = qml.QNode(chain, estimator(noisy_device=noisy, shot_budget=20_000))
        for _ in range(2):
            weights = torch.full((size,), 0.4, requires_grad=True)
            cost = ndecs.plan(qnode, gradient=True)(weights)
            with qml.Tracker(noisy) as tracker:
                qnode(weights).backward()
            assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
            assert tracker.totals["batches"] == 2 and cost.shots <= 5 * 20_000
        assert not weights.grad[2:].any()
        costs.append(cost.circuits)
    assert costs[0] == costs[1]


def test_a_torch_layer_between_linear_layers():
    def layer(inputs, weights):
        qml.AngleEmbedding(inputs, range(2))
        qml.BasicEntanglerLayers(weights, range(2))
        return [qml.expval(qml.Z(wire)) for wire in range(2)]

    gradients = []
    for device in (qml.device("default.qubit"), estimator()):
        torch.manual_seed(0)
        quantum = qml.qnn.TorchLayer(qml.QNode(layer, device), {"weights": (2, 2)})
        network = torch.nn.Sequential(torch.nn.Linear(3, 2), quantum, torch.nn.Linear(2, 1))
        network(torch.randn(4, 3)).square().sum().backward()
        gradients.append(torch.cat([parameter.grad.ravel() for parameter in network.parameters()]))
    assert torch.allclose(*gradients, atol=1e-4)
