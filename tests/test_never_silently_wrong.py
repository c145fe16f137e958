"""Kinds of input that once gave a wrong number with no warning."""

import copy
import gc
import io
import pickle
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import differential
import jax
import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.stats
import torch
from helpers import ENTANGLED, WordsOnly, assert_accurate, depolarising, emulator, entangled, estimator
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos import cases
from pennylane_ndecs._decomposition import synthesis

jax.config.update("jax_enable_x64", True)
IDEAL = qml.device("default.qubit")
SWAP = qml.SWAP.compute_matrix()


def loud(**options):
    return estimator(noisy_device=emulator(cases.paper_noise(1, readout=0.05)), **options)


def random_unitary(wires, seed=0):
    return scipy.stats.unitary_group.rvs(2**wires, random_state=seed)


def near(matrix, distance):
    generator = random_unitary(2, 1)
    return matrix @ scipy.linalg.expm(1j * distance * (generator + generator.conj().T))


def around(gate, wires=2):
    def circuit(*arguments):
        for wire in range(wires):
            qml.RY(0.7 + wire, wire), qml.RZ(0.4, wire)
        gate(*arguments)
        return qml.expval(qml.X(0) + 0.5 * qml.Y(wires - 1) + qml.Z(0) @ qml.Z(wires - 1))

    return circuit


@given(st.integers(1, 3), st.integers(0, 50), st.sampled_from([0, 1e-9, 1e-4, 1]))
def test_synthesis_makes_the_matrix_and_the_state_with_their_phase(wires, seed, distance):
    generator = random_unitary(wires, seed)
    matrix = np.eye(2**wires)[np.random.default_rng(seed).permutation(2**wires)] @ scipy.linalg.expm(
        1j * distance * (generator + generator.conj().T)
    )

    def matrix_of(gates):
        return qml.matrix(qml.tape.QuantumScript(list(gates)), wire_order=range(wires))

    assert np.allclose(
        matrix_of(synthesis.unitary_gates(synthesis.unitary_angles(matrix), list(range(wires)))), matrix, atol=1e-10
    )
    for state in (matrix[:, 0], matrix[:, 0].real / np.linalg.norm(matrix[:, 0].real)):
        assert np.allclose(
            matrix_of(synthesis.state_gates(synthesis.state_angles(state), list(range(wires))))[:, 0], state, atol=1e-10
        )


@pytest.mark.parametrize(
    "matrix",
    [
        *(qml.CRX.compute_matrix(1.1).round(decimals) for decimals in (3, 4, 5, 6)),
        random_unitary(2).astype(np.complex64),
        *(near(base, distance) for base in (np.eye(4), SWAP) for distance in (1e-6, 1e-4, 3e-3)),
    ],
)
def test_a_nearly_unitary_or_nearly_special_matrix(matrix):
    exact = qml.QNode(around(lambda: qml.QubitUnitary(scipy.linalg.polar(matrix.astype(complex))[0], [1, 0])), IDEAL)()
    assert qml.QNode(around(lambda: qml.QubitUnitary(matrix, [1, 0])), loud())() == pytest.approx(exact, abs=1e-5)


def leaf_matrix():
    qml.QubitUnitary(torch.tensor(random_unitary(1), requires_grad=True), 0)


