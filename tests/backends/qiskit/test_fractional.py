"""A Heron that is loaded with its fractional gates, on the stand-in for IBM's service and on local simulators."""

import json

import numpy as np
import pennylane as qml
import pytest
import qiskit_ibm_runtime as runtime
import scipy.stats
import torch
from helpers import as_ansatz, assert_accurate, estimator, expectation, operations, operator, words
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeFractionalBackend, FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.layer_noise import LayerNoise
from demos.benchmarks.devices.service import Client, backend_of
from pennylane_ndecs._backends import Circuit, runner_for, tapes_of
from pennylane_ndecs._backends.pulses import framed_angles, pulse_angles, pulse_ansatz
from pennylane_ndecs._backends.qiskit import jobs
from pennylane_ndecs._circuit import RZZ, Ansatz, Gate

pytestmark = pytest.mark.usefixtures("slept")
CHAIN = uniform("", 3, 5, 0.6, 1.0, magnetisation(3))
NOISE = LayerNoise(0.01, 0.004, coherent=0.01, over_rotation=0.04)
FEZ = FakeFez()
AWKWARD = [0.0, -1e-17, np.pi / 2, -np.pi / 2, float(np.float32(np.pi / 2)), np.pi, -np.pi, 1.5 * np.pi, 1e4, -7.3]


def heron(**options):
    """A client whose couplers all work alike."""
    client = Client(FEZ, **options)
    for gate in ("cz", "rzz"):
        client.report_error(gate, (), 0.005)
    return client


def remote(client, wires=3, fractional=True, **options):
    return qml.device("qiskit.remote", wires=wires, backend=backend_of(client, fractional), **options)


def pair_gates(gates, device, observable=None, **options):
    """The names of the two-qubit gates that are sent. The compiled tape must give the circuit's value."""
    observable = observable or qml.X(0) @ qml.Z(1) + qml.Y(1) + qml.Z(0)

    def circuit():
        qml.RY(0.4, 0), qml.RX(0.7, 1), qml.RZ(0.3, 0), qml.RY(0.2, 1)
        gates()
        qml.RY(0.5, 0), qml.RY(0.9, 1), qml.RX(0.6, 0), qml.RX(0.1, 1)
        return qml.expval(observable)

    [tape] = ndecs.compiled(qml.QNode(circuit, estimator(noisy_device=device, **options)))()
    exact = qml.QNode(circuit, qml.device("default.qubit"))()
    assert qml.execute([tape], qml.device("default.qubit"))[0] == pytest.approx(exact, abs=1e-8)
    assert {op.name for op in tape.operations if len(op.wires) == 1} == {"RX", "RZ"}
    assert all(0 <= op.data[0] <= np.pi / 2 for op in tape.operations if op.name == "IsingZZ")
    return [op.name for op in tape.operations if len(op.wires) == 2]


@pytest.fixture(scope="module")
def two_wires():
    return remote(heron(), 2)


@pytest.mark.parametrize("optimize", [None, False])
@pytest.mark.parametrize(
    "gate",
    [
        lambda: qml.IsingZZ(-2.5, [0, 1]),
        lambda: qml.IsingXX(0.3, [0, 1]),
        lambda: qml.IsingYY(7.0, [1, 0]),
        lambda: qml.PauliRot(0.8, "XY", [0, 1]),
        lambda: qml.MultiRZ(0.8, [0, 1]),
    ],
)
def test_a_pauli_rotation_is_one_rzz(gate, optimize, two_wires):
    assert pair_gates(gate, two_wires, optimize=optimize) == ["IsingZZ"]


def test_a_rotation_that_is_spelt_out_is_one_rzz_and_a_general_block_is_three_gates(two_wires):
    assert pair_gates(lambda: (qml.CNOT([0, 1]), qml.RZ(0.7, 1), qml.CNOT([0, 1])), two_wires) == ["IsingZZ"]
    assert pair_gates(lambda: qml.CRY(0.7, [0, 1]), two_wires) == ["IsingZZ"]
    unitary = scipy.stats.unitary_group.rvs(4, random_state=0)
    assert len(pair_gates(lambda: qml.QubitUnitary(unitary, [0, 1]), two_wires)) <= 3


@pytest.mark.parametrize(("error", "names"), [(0.009, ["IsingZZ"]), (0.011, ["CZ", "CZ"]), (1.0, ["CZ", "CZ"])])
def test_a_coupler_whose_rzz_is_worse_than_two_czs_gets_those(error, names):
    client = heron()
    client.report_error("rzz", (0, 1), error)
    assert pair_gates(lambda: qml.IsingXX(0.3, [0, 1]), remote(client, 2, initial_layout=[0, 1])) == names


def test_rotations_are_placed_by_the_errors_of_rzz():
    def qubits(client):
        [tape] = ndecs.compiled(CHAIN.qnode(estimator(noisy_device=remote(client))))()
        return {frozenset(op.wires) for op in tape.operations if op.name == "IsingZZ"}

    client = heron()
    client.report_error("rzz", (), 0.02)
    for pair in ((40, 41), (41, 42)):
        client.report_error("rzz", pair, 0.002)
    assert qubits(client) == {frozenset((40, 41)), frozenset((41, 42))} != qubits(heron())


