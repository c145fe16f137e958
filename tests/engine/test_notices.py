"""Which warnings come, and how often."""

import warnings

import pennylane as qml
import pytest
import torch
from helpers import ENTANGLED, emulator, entangled, estimator
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases


def test_each_warning_comes_once_for_each_device_and_line():
    qnodes = [qml.QNode(entangled, estimator(noisy_device="default.qubit")) for _ in range(2)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        estimates = [ndecs.report(qnode)() for qnode in qnodes * 3]
        qnodes[0](torch.tensor(0.3, requires_grad=True)).backward()
    lines = [each.lineno for each in caught if each.category is ndecs.EstimateWarning and each.filename == __file__]
    assert len(lines) == 3 and lines[0] == lines[1] == lines[2] - 1 and all(each.warnings for each in estimates)


def test_no_noise_is_not_said_of_one_qubit_gates_on_the_emulator():
    assert not cases.Case("", 1, lambda: qml.RX(0.4, 0), qml.Z(0)).estimate(ndecs.PauliNoise(), 0).warnings


@pytest.mark.filterwarnings("ignore::pennylane.exceptions.PennyLaneDeprecationWarning")
def test_shots_on_the_noisy_device_are_honoured_or_named():
    noisy = emulator(shots=700)
    with qml.Tracker(noisy) as tracker:
        assert qml.QNode(entangled, estimator(noisy_device=noisy))() == pytest.approx(ENTANGLED, abs=0.1)
    assert set(tracker.history["shots"]) == {700}
    with pytest.warns(ndecs.EstimateWarning, match="shots=700, which shot_budget overrides"):
        qml.QNode(entangled, estimator(noisy_device=noisy, shot_budget=10_000))()
    with pytest.raises(DeviceError, match="shot vector"):
        qml.QNode(entangled, estimator(noisy_device=emulator(shots=[10, 20])))()
