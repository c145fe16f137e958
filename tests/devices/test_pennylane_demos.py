"""Our own versions of the circuits and loops of PennyLane's demos. Only the device differs from an ideal run."""

import jax
import networkx
import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import emulator, estimator
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

from demos.benchmarks import cases

jax.config.update("jax_enable_x64", True)
POINTS = np.random.default_rng(0).uniform(-1, 1, (3, 3))


def vqe(device):
    @qml.qnode(device(4), interface="jax")
    def energy(angle):
        cases.h2_ansatz(angle)
        return qml.expval(cases.h2_hamiltonian())

    angle = jax.numpy.array(0.0)
    for _ in range(3):
        angle -= 0.4 * jax.grad(energy)(angle)
    return angle, energy(angle)


def qaoa(device):
    cost, mixer = qml.qaoa.min_vertex_cover(networkx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)]), constrained=False)

    def circuit(angles, measure):
        for wire in range(4):
            qml.Hadamard(wire)
        qml.layer(lambda g, a: (qml.qaoa.cost_layer(g, cost), qml.qaoa.mixer_layer(a, mixer)), 2, angles[0], angles[1])
        return measure()

    qnode, angles = qml.QNode(circuit, device(4)), pnp.full((2, 2), 0.5)
    angles = qml.GradientDescentOptimizer().step(lambda own: qnode(own, lambda: qml.expval(cost)), angles)
    return angles, qnode(angles, lambda: qml.probs(range(4)))


def variational_classifier(device):
    @qml.qnode(device(3))
    def circuit(weights, bits):
        qml.BasisState(bits, range(3))
        for layer in weights:
            for wire, angles in enumerate(layer):
                qml.Rot(*angles, wire)
            for wire in range(3):
                qml.CNOT([wire, (wire + 1) % 3])
        return qml.expval(qml.Z(0))

    def cost(weights, bias):
        rows = [[0, 1, 1], [1, 0, 0]]
        return sum((circuit(weights, row) + bias - (-1) ** sum(row)) ** 2 for row in rows)

    start = 0.1 * pnp.array(np.random.default_rng(0).normal(size=(2, 3, 3)))
    return qml.NesterovMomentumOptimizer(0.5).step(cost, start, pnp.array(0.0))


def torch_layer(device):
    @qml.qnode(device(2))
    def circuit(inputs, weights):
        qml.AngleEmbedding(inputs, range(2))
        qml.BasicEntanglerLayers(weights, range(2))
        return [qml.expval(qml.Z(wire)) for wire in range(2)]

    torch.manual_seed(0)
    layers = [torch.nn.Linear(3, 2), qml.qnn.TorchLayer(circuit, {"weights": (3, 2)}), torch.nn.Softmax(dim=1)]
    model = torch.nn.Sequential(*layers)
    torch.nn.L1Loss()(model(torch.tensor(POINTS, dtype=torch.float32)), torch.eye(3)[:, :2]).backward()
    torch.optim.SGD(model.parameters(), lr=0.2).step()
    return [parameter.detach() for parameter in model.parameters()]


def data_reuploading(device):
    @qml.qnode(device(1))
    def overlap(weights, point, label):
        for own in weights:
            qml.Rot(*point, 0), qml.Rot(*own, 0)
        return qml.expval(qml.Hermitian(label, [0]))

    labels = pnp.array([np.diag([1, 0]), np.diag([0, 1]), np.diag([1, 0])], requires_grad=False)

    def cost(weights):
        return sum((1 - overlap(weights, point, label)) ** 2 for point, label in zip(POINTS, labels))

    return [qml.GradientDescentOptimizer(0.6).step(cost, pnp.array(POINTS[:2]))]


def adaptive_circuit(device):
    molecule = cases.molecule("H2")
    pool = [qml.DoubleExcitation(0.0, wires) for wires in molecule.doubles]
    pool += [qml.SingleExcitation(0.0, wires) for wires in molecule.singles]

    @qml.qnode(device(4))
    def circuit():
        qml.BasisState(molecule.state, range(4))
        return qml.expval(molecule.hamiltonian)

    grown, _, gradient = qml.AdaptiveOptimizer(param_steps=3).step_and_cost(circuit, pool)
    return grown(), gradient


def folded(device):
    """Both demos on mitigation wrap a QNode in ZNE. Over noiseless values that changes nothing."""

    def circuit(angles):
        qml.SimplifiedTwoDesign(angles[0], angles[1:, :2].T[None], range(3))
        return qml.expval(qml.Z(0) @ qml.Z(1) + qml.X(2))

    mitigated = qml.noise.mitigate_with_zne(
        qml.QNode(circuit, device(3)), [1, 3], qml.noise.fold_global, qml.noise.richardson_extrapolate
    )
    return mitigated(pnp.array(POINTS)), qml.grad(mitigated)(pnp.array(POINTS))


@pytest.mark.parametrize(
    "demo", [vqe, qaoa, variational_classifier, torch_layer, data_reuploading, adaptive_circuit, folded]
)
@pytest.mark.slow
def test_a_demo_gives_the_ideal_result_on_a_noisy_device(demo):
    ideal = demo(lambda wires: qml.device("default.qubit", wires=wires))
    found = demo(lambda wires: estimator(wires=wires, noisy_device=emulator(cases.paper_noise(1, readout=0.05))))
    for own, exact in zip(found, ideal, strict=True):
        assert np.asarray(own) == pytest.approx(np.asarray(exact), abs=5e-4)


@pytest.mark.parametrize(
    "add_noise",
    [
        lambda device: qml.noise.insert(device, qml.DepolarizingChannel, 0.05, position="all"),
        lambda device: qml.add_noise(
            device, qml.NoiseModel({qml.noise.wires_in([0]): qml.noise.partial_wires(qml.DepolarizingChannel, 0.05)})
        ),
    ],
    ids=["differentiable mitigation", "mitigation with Mitiq"],
)
def test_the_noisy_device_of_a_mitigation_demo_stops_at_the_line_to_change(add_noise):
    qnode = cases.ghz(2).qnode
    with pytest.raises(DeviceError, match=r"noisy_device=qml\.add_noise"):
        qnode(add_noise(estimator(wires=2)))()
    moved = estimator(noisy_device=add_noise(qml.device("default.mixed", wires=2)))
    assert qnode(moved)() == pytest.approx(cases.ghz(2).exact, abs=1e-5)


def test_the_samples_at_the_end_of_qaoa_stop_at_the_line_to_change():
    device = estimator(wires=2, noisy_device="default.qubit")
    with pytest.raises(DeviceError, match=r"dev\.noisy_device"):
        qml.QNode(qml.sample, device, shots=10)()
    assert qml.QNode(qml.sample, device.noisy_device, shots=10)().shape == (10, 2)
