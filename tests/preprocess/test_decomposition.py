"""Any operator becomes the right gates, in value and gradient, or is refused."""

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

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._preprocess.decomposition import synthesis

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
@pytest.mark.slow
def test_a_sample_of_the_differential_test(trial):
    assert set(differential.outcomes(trial)) <= {"match", "refused", "no reference"}


@pytest.mark.parametrize("trial", [differential.Trial(*each) for each in NAMED], ids=str)
@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize("measurement", [qml.sample, qml.counts, qml.state])
def test_refused_measurements_name_the_noisy_device(measurement):
    with pytest.raises(DeviceError, match=r"dev\.noisy_device"):
        qml.QNode(lambda: measurement(), estimator(wires=1), shots=None if measurement is qml.state else 10)()


def layer(inputs, weights):
    qml.AngleEmbedding(inputs + weights, range(2)), qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


@pytest.mark.filterwarnings("ignore:The device showed no noise")
def test_the_basic_simulator():
    estimate = ndecs.report(
        qml.QNode(
            entangled,
            estimator(noisy_device=qml.device("qiskit.basicsim", wires=3, seed_simulator=1), shot_budget=10_000),
        )
    )()
    assert_accurate(estimate, ENTANGLED, 0.03, noisy=False)


@pytest.mark.parametrize("modifier", ["plain", "ctrl", "adjoint", "pow"])
def test_weights_kept_as_hyperparameters_are_trained(modifier):
    assert differential.outcomes(differential.Trial("IQP", modifier, 0.83)) == ["match"] * 3
