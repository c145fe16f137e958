"""Whatever a user brings matches default.qubit in value and shape, or is refused by name."""

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
import scipy.stats
from helpers import ENTANGLED, WordsOnly, assert_accurate, depolarising, emulator, entangled, estimator
from pennylane.exceptions import DeviceError, WireError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

UNITARY = scipy.stats.unitary_group.rvs(4, random_state=1)
HERMITIAN = UNITARY + UNITARY.conj().T
STATE = scipy.stats.unitary_group.rvs(8, random_state=2)[0]


def prepare():
    for wire in range(3):
        qml.RY(0.5 + 0.4 * wire, wire)
    qml.CNOT([0, 1])
    qml.RX(0.3, 1)
    qml.CZ([1, 2])


def everything():
    return qml.expval(qml.Z(0) + 0.5 * qml.X(1) @ qml.Z(2)), qml.expval(qml.Y(1)), qml.expval(qml.X(2))


def after(gate):
    return lambda: (prepare(), gate(), everything())[-1]


def measuring(measurement):
    return lambda: (prepare(), measurement())[-1]


def teleport():
    qml.RY(0.8, 0)
    qml.H(1)
    qml.CNOT([1, 2])
    qml.CNOT([0, 1])
    qml.H(0)
    first, second = qml.measure(0), qml.measure(1)
    qml.cond(second, qml.X)(2)
    qml.cond(first, qml.Z)(2)
    return qml.expval(qml.X(2)), qml.expval(first), qml.probs(op=second), qml.var(first + 2 * second)


def reused():
    qml.RY(1.1, 0)
    qml.cond(qml.measure(0, reset=True), qml.RX)(0.6, 1)
    qml.RY(0.2, 0)
    return qml.expval(qml.Z(0) + qml.Z(1))


CIRCUITS = {
    "empty": lambda: qml.expval(qml.Z(0)),
    "empty, X": lambda: qml.expval(qml.X(0)),
    "Clifford": lambda: (qml.H(0), qml.CNOT([0, 1]), qml.expval(qml.Y(0) @ qml.Y(1)))[-1],
    "zero by symmetry": lambda: (ndecs.circuits.ising(3, 2), qml.expval(qml.Y(0) @ qml.Z(1) @ qml.X(2)))[-1],
    "angle 0": after(lambda: qml.RX(0, 0)),
    "angle 130": after(lambda: qml.IsingXX(130, [0, 2])),
    "float32 quarter turn": after(lambda: qml.RX(np.float32(np.pi / 2), 0)),
    "tiny angle": after(lambda: qml.RX(1e-9, 0)),
    "idle wire": measuring(lambda: (qml.expval(qml.Z(3)), qml.expval(qml.Z(0) @ qml.Z(3)), qml.expval(qml.X(3)))),
    "identity": measuring(lambda: qml.expval(qml.I(0))),
    "identity and repeats": measuring(
        lambda: qml.expval(qml.Hamiltonian([2, 1, 1, 0], [qml.I(0), qml.Z(1), qml.Z(1), qml.X(0)]))
    ),
    "cancelling terms": measuring(lambda: qml.expval(qml.Z(1) - qml.Z(1))),
    "list": measuring(lambda: [qml.expval(qml.Z(wire)) for wire in range(3)]),
    "list of one": measuring(lambda: [qml.expval(qml.Z(1))]),
    "ControlledPhaseShift": after(lambda: qml.ControlledPhaseShift(0.9, [0, 2])),
    "Rot": after(lambda: qml.Rot(0.1, 0.7, -0.4, 1)),
    "Toffoli": after(lambda: qml.Toffoli([0, 1, 2])),
    "QubitUnitary": after(lambda: qml.QubitUnitary(UNITARY, [2, 0])),
    "StatePrep": lambda: (qml.StatePrep(STATE, range(3)), everything())[-1],
    "BasisState": lambda: (qml.BasisState([1, 0, 1], range(3)), prepare(), everything())[-1],
    "Barrier": after(lambda: (qml.Barrier([0, 1]), qml.Barrier(), qml.Snapshot(), qml.GlobalPhase(0.3), qml.I([0, 1]))),
    "identity rotation": after(lambda: qml.PauliRot(0.3, "II", [0, 1])),
    "symbolic": after(
        lambda: (qml.ctrl(qml.RY(0.4, 2), [0, 1], [0, 1]), qml.adjoint(qml.T(1)), qml.pow(qml.X(0), 0.3))
    ),
    "evolution": after(lambda: qml.evolve(qml.X(0) @ qml.Y(2), 0.4)),
    "template": after(lambda: qml.QFT(range(3))),
    "Hermitian": measuring(lambda: qml.expval(qml.Hermitian(HERMITIAN, [2, 0]))),
    "Hadamard observable": measuring(lambda: qml.expval(2 * qml.H(0) @ qml.Z(1) + qml.Projector([1], 2))),
    "Projector": measuring(
        lambda: (qml.expval(qml.Projector([0, 1], [1, 0])), qml.expval(qml.Projector(UNITARY[0], [0, 1])))
    ),
    "sparse": measuring(lambda: qml.expval(qml.SparseHamiltonian(scipy.sparse.csr_matrix(HERMITIAN), [1, 2]))),
    "var": measuring(lambda: (qml.var(qml.Z(0) + qml.X(0) + 0.5 * qml.Z(1)), qml.var(qml.Z(2)))),
    "probs": measuring(lambda: (qml.probs([2, 0]), qml.probs(), qml.expval(qml.X(0)))),
    "probs in a basis": measuring(lambda: (qml.probs(op=qml.Y(1) @ qml.X(0)), qml.probs(op=qml.H(2)))),
    "broadcast": after(lambda: qml.RX(np.array([0.0, 0.3, np.pi / 2]), 1)),
    "broadcast of one": lambda: (qml.RX(np.array([0.3]), 0), qml.CNOT([0, 1]), qml.probs([1]))[-1],
    "broadcast states": lambda: (qml.AmplitudeEmbedding(np.array([[1, 0], [0.6, 0.8]]), [0]), qml.expval(qml.X(0)))[-1],
    "teleportation": teleport,
    "reused wire": reused,
}


