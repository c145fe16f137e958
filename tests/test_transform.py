import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import ENTANGLED, emulator, entangled

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.drift import Switchable


def tape_of(*arguments):
    return qml.tape.make_qscript(entangled)(*arguments)


@pytest.mark.parametrize("options", [{}, {"twirls": 4}, {"n_patterns": 3}])
def test_a_tape_expands_into_targets_and_cliffords(options):
    tapes, post = ndecs.estimate_noiseless(tape_of(), shot_budget=100_000, seed=0, **options)
    clifford = [np.allclose(np.sin(2 * np.array(tape.get_parameters(trainable_only=False))), 0) for tape in tapes]
    assert 0 < sum(clifford) < len(tapes) and sum(tape.shots.total_shots for tape in tapes) <= 100_000
    results = qml.execute(tapes, emulator(cases.paper_noise(5)))
    assert post(results) == post(results) == pytest.approx(ENTANGLED, abs=0.03)


def test_a_tape_is_differentiable():
    angle = torch.tensor(0.7, requires_grad=True)
    tapes, post = ndecs.estimate_noiseless(tape_of(angle))
    post(qml.execute(tapes, emulator())).backward()
    assert angle.grad.item() == pytest.approx(-np.sin(0.7) * (1 + np.cos(0.4)), abs=1e-5)


def test_the_device_and_the_transform_are_one_implementation():
    options = {"shot_budget": 20_000, "seed": 3}
    by_device = qml.QNode(entangled, qml.device("ndecs.estimator", noisy_device=emulator(), **options))()
    plain = qml.QNode(entangled, emulator())
    tapes, post = ndecs.estimate_noiseless(tape_of(), **options)
    assert ndecs.estimate_noiseless(plain, **options)() == by_device
    # Nothing is known of a bare tape's device, so it is twirled and probed as an unknown device is.
    unknown = qml.QNode(entangled, qml.device("ndecs.estimator", noisy_device=Switchable(emulator()), **options))
    assert len(tapes) == ndecs.plan(unknown)().circuits
    assert post(qml.execute(tapes, emulator())) == pytest.approx(by_device, abs=0.03)
    assert ndecs.estimate_noiseless(**options)(qml.QNode(entangled, emulator()))() == by_device
    assert qml.QNode(entangled, ndecs.estimate_noiseless(emulator(), **options))() == by_device
    assert plain.device.name == "ndecs.emulator"


@pytest.mark.parametrize("option", ["shot_budgett", "precision", "noisy_device"])
def test_unknown_and_device_only_options_raise(option):
    with pytest.raises(TypeError, match=option):
        ndecs.estimate_noiseless(qml.QNode(entangled, emulator()), **{option: 1})


def test_report_needs_an_estimator():
    with pytest.raises(ValueError, match=r"ndecs\.estimator"):
        ndecs.report(qml.QNode(entangled, emulator()))
