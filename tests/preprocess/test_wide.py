"""Projectors and probabilities on many wires, work wires, and the metric tensor."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from pennylane_ndecs._preprocess import by_parity_checks


def embedding(angles):
    for wire, angle in enumerate(angles):
        qml.RY(angle, wire)
    for wire in range(len(angles) - 1):
        qml.CZ([wire, wire + 1])


def kernel(first, second):
    embedding(first), qml.adjoint(embedding)(second)
    return qml.expval(qml.Projector([0] * len(first), range(len(first))))


@pytest.mark.slow
def test_a_fidelity_kernel_on_fourteen_wires_is_right():
    wires = 14
    first = np.random.default_rng(0).uniform(0, 3, wires)
    second = first + np.random.default_rng(1).normal(0, 1.2 / wires**0.5, wires)
    device = estimator(noisy_device=emulator(ndecs.PauliNoise(x=5e-4, y=5e-4, z=5e-4, zz=0.0)), shot_budget=200_000)
    estimate = ndecs.report(qml.QNode(kernel, device))(first, second)
    assert_accurate(estimate, np.prod(np.cos((first - second) / 2) ** 2), 0.05, noisy=False)


def test_a_projectors_error_bar_holds_with_a_scale_and_a_constant():
    def near(flipped):
        qml.BasisState(np.array(bits := [1, 0] * 5), range(10)), qml.RX(1.2, flipped)
        return qml.expval(2 * qml.Projector(bits, range(10)) - 1 * qml.I(0))

    device = estimator(noisy_device=emulator(ndecs.PauliNoise(readout=0.01)), n_cliffords=4)
    assert_accurate(ndecs.report(qml.QNode(near, device))(3), np.cos(1.2), 0.1, noisy=False)
    with pytest.raises(DeviceError, match="supported only by"):
        qml.QNode(near, qml.device("ndecs.emulator"))(0)


def overlap(wires, pair):
    qml.RY(2.8, pair[0]), qml.CNOT(pair)
    for wire in range(wires):
        qml.RY(0.1, wire)
    return qml.expval(qml.Projector([0] * wires, range(wires)))


@pytest.mark.parametrize(("wires", "pair"), [(9, (0, 1)), (11, (0, 4))])
@pytest.mark.slow
def test_a_small_probability_is_within_shot_noise(wires, pair):
    estimate = ndecs.report(qml.QNode(overlap, estimator(shot_budget=100_000)))(wires, pair)
    assert_accurate(estimate, qml.QNode(overlap, qml.device("default.qubit"))(wires, pair), 0.002, noisy=False)


def probability_by_words(wires, shots, outcomes):
    """What the words give for the zero string if all these outcomes are equally likely, and its false matches."""
    sentence, false_matches = by_parity_checks(qml.Projector([0] * wires, range(wires)), shots)
    values = np.array([np.mean((-1.0) ** outcomes[:, list(word)].sum(axis=1)) for word in sentence])
    return np.array(list(sentence.values())) @ values, false_matches @ values


@given(st.integers(10, 30), st.data())
def test_no_near_outcome_and_no_run_of_flips_is_a_false_match(wires, data):
    near, run = np.zeros((2, wires), int)
    near[list(data.draw(st.sets(st.integers(0, wires - 1), min_size=1, max_size=2)))] = 1
    start = data.draw(st.integers(0, wires - 1))
    run[start : data.draw(st.integers(start + 1, wires))] = 1
    assert probability_by_words(wires, 10_000, np.array([near, run, 0 * run]))[0] == pytest.approx(1 / 3)


@pytest.mark.parametrize("shots", [2**16, 2**20, 2**24])
def test_false_matches_fall_as_the_root_of_the_shots_and_are_allowed_for(shots):
    outcomes = np.random.default_rng(0).integers(2, size=(20_000, 30))
    value, false_matches = probability_by_words(30, shots, outcomes)
    assert value < np.quantile(false_matches, 0.95) * 1.2 < 3 / np.sqrt(shots)


@pytest.mark.slow
def test_probs_on_nine_wires():
    def circuit():
        embedding(np.linspace(0.1, 0.6, 9))
        return qml.probs(wires=range(9))

    estimate = ndecs.report(qml.QNode(circuit, estimator(shot_budget=100_000, n_cliffords=12)))()
    exact = qml.QNode(circuit, qml.device("default.qubit"))()
    assert np.abs(estimate.value - exact).max() < 0.02 < np.abs(estimate.raw - exact).max()


def toffoli(labels, work):
    qml.MultiControlledX(labels, **({"work_wires": [work], "work_wire_type": "zeroed"} if work is not None else {}))


@pytest.mark.parametrize("wrapped", [lambda gate: gate, qml.adjoint], ids=["plain", "adjoint"])
@pytest.mark.parametrize(("labels", "work"), [([0, 1, 2, 3], 4), ([0, 2, 3, 5], 1), (["a", "b", "c", "d"], 0)])
def test_a_work_wire_takes_no_deferred_outcome(labels, work, wrapped):
    def circuit(labels, work):
        for place, wire in enumerate(labels):
            qml.RY(0.6 + 0.45 * place, wire)
        qml.measure(labels[0]), qml.RY(0.8, labels[0]), wrapped(toffoli)(labels, work)
        return qml.expval(qml.Z(labels[3]))

    exact = qml.QNode(circuit, qml.device("default.qubit"))([0, 1, 2, 3], None)
    assert qml.QNode(circuit, estimator())(labels, work) == pytest.approx(exact, abs=1e-3)


def test_a_work_wire_is_not_allocated():
    def circuit(work):
        embedding([0.6, 1.1, 1.5, 2.0])
        with qml.allocate(1) as [spare]:
            qml.RY(1.3, spare), toffoli([0, 1, 2, 3], work)
        return qml.expval(qml.Z(3))

    assert qml.QNode(circuit, estimator())(4) == pytest.approx(
        qml.QNode(circuit, qml.device("default.qubit"))(None), abs=1e-3
    )


def test_the_full_metric_tensor_is_refused_with_a_cure_that_works():
    def circuit(angles):
        qml.RY(angles[0], 0), qml.RY(0.9, 1), qml.CRX(angles[1], [0, 1]), qml.RZ(angles[2], 1)
        return qml.expval(qml.X(1))

    angles, qnode = qml.numpy.array([1.1, 0.8, 0.5]), qml.QNode(circuit, estimator())
    with pytest.raises(DeviceError, match="allow_nonunitary=False"):
        qml.metric_tensor(qnode)(angles)
    exact = qml.metric_tensor(qml.QNode(circuit, qml.device("default.qubit")), allow_nonunitary=False)(angles)
    assert np.allclose(qml.metric_tensor(qnode, allow_nonunitary=False)(angles), exact, atol=1e-3)