def assert_matches(result, expected, tolerance):
    assert isinstance(result, tuple | list) == isinstance(expected, tuple | list)
    if isinstance(expected, tuple | list):
        assert type(result) is type(expected) and len(result) == len(expected)
        for part, wanted in zip(result, expected):
            assert_matches(part, wanted, tolerance)
    else:
        value = result.value if isinstance(result, ndecs.Estimate) else result
        assert np.shape(value) == np.shape(expected)
        assert np.allclose(value, expected, atol=tolerance)


def loud(**options):
    """An estimator whose readout alone moves every value by a fifth, far more than any tolerance here."""
    return estimator(noisy_device=emulator(cases.paper_noise(3, readout=0.1)), **options)


@pytest.mark.parametrize("name", CIRCUITS)
def test_exact_noisy_values_match_default_qubit(name):
    expected = qml.QNode(CIRCUITS[name], qml.device("default.qubit"))()
    qnode = qml.QNode(CIRCUITS[name], loud())
    assert_matches(qnode(), expected, 2e-3)
    assert_matches(ndecs.report(qnode)(), expected, 2e-3)


@pytest.mark.parametrize("name", CIRCUITS)
def test_sampled_values_match_default_qubit_within_their_errors(name):
    expected = qml.QNode(CIRCUITS[name], qml.device("default.qubit", wires=5))()
    estimates = ndecs.report(qml.QNode(CIRCUITS[name], loud(shot_budget=4_000_000, wires=5)))()
    assert_matches(estimates, expected, 0.03)
    for estimate, exact in zip(*(x if isinstance(x, tuple | list) else [x] for x in (estimates, expected))):
        assert_accurate(estimate, exact, 0.015, noisy=False)


@pytest.mark.parametrize("wires", [None, ["b", 7, "a"]])
def test_any_wire_labels(wires):
    def circuit():
        qml.RY(0.4, "a")
        qml.CNOT(["a", 7])
        return qml.expval(qml.Z(7) @ qml.Z("b")), qml.probs()

    expected = qml.QNode(circuit, qml.device("default.qubit", wires=wires))()
    assert_matches(qml.QNode(circuit, estimator(wires=wires))(), expected, 1e-5)


@pytest.mark.parametrize("name", ["list", "broadcast", "identity"])
def test_shot_vectors(name):
    shots = (20_000, 20_000, 30_000)
    expected = qml.set_shots(qml.QNode(CIRCUITS[name], qml.device("default.qubit", seed=0)), shots)()
    qnode = qml.set_shots(qml.QNode(CIRCUITS[name], loud()), shots)
    assert_matches(qnode(), expected, 0.06)
    assert_matches(ndecs.report(qnode)(), expected, 0.06)


def test_a_report_follows_the_users_transforms():
    circuit = measuring(everything)
    split = qml.transforms.split_non_commuting(qml.QNode(circuit, loud(shot_budget=500_000)))
    expected = qml.QNode(circuit, qml.device("default.qubit"))()
    for estimate, exact in zip(ndecs.report(split)(), expected, strict=True):
        assert_accurate(estimate, exact, 0.006, noisy=abs(exact) > 0.3)