@settings(max_examples=15)
@given(operations(), words(), st.booleans())
def test_framed_pulses_give_the_circuits_value(ops, word, optimize):
    ansatz, angles, own = as_ansatz(ops, word)
    runner = runner_for(qml.device("qiskit.remote", wires=4, backend=FakeFractionalBackend()), None, optimize)
    compiled = runner.compile(ansatz, (own,))
    [basis] = compiled.words([own])
    circuit = Circuit(compiled.ansatz, compiled.angles(angles[None])[0], (basis,), 0)
    in_z = (tuple((wire, "Z") for wire, _ in basis),)
    rows = framed_angles([circuit], 4, np.random.default_rng(0))
    tapes = tapes_of([Circuit(pulse_ansatz(compiled.ansatz), row, in_z, 0) for row in rows])
    values = np.ravel(qml.execute(tapes, qml.device("default.qubit"))) * (compiled.signs or [1])[0]
    assert values == pytest.approx(expectation(ops, operator(word)), abs=1e-7)


@pytest.mark.parametrize("twirled", [False, True])
def test_any_angle_becomes_one_in_range(twirled):
    ansatz = Ansatz((0, 1), (Gate(RZZ, (0, 1), "ZZ"),))
    rows, place = pulse_angles(ansatz, np.array(AWKWARD)[:, None], twirled), 6
    assert rows[:, place].min() >= 0 and rows[:, place].max() <= np.pi / 2
    for angle, row in zip(AWKWARD, rows):
        [tape] = tapes_of([Circuit(pulse_ansatz(ansatz), row, (((0, "Z"),),), 0)])
        overlap = np.vdot(qml.matrix(tape, wire_order=[0, 1]), qml.IsingZZ.compute_matrix(angle))
        assert abs(overlap) == pytest.approx(4, abs=1e-9)


def test_the_stand_in_turns_as_qiskit_does_and_too_far():
    circuit, noise = QuantumCircuit(3, 3), LayerNoise(0, 0, over_rotation=0.1)
    expected = QuantumCircuit(3)
    for each, scale in ((circuit, 1), (expected, 1 + noise.slope((0, 2)))):
        each.rx(0.4, 0), each.sx(1), each.rx(1.1, 2), each.rzz(0.9 * scale, 2, 0), each.rz(0.3, 0), each.cx(1, 0)
        each.rx(0.5, 0), each.rx(0.8, 2)
    circuit.measure(range(3), range(3))
    odds = noise.odds(circuit, np.zeros((1, 0)), [], twirled=False)[0]
    assert odds == pytest.approx(Statevector(expected).reverse_qargs().probabilities())


def test_the_stand_in_refuses_to_twirl_fractional_gates():
    backend = backend_of(heron(), fractional=True)
    circuit = QuantumCircuit(backend.num_qubits, 1)
    circuit.rzz(0.3, 0, 1), circuit.measure(0, 0)
    job = runtime.SamplerV2(backend, options={"twirling": {"enable_gates": True}}).run([circuit], shots=8)
    with pytest.raises(runtime.exceptions.RuntimeJobFailureError, match="1519"):
        job.result()


@pytest.mark.parametrize("method", ["paths", "extrapolation", "cancellation", "simulation"])
def test_every_method_corrects_coherent_errors_and_over_rotation(method):
    client = heron(noise=NOISE)
    qnode = CHAIN.qnode(estimator(noisy_device=remote(client), method=method, shot_budget=400_000))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    assert_accurate(estimate, CHAIN.exact, 0.015)
    assert cost.shots == estimate.shots == sum(job.executions for job in client.jobs) and cost.jobs == len(client.jobs)
    assert cost.two_qubit_gates <= 10
    for job in client.jobs:
        twirling = job.params["options"]["twirling"]
        assert twirling["enable_measure"] and not twirling["enable_gates"]
        assert all(set(pub.circuit.count_ops()) <= {"rz", "rx", "rzz", "barrier", "measure"} for pub in job.pubs)


def test_each_couplers_over_rotation_is_measured():
    noise = LayerNoise(0.004, 0.001, over_rotation=0.04)
    estimate = CHAIN.estimate(remote(heron(noise=noise)), 0, shot_budget=1_000_000)
    records = [record for record in estimate.noise if record.kind == "angle"]
    slopes = [noise.slope(record.qubits) for record in records]
    assert len(records) == 2 and abs(slopes[0] - slopes[1]) > 0.01
    assert [record.error for record in records] == pytest.approx(slopes, abs=0.004)  # the angle is one radian


def test_a_fixed_zz_error_that_differs_by_coupler_is_corrected():
    case, noise = uniform("", 3, 16, 0.35, 0.5, qml.Z(0)), LayerNoise(0.001, 0.0005, coherent=0.025, seed=1)
    assert_accurate(case.estimate(remote(heron(noise=noise)), 0, shot_budget=1_000_000), case.exact, 0.02, noisy=False)


