"""Work wires, final measurements, half precision, nested maps, permuted wires and impossible readings."""

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import estimator
from pennylane.exceptions import DeviceError
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs


def pair(angle=0.7):
    qml.RY(angle, 0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


@pytest.mark.parametrize("wires", [[2, 0, 1], [1, 2, 0], ["b", 1, 0]])
def test_a_wire_of_aer_gets_the_noise_that_the_plain_device_gives_it(wires):
    model, rates = NoiseModel(), [0.02, 0.2, 0.4]
    for qubit, rate in enumerate(rates):
        model.add_quantum_error(depolarizing_error(rate, 1), ["ry"], [qubit])
    aer = qml.device("qiskit.aer", wires=wires, noise_model=model, seed_simulator=1)
    estimate = ndecs.report(qml.QNode(pair, estimator(noisy_device=aer, shot_budget=100_000)))()
    assert estimate.raw == pytest.approx(np.cos(0.7) * (1 - rates[wires.index(0)]), abs=0.02)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
@pytest.mark.slow
def test_nested_maps_give_values_and_gradients(wrap):
    angles, qnode = jax.numpy.array([[0.1, 0.4, 0.7], [1.0, 1.3, 1.6]]), qml.QNode(pair, estimator())
    assert np.allclose(wrap(jax.vmap(jax.vmap(qnode)))(angles), np.cos(angles), atol=1e-4)
    assert np.allclose(wrap(jax.vmap(jax.vmap(jax.grad(qnode))))(angles), -np.sin(angles), atol=1e-4)
    table = jax.vmap(lambda a: jax.vmap(lambda b: qnode(a + b))(angles[0]))(angles[1])
    assert np.allclose(table, np.cos(angles[1][:, None] + angles[0]), atol=1e-4)


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_half_precision_gives_values_and_gradients(dtype):
    @qml.qnode(estimator())
    def circuit(angles, weight):
        qml.RY(angles[0], 0)
        qml.CRX(angles[1], [0, 1])
        return qml.expval(weight * qml.Z(0))

    angles, weight = (torch.tensor(each, dtype=dtype, requires_grad=True) for each in ([0.75, 0.5], 2.0))
    (value := circuit(angles, weight)).backward()
    assert value.item() == pytest.approx(2 * np.cos(0.75), abs=1e-3)
    assert [angles.grad[0].item(), weight.grad.item()] == pytest.approx([-2 * np.sin(0.75), np.cos(0.75)], abs=0.01)


def test_a_model_trains_under_autocast():
    @qml.qnode(estimator())
    def circuit(inputs, weights):
        qml.AngleEmbedding(inputs, range(2))
        qml.BasicEntanglerLayers(weights, range(2))
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(1))

    torch.manual_seed(0)
    model, inputs = (
        torch.nn.Sequential(torch.nn.Linear(3, 2), qml.qnn.TorchLayer(circuit, {"weights": (1, 2)})),
        torch.randn(4, 3),
    )
    with torch.autocast("cpu", torch.bfloat16):
        narrow = model(inputs)
    narrow.sum().backward()
    assert torch.allclose(narrow.float(), model(inputs), atol=0.03) and model[0].weight.grad.abs().sum() > 0


@pytest.mark.parametrize("wires", [None, [0, "spare"]])
def test_work_wires_are_free_ones_and_are_used_again(wires):
    def circuit():
        qml.RY(0.7, 0)
        for _ in range(2):
            with qml.allocate(1, state="zero", restored=True) as work:
                qml.CNOT([0, work[0]]), qml.RZ(0.4, work[0]), qml.CNOT([0, work[0]])
        return qml.expval(qml.X(0))

    assert qml.QNode(circuit, estimator(wires=wires))() == pytest.approx(np.sin(0.7) * np.cos(0.8), abs=1e-4)
    with pytest.raises(DeviceError, match="work wires"):
        qml.QNode(circuit, estimator(wires=1))()


@pytest.mark.parametrize(("observable", "wires", "value"), [(qml.Z(1), 2, np.cos(0.7)), (qml.X(0) @ qml.X(1), 4, 0.0)])
def test_final_measurements_need_no_spare_wire_unless_they_show(observable, wires, value):
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; ry(0.7) q[0]; cx q[0], q[1]; measure q -> c;'

    def circuit():
        qml.from_qasm(text)()
        return qml.expval(observable)

    assert qml.QNode(circuit, estimator(wires=wires))() == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("reading", [7.0, -1.5])
def test_a_reading_that_no_device_could_give_is_named(reading):
    class Broken(qml.devices.Device):
        def execute(self, circuits, execution_config=None):
            return (reading,) * len(circuits)

    with pytest.raises(DeviceError, match=str(reading)):
        qml.QNode(pair, estimator(noisy_device=Broken(), shot_budget=10_000))()
    tapes, estimate = ndecs.estimate_noiseless(qml.tape.make_qscript(pair)(), shot_budget=10_000)
    with pytest.raises(DeviceError, match=str(reading)):
        estimate([reading] * len(tapes))