def test_the_tracker_counts_tapes_circuits_and_shots():
    device = estimator(shot_budget=10_000)
    with qml.Tracker(device) as tracker:
        estimate = ndecs.report(qml.QNode(entangled, device))()
    assert tracker.totals["executions"] == 1
    assert (tracker.totals["circuits"], tracker.totals["shots"]) == (estimate.circuits, estimate.shots)


NOISE = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): qml.noise.partial_wires(qml.DepolarizingChannel, 0.05)})


def test_add_noise_under_the_transform_is_the_devices_noise():
    qnode = ndecs.estimate_noiseless(qml.add_noise(qml.QNode(entangled, qml.device("default.mixed", wires=3)), NOISE))
    estimate = ndecs.report(qnode)()
    assert estimate.raw < ENTANGLED - 0.1 and estimate.value == pytest.approx(ENTANGLED, abs=1e-5)


def test_add_noise_over_the_estimator_is_refused_with_the_way_to_do_it():
    with pytest.raises(DeviceError, match=r"noisy_device=qml\.add_noise"):
        qml.add_noise(qml.QNode(entangled, estimator()), NOISE)()


REFUSED = {
    "sample": (lambda: qml.sample(wires=0), DeviceError, "sample"),
    "counts": (lambda: qml.counts(wires=0), DeviceError, "counts"),
    "state": (qml.state, DeviceError, "state"),
    "purity": (lambda: qml.purity(0), DeviceError, "purity"),
    "NaN": (after(lambda: qml.RX(np.nan, 0)), ValueError, "RX.*NaN"),
    "NaN in a batch": (after(lambda: qml.Rot(np.array([0.1, np.inf]), 0.2, 0.3, 0)), ValueError, "Rot.*NaN"),
    "NaN coefficient": (measuring(lambda: qml.expval(np.nan * qml.Z(0))), ValueError, "NaN"),
    "imaginary": (measuring(lambda: qml.expval(1j * qml.Z(0))), ValueError, "not Hermitian"),
    "product": (measuring(lambda: qml.expval(qml.X(0) @ qml.Y(0))), ValueError, "not Hermitian"),
    "gate as observable": (measuring(lambda: qml.expval(qml.RX(0.3, 0))), ValueError, "not Hermitian"),
    "postselection": (after(lambda: qml.measure(0, postselect=1)), DeviceError, "Postselection"),
    "no spare wire": (after(lambda: qml.measure(0, reset=True)), DeviceError, "mid-circuit"),
    "unknown wire": (after(lambda: qml.H(9)), WireError, "9"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_come_before_any_shot(name):
    circuit, error, message = REFUSED[name]
    noisy = WordsOnly(depolarising(0.01))
    with pytest.raises(error, match=message):
        qml.set_shots(qml.QNode(circuit, estimator(wires=3, noisy_device=noisy)), 100)()
    assert not noisy.seen


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shot_budgt": 5}, TypeError, "shot_budgt.*shot_budget"),
        ({"shot_budget": 0}, ValueError, "shot_budget"),
        ({"shot_budget": 10**30}, ValueError, "shot_budget.*too large"),
        ({"shot_budget": 1000.5}, ValueError, "shot_budget"),
        ({"shot_budget": np.nan}, ValueError, "shot_budget"),
        ({"twirls": True}, ValueError, "twirls"),
        ({"precision": -1}, ValueError, "precision"),
        ({"protocol": "zne"}, ValueError, "protocol"),
        ({"seed": "one"}, ValueError, "seed"),
        ({"executor": 4}, ValueError, "executor"),
        ({"journal": 3}, ValueError, "journal"),
        ({"noisy_device": 3}, ValueError, "noisy_device"),
        ({"noisy_device": qml.device("default.qubit"), "device_options": {}}, ValueError, "device_options"),
        ({"noisy_device": qml.device("default.mixed", wires=2), "wires": 3}, DeviceError, "too few wires"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        estimator(**options)


def test_too_few_wires_are_found_without_declared_wires():
    with pytest.raises(DeviceError, match="too few wires"):
        qml.QNode(entangled, estimator(noisy_device=qml.device("default.mixed", wires=2)))()


def test_shots_beside_a_budget_are_refused():
    with pytest.raises(ValueError, match="shot_budget"):
        qml.set_shots(qml.QNode(entangled, estimator(shot_budget=10_000)), 100)()