def test_noise_that_grows_with_the_angle_is_learned():
    case = uniform("", 3, 10, 0.3, 0.4, magnetisation(3))
    estimate = case.estimate(remote(heron(noise=LayerNoise(0.02, 0, by_angle=1.0))), 0, shot_budget=1_000_000)
    assert_accurate(estimate, case.exact, 0.015)


def test_frames_twirl_the_czs_too():
    def gates():
        qml.H(0), qml.H(1)
        for _ in range(12):
            qml.CZ([0, 1]), qml.Barrier()

    def raw(**options):
        device = remote(heron(noise=LayerNoise(0, 0, coherent=0.04, seed=2), readout=0), 2)
        return Case("", 2, gates, qml.X(0)).estimate(device, 0, method="raw", shot_budget=40_000, **options).value

    assert 1 - raw(twirls=0) > 3 * (1 - raw()) > 0


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_gradient_at_negative_large_and_quarter_turn_angles(dtype):
    def circuit(angles):
        qml.RY(0.7, 0), qml.RX(0.5, 1), qml.IsingZZ(angles[0], [0, 1]), qml.RY(0.6, 1)
        qml.IsingXX(angles[1], [1, 2]), qml.RX(0.4, 0), qml.IsingYY(angles[2], [0, 1])
        return qml.expval(qml.Z(1) + qml.X(0))

    def gradient(device):
        angles = torch.tensor([-0.8, np.pi / 2, 7.5], dtype=dtype, requires_grad=True)
        return torch.autograd.grad(qml.QNode(circuit, device)(angles), angles)[0].numpy()

    found = gradient(estimator(noisy_device=remote(heron(noise=NOISE)), shot_budget=100_000))
    assert found == pytest.approx(gradient(qml.device("default.qubit")), abs=0.03)


@pytest.mark.filterwarnings("ignore:.*replay:pennylane_ndecs.EstimateWarning")
def test_samples_validation_and_a_journal(tmp_path):
    client = heron(noise=LayerNoise(0.002, 0.001), readout=0)

    @qml.qnode(estimator(noisy_device=remote(client), method="raw"), shots=200)
    def flipped():
        qml.X(0), qml.IsingXX(3.0, [0, 1])
        return qml.counts(wires=[0, 1])

    assert sum((counts := flipped()).values()) == 200 and counts["01"] > 185
    assert ndecs.validate(CHAIN.qnode(estimator(noisy_device=remote(heron(noise=NOISE)))))().passed
    values = []
    for fractional in (True, True, False):
        device = estimator(noisy_device=remote(client, fractional=fractional), journal=tmp_path / "run")
        values.append((CHAIN.qnode(device)(), len(client.jobs)))
    assert values[0] == values[1] and values[2][1] > values[1][1]


@pytest.mark.parametrize("twirls", [3, 32])
def test_the_users_twirls_are_rows_of_angles(twirls):
    client = heron(noise=NOISE)
    estimate = CHAIN.estimate(remote(client), 0, twirls=twirls)
    assert {pub.shape[1] for pub in client.jobs[-1].pubs} == {twirls}
    assert estimate.shots == sum(job.executions for job in client.jobs) <= 100_000


def test_requests_stay_under_their_limit(monkeypatch):
    monkeypatch.setattr(jobs, "_MOST_VALUES", 3_000)
    client = heron(noise=NOISE)
    assert_accurate(CHAIN.estimate(remote(client), 0), CHAIN.exact, 0.03)
    sizes = [sum(pub.size * pub.circuit.num_parameters for pub in job.pubs) for job in client.jobs]
    assert len(sizes) > 2 and max(sizes) <= 3_000
    with pytest.raises(qml.exceptions.DeviceError, match="size of a request"):
        CHAIN.estimate(remote(client), 0, twirls=100)


def test_a_bound_angle_takes_no_more_room_than_is_allowed_for():
    client = heron(noise=NOISE)
    CHAIN.estimate(remote(client), 0)
    pubs = client.jobs[-1].pubs
    values = sum(pub.size * pub.circuit.num_parameters for pub in pubs)
    assert len(json.dumps(pubs, cls=runtime.RuntimeEncoder)) / values < 300e6 / jobs._MOST_VALUES


@pytest.mark.parametrize("name", ["qiskit.remote", "qiskit.aer"])
def test_local_simulators_of_such_a_backend(name):
    backend = FakeFractionalBackend() if name == "qiskit.remote" else AerSimulator.from_backend(FakeFractionalBackend())
    device = qml.device(name, wires=3, backend=backend, seed_simulator=1)
    assert ndecs.plan(CHAIN.qnode(estimator(noisy_device=device)))().two_qubit_gates <= 10
    assert_accurate(CHAIN.estimate(device, 0), CHAIN.exact, 0.03)


def test_the_plan_says_what_fractional_gates_would_save():
    def text(client, fractional):
        return str(ndecs.plan(CHAIN.qnode(estimator(noisy_device=remote(client, fractional=fractional))))())

    assert "8 two-qubit gates in place of 16" in text(heron(), False)
    assert "use_fractional_gates=True" in text(heron(), False)
    assert "rzz" not in text(heron(), True) + text(Client(FakeManilaV2()), False)