REFUSED = {
    "far from unitary": (lambda: qml.QubitUnitary(np.array([[1, 0.3], [0, 1]]), 0), "not unitary"),
    "the same, controlled": (lambda: qml.ControlledQubitUnitary(np.diag([1, 0.5]), [0, 1]), "not unitary"),
    "no norm": (lambda: qml.StatePrep(np.array([1.0, 1.0]), 2), "normalize=True"),
    "real exponent": (lambda: qml.exp(qml.X(0) + qml.Z(0), torch.tensor(0.3, requires_grad=True)), "not unitary"),
    "free matrix": (leaf_matrix, "SpecialUnitary"),
    "free vector": (lambda: qml.StatePrep(torch.tensor([0.6, 0.8], requires_grad=True), 2), "AmplitudeEmbedding"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_right_is_refused_before_any_shot(name):
    gate, way_out = REFUSED[name]
    noisy = WordsOnly(depolarising(0.01))
    with pytest.raises(DeviceError, match=way_out):
        qml.QNode(around(gate), estimator(noisy_device=noisy))()
    assert not noisy.seen


SAMPLE = np.random.default_rng(0).choice(len(TRIALS := differential.trials()), 24, replace=False)
NAMED = [
    ("Controlled", "two controls", 0.0),
    ("PCPhase", "plain", np.pi),
    ("TrotterProduct", "ctrl", 0.0),
    ("Conditional", "plain", 2 * np.pi),
    ("QubitUnitary", "plain", 0.0),
    ("Evolution", "adjoint", 0.0),
    ("Evolution by a coefficient", "plain", 0.83),
    ("StatePrep", "plain", np.pi),
    ("DoubleExcitation", "plain", 0.83),
]


@pytest.mark.parametrize("trial", [TRIALS[index] for index in SAMPLE], ids=str)
def test_a_sample_of_the_differential_test(trial):
    assert set(differential.outcomes(trial)) <= {"match", "refused", "no reference"}


@pytest.mark.parametrize("trial", [differential.Trial(*each) for each in NAMED], ids=str)
def test_operators_whose_decomposition_depends_on_the_value(trial):
    found = differential.outcomes(trial, loud)
    assert set(found) <= {"match", "no reference"} and found.count("match") >= 2


def test_a_trained_operator_has_one_shape_at_every_angle():
    def shape(angle):
        tape = qml.tape.make_qscript(around(lambda a: qml.ctrl(qml.Rot, [0, 1])(a, a, a, 2), 3))(qml.numpy.array(angle))
        return [(op.name, op.wires) for op in estimator().preprocess_transforms()([tape])[0][0].operations]

    assert shape(0.0) == shape(0.4) == shape(np.pi) == shape(2 * np.pi)


def test_amplitude_embedding_after_a_relu():
    def layer(inputs, weights):
        qml.AmplitudeEmbedding(inputs, range(2), normalize=True)
        qml.BasicEntanglerLayers(weights, range(2))
        return qml.expval(qml.Z(0) + qml.X(1))

    gradients = []
    for device in (IDEAL, loud()):
        torch.manual_seed(3)
        first = torch.nn.Sequential(torch.nn.Linear(3, 4), torch.nn.ReLU())
        features = first(torch.randn(3, 3))
        qml.qnn.TorchLayer(qml.QNode(layer, device), {"weights": (1, 2)})(features).sum().backward()
        gradients.append(first[0].weight.grad)
    assert (features == 0).any() and torch.allclose(*gradients, atol=1e-4)


def test_a_matrix_and_a_state_under_jit():
    def circuit(angle):
        qml.StatePrep(jax.numpy.array([jax.numpy.cos(angle), 0, 0, jax.numpy.sin(angle)]), [0, 1])
        qml.evolve(qml.X(0) + qml.Z(0) @ qml.Z(1), angle)
        return qml.expval(qml.Y(0) + qml.X(0) @ qml.X(1))

    ideal = qml.QNode(circuit, IDEAL)
    assert float(jax.jit(jax.grad(qml.QNode(circuit, loud())))(0.4)) == pytest.approx(
        float(ideal(0.40001) - ideal(0.39999)) / 2e-5, abs=1e-4
    )


def test_exact_values_give_the_gradient_of_a_special_unitary_to_four_decimals():
    circuit, angles = around(lambda a: qml.SpecialUnitary(a, [0, 1])), np.random.default_rng(0).normal(0, 0.5, 15)
    exact, found = (
        torch.autograd.functional.jacobian(qml.QNode(circuit, d), torch.tensor(angles)) for d in (IDEAL, loud())
    )
    assert torch.allclose(found, exact, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-21, 1e13])
@pytest.mark.parametrize("transform", [lambda qnode: qnode, qml.transforms.split_non_commuting])
@pytest.mark.parametrize("kind", [lambda h: h, lambda h: qml.Hermitian(qml.matrix(h, [0, 1]), [0, 1])])
def test_units_change_no_relative_value_or_error(unit, transform, kind):
    def relative(size):
        def circuit():
            qml.RY(0.7, 0), qml.CNOT([0, 1])
            return qml.expval(kind(size * qml.Z(1) + 0.5 * size * qml.X(0) @ qml.X(1)))

        estimate = ndecs.report(transform(qml.QNode(circuit, loud(shot_budget=50_000))))()
        return np.array([estimate.value, estimate.std_error, *estimate.interval]) / size

    assert relative(unit) == pytest.approx(relative(1.0), rel=1e-4)


def test_small_and_large_estimates_print_their_digits():
    assert str(ndecs.Estimate(7.65e-22, 2e-24, (7.61e-22, 7.69e-22), 0, 0, 0, 0, ())).startswith(
        "7.650e-22 ± 0.020e-22"
    )


@pytest.mark.parametrize(("weight", "met"), [(30.0, False), (0.01, True)])
def test_precision_is_about_the_users_measurement(weight, met):
    def circuit():
        qml.IsingXX(0.7, [0, 1])
        return qml.expval(weight * qml.Z(0) + weight * qml.X(0) @ qml.Y(1))

    qnode = qml.transforms.split_non_commuting(qml.QNode(circuit, estimator(precision=0.02)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = ndecs.report(qnode)()
    assert (
        estimate.precision_met == met == (estimate.std_error <= 0.02)
        and len(caught) == len(estimate.warnings) == 1 - met
    )


def on_a_tape(angle):
    tapes, estimate = ndecs.estimate_noiseless(qml.tape.make_qscript(entangled)(angle), seed=1)
    return estimate(qml.execute(tapes, emulator()))


@pytest.mark.parametrize(
    "function", [on_a_tape, lambda angle: qml.QNode(entangled, estimator())(angle)], ids=["tape", "QNode"]
)
@pytest.mark.parametrize(
    "second",
    [
        lambda f: torch.autograd.functional.hessian(f, torch.tensor(0.7)),
        lambda f: qml.grad(qml.grad(f))(qml.numpy.array(0.7)),
        lambda f: jax.grad(jax.grad(f))(0.7),
    ],
    ids=["torch", "autograd", "jax"],
)
def test_a_second_derivative_that_was_not_measured_is_refused(function, second):
    with pytest.raises(DeviceError, match="max_diff=2"):
        second(function)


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


@pytest.mark.parametrize("measurement", [qml.sample, qml.counts, qml.state])
def test_refused_measurements_name_the_noisy_device(measurement):
    with pytest.raises(DeviceError, match=r"dev\.noisy_device"):
        qml.QNode(lambda: measurement(), estimator(wires=1), shots=None if measurement is qml.state else 10)()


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


@pytest.mark.filterwarnings("ignore:The device showed no noise")
def test_the_basic_simulator():
    estimate = ndecs.report(
        qml.QNode(
            entangled,
            estimator(noisy_device=qml.device("qiskit.basicsim", wires=3, seed_simulator=1), shot_budget=10_000),
        )
    )()
    assert_accurate(estimate, ENTANGLED, 0.03, noisy=False)


def test_estimates_are_equal_by_value():
    def estimate(seed):
        def circuit(angles):
            qml.IsingXX(angles, [0, 1])
            return qml.probs([0, 1])

        return ndecs.report(qml.QNode(circuit, estimator(seed=seed, shot_budget=9_000)))(np.array([0.3, 0.9]))

    assert estimate(1) == estimate(1) != estimate(2) and hash(estimate(1)) == hash(estimate(1))
    unknown = ndecs.Estimate(1.0, 0.1, (0.8, 1.2), np.nan, 0.0, 0, 0, ())
    assert unknown == copy.deepcopy(unknown) != "1.0"


@pytest.mark.parametrize("modifier", ["plain", "ctrl", "adjoint", "pow"])
def test_weights_kept_as_hyperparameters_are_trained(modifier):
    assert differential.outcomes(differential.Trial("IQP", modifier, 0.83)) == ["match"] * 3
