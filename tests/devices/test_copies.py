"""Devices that are copied, pickled or saved with a model."""

import copy
import gc
import io
import pickle
import shutil
import weakref
from concurrent.futures import ThreadPoolExecutor

import pennylane as qml
import pytest
import torch
from helpers import emulator, entangled, estimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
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


def test_a_saved_model_names_no_class_of_ours_but_the_devices_and_the_noise():
    names = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("pennylane_ndecs"):
                names.add(name)
            return super().find_class(module, name)

    model = qml.qnn.TorchLayer(qml.QNode(layer, estimator(shot_budget=5_000)), {"weights": 2})
    model(torch.ones(2)).backward()
    Watching(io.BytesIO(pickle.dumps(model))).load()
    assert names == {"Estimator", "Emulator", "PauliNoise"}


def test_a_pickled_estimator_keeps_its_calibration_and_what_it_has_spent():
    device = estimator(shot_budget=10_000, shot_limit=25_000)
    first = ndecs.report(qml.QNode(entangled, device))()
    qnode = qml.QNode(entangled, pickled(device))
    assert ndecs.report(qnode)().circuits < first.circuits / 2
    with pytest.raises(qml.exceptions.DeviceError, match="shot_limit=25000"):
        qnode()


def test_a_shallow_copy_counts_towards_the_same_limit():
    device = estimator(shot_budget=10_000, shot_limit=15_000)
    qml.QNode(entangled, copy.copy(device))()
    with pytest.raises(qml.exceptions.DeviceError, match="shot_limit=15000"):
        qml.QNode(entangled, device)()


def test_a_pickled_estimator_finds_its_journal_from_another_folder(tmp_path, monkeypatch):
    (tmp_path / "run").mkdir()
    monkeypatch.chdir(tmp_path / "run")
    device = estimator(shot_budget=5_000, journal="run.jsonl")
    saved = pickle.dumps(device)
    value = qml.QNode(entangled, device)()
    monkeypatch.chdir(tmp_path)
    twin = pickle.loads(saved)
    with qml.Tracker(twin) as tracker:
        assert qml.QNode(entangled, twin)() == value
    assert "shots" not in tracker.totals


def test_a_pickled_estimator_opens_where_the_folder_of_its_journal_is_missing(tmp_path):
    (tmp_path / "run").mkdir()
    saved = pickle.dumps(estimator(shot_budget=5_000, journal=tmp_path / "run" / "run.jsonl"))
    shutil.rmtree(tmp_path / "run")
    qnode = qml.QNode(entangled, pickle.loads(saved))
    with pytest.raises(OSError, match=r"run.jsonl.* cannot be written"):
        qnode()
    (tmp_path / "run").mkdir()
    assert qnode() == qml.QNode(entangled, estimator(shot_budget=5_000))()


def test_a_device_from_a_later_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pennylane_ndecs.devices.base._PICKLE_FORMAT", 2)
        saved = pickle.dumps(emulator())
    with pytest.raises(qml.exceptions.DeviceError, match="later version"):
        pickle.loads(saved)
