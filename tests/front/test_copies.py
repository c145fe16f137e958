"""Devices that are copied, pickled or saved with a model."""

import copy
import gc
import io
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import pennylane as qml
import pytest
import torch
from helpers import emulator, entangled, estimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from demos.benchmarks import cases

NOISY = {
    "emulator": emulator,
    "aer": lambda: cases.aer(3, 0.02, seed_simulator=1),
    "remote": lambda: qml.device("qiskit.remote", wires=3, backend=FakeManilaV2(), seed_simulator=1),
}


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


# PennyLane's own wrapper of qiskit.aer cannot be unpickled.
@pytest.mark.parametrize(
    ("name", "clone"), [*((name, copy.deepcopy) for name in NOISY), ("emulator", pickled), ("remote", pickled)]
)
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
@pytest.mark.slow
def test_a_copy_carries_on_where_the_original_stood_and_lets_it_go(name, clone, tmp_path):
    with ThreadPoolExecutor(1) as pool:
        device = estimator(
            noisy_device=NOISY[name](), shot_budget=4_000, executor=pool, twirls=0 if name != "remote" else 1
        )
        qml.QNode(entangled, device)()
        twin, original = clone(device), weakref.ref(device.noisy_device)
        assert qml.QNode(entangled, twin)() == qml.QNode(entangled, device)()
    del device
    gc.collect()
    assert original() is None and twin.noisy_device is not None


def layer(inputs, weights):
    qml.AngleEmbedding(inputs + weights, range(2)), qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


def test_a_torch_model_is_saved_whole(tmp_path):
    model = qml.qnn.TorchLayer(
        qml.QNode(layer, estimator(shot_budget=5_000, journal=tmp_path / "run.jsonl")), {"weights": 2}
    )
    with torch.no_grad():
        model(torch.ones(2))
    torch.save(model, file := io.BytesIO())
    twin = torch.load(io.BytesIO(file.getvalue()), weights_only=False)
    assert twin(torch.ones(2)) == model(torch.ones(2))
