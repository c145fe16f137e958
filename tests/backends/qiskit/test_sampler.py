"""The Sampler runner, through the client's real code and an API client in memory."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
import qiskit_ibm_runtime as runtime
import scipy.linalg
from helpers import assert_accurate, estimator
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error, pauli_error
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeJobFailureError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.layer_noise import LayerNoise, service_layers
from demos.benchmarks.devices.service import Client, backend_of
from pennylane_ndecs._backends import runner_for
from pennylane_ndecs._backends.batch import common_shots, repeats_of
from pennylane_ndecs._circuit import Ansatz, Gate
from pennylane_ndecs._methods.extrapolation import allocation

CASE = cases.Case("", 3, cases.ghz(3).gates, qml.Z(2))


pytestmark = pytest.mark.usefixtures("slept")


@pytest.fixture
def client():
    return Client(fake_provider.FakeManilaV2(), over_rotation=0.2, readout=0.05)


def on(client, case=CASE, remote=None, **options):
    noisy = qml.device("qiskit.remote", wires=case.wires, backend=backend_of(client), **(remote or {}))
    return case.qnode(estimator(noisy_device=noisy, **{"shot_budget": 100_000, **options}))


def rows_of(job):
    """Each row's angles, and whether it is a Clifford circuit."""
    rows = [row for pub in job.pubs for row in pub.parameter_values.as_array(pub.circuit.parameters)]
    return rows, np.array([np.allclose(np.sin(2 * row), 0) for row in rows])


def qubits_of(job):
    circuit = job.pubs[0].circuit
    return {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits}


@pytest.mark.parametrize(("length", "repeats"), [(10, 1), (50, 1), (3, 2)])
@pytest.mark.parametrize("kind", [fake_provider.FakeTorino, fake_provider.FakeFez])
def test_a_chain_gets_good_qubits(kind, length, repeats):
    backend, edges = kind(), [(wire, wire + 1) for wire in range(length - 1)]
    ansatz = Ansatz(tuple(range(length)), (Gate("RY", (0,), "Y"), *(Gate("CZ", edge) for edge in edges * repeats)))
    found = (
        runner_for(qml.device("qiskit.remote", wires=length, backend=backend), None, False).compile(ansatz, ()).ansatz
    )
    couplers = [tuple(found.labels[wire] for wire in gate.wires) for gate in found.gates if gate.name == "CZ"]
    assert len(couplers) == repeats * len(edges) and max(backend.target["cz"][pair].error for pair in couplers) < 0.5
    circuit = QuantumCircuit(length)
    for edge in edges:
        circuit.cz(*edge)
    circuit.measure_all()
    theirs = transpile(circuit, backend, optimization_level=2, seed_transpiler=0).layout.final_index_layout()
    ours, rival = (np.mean([backend.target["measure"][q,].error for q in own]) for own in (found.labels, theirs))
    assert ours < 1.5 * rival


def test_a_users_layout_is_kept_with_a_warning_if_it_is_broken():
    backend = fake_provider.FakeTorino()
    broken = next(pair for pair, own in backend.target["cz"].items() if own.error == 1)
    client = Client(backend)
    with pytest.warns(ndecs.EstimateWarning, match=f"coupler of qubits {min(broken)} and {max(broken)}"):
        on(client, cases.ghz(2), {"initial_layout": list(broken)}, shot_budget=5_000)()
    assert qubits_of(client.jobs[0]) == set(broken)


def test_one_job_of_one_shot_count_gives_targets_hundreds_of_randomizations(client):
    qnode = on(client)
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    assert_accurate(estimate, CASE.exact, 0.008)
    [job] = client.jobs
    [shots], (rows, clifford) = {pub.shots for pub in job.pubs}, rows_of(job)
    count, size = job.randomizations(shots)
    assert count * size == shots and count * (~clifford).sum() > 500
    assert (cost.circuits, cost.shots) == (len(rows), len(rows) * shots) and 97_000 < cost.shots <= 100_000


@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_the_scatter_between_randomizations_is_in_the_error_bar():
    case = cases.Case("", 2, lambda: (qml.RY(1.0, 0), qml.CNOT([1, 0]), qml.RX(0.9, 0)), qml.Z(0))
    clients = (Client(fake_provider.FakeManilaV2(), over_rotation) for over_rotation in (0.0, 0.4))
    quiet, coherent = (ndecs.report(on(client, case, twirls=2, optimize=False))() for client in clients)
    assert coherent.std_error > 3 * quiet.std_error
    assert_accurate(coherent, case.exact, 0.05, noisy=False)


@pytest.mark.parametrize(("twirls", "expected"), [(0, (False, None)), (5, (True, 5))])
@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_twirls_sets_the_services_options(client, twirls, expected):
    on(client, twirls=twirls, shot_budget=5_000)()
    twirling = client.jobs[0].params["options"]["twirling"]
    assert (twirling["enable_gates"], twirling.get("num_randomizations")) == expected


def model_of(error=None, readout=None):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error or depolarizing_error(0.01, 1), ["x"])
    if readout:
        model.add_all_qubit_readout_error(ReadoutError(readout))
    return model


@pytest.mark.parametrize(
    ("name", "options", "twirled"),
    [
        ("qiskit.aer", {}, False),
        ("qiskit.aer", {"noise_model": model_of()}, False),
        ("qiskit.aer", {"noise_model": model_of(amplitude_damping_error(0.01))}, True),
        ("qiskit.aer", {"noise_model": model_of(readout=[[0.99, 0.01], [0.05, 0.95]])}, True),
        ("qiskit.remote", {"backend": AerSimulator.from_backend(fake_provider.FakeManilaV2())}, True),
    ],
)
def test_local_backends_are_twirled_unless_their_errors_are_all_pauli(name, options, twirled):
    assert bool(runner_for(qml.device(name, wires=2, **options), None).twirls) == twirled


def test_default_twirling_gives_way_to_a_small_budget():
    noisy = qml.device("qiskit.aer", wires=3, noise_model=model_of(readout=[[0.95, 0.05], [0.05, 0.95]]))
    assert ndecs.plan(CASE.qnode(estimator(noisy_device=noisy, shot_budget=600)))().shots <= 600


@given(st.lists(st.integers(25, 10**6), min_size=1, max_size=40), st.integers(100, 10**6))
def test_one_shot_count_keeps_the_total_and_nearly_each_share(wanted, most):
    wanted = np.array(wanted)
    size = common_shots(wanted, most)
    given = size * repeats_of(wanted, size)
    assert size <= most and given.sum() <= wanted.sum() and np.all(given >= 0.95 * wanted)


@pytest.mark.parametrize("rep_delay", [250e-6, 500e-6])
def test_split_jobs_keep_the_time_limit_mix_their_rows_and_join_the_batch(client, rep_delay):
    remote = {"max_execution_time": 15, "execution": {"rep_delay": rep_delay}}
    qnode = on(client, remote=remote)
    cost, backend = ndecs.plan(qnode)(), qnode.device.noisy_device.backend
    with runtime.Batch(backend):
        assert_accurate(ndecs.report(qnode)(), CASE.exact, 0.008)
    seconds = [
        2 + sum(pub.size * pub.shots * (rep_delay + pub.circuit.estimate_duration(backend.target)) for pub in job.pubs)
        for job in client.jobs
    ]
    assert len(seconds) > 2 and max(seconds) < 15 and cost.seconds == pytest.approx(sum(seconds), rel=0.01)
    assert all(0 < rows_of(job)[1].mean() < 1 and job.options["session_id"] == "the-batch" for job in client.jobs)
    assert f"{cost.seconds:.0f} seconds" in str(cost) and ndecs.plan(CASE.qnode(estimator()))().seconds is None


@pytest.mark.parametrize(
    "fault", [{"outage": 18}, {"outage_on_submit": 18}, {"answer_lost": True, "outage_on_submit": 18}]
)
def test_an_outage_of_ten_minutes_submits_no_job_twice(client, slept, fault):
    vars(client).update(fault)
    assert_accurate(ndecs.report(on(client))(), CASE.exact, 0.008)
    assert len(client.jobs) == 1 and sum(slept) > 600 and max(slept) <= 60


@pytest.mark.filterwarnings("ignore:This is a replay")
def test_an_outage_while_resuming_is_waited_out_too(client, tmp_path):
    client.outage_on_submit = 10**6
    with pytest.raises(runtime.api.exceptions.RequestsApiError):
        on(client, journal=tmp_path / "run.jsonl")()
    client.outage, qnode = 18, on(client, journal=tmp_path / "run.jsonl")
    assert ndecs.plan(qnode)().shots == 0
    assert qnode() == pytest.approx(CASE.exact, abs=0.03) and len(client.jobs) == 1


def test_a_request_that_is_refused_is_not_repeated(client, slept, monkeypatch):
    def refuse(**_arguments):
        raise runtime.api.exceptions.RequestsApiError("Forbidden", 403)

    monkeypatch.setattr(client, "program_run", refuse)
    with pytest.raises(IBMRuntimeError, match="Forbidden"):
        on(client)()
    assert not slept


def test_a_failure_is_submitted_again_only_if_it_may_pass(client):
    client.failures = [
        {"reason": "Internal error", "reason_code": 9999},
        {"reason": "No such gate", "reason_code": 1517},
    ]
    with pytest.raises(RuntimeJobFailureError, match="1517; No such gate"):
        on(client)()
    assert len(client.jobs) == 2


def test_a_job_is_not_submitted_again_past_the_shot_limit(client):
    client.failures = [{"reason": "Internal error", "reason_code": 9999}]
    with pytest.raises(ValueError, match="shot_limit"):
        on(client, shot_limit=150_000)()
    assert len(client.jobs) == 1


def test_an_empty_result_is_asked_for_again_and_then_named(client):
    client.empty_results = 2
    assert on(client)() == pytest.approx(CASE.exact, abs=0.03)
    client.empty_results = 99
    with pytest.raises(qml.exceptions.DeviceError, match="job-1 is done, but its result is empty"):
        on(client)()
    assert len(client.jobs) == 2


def test_the_progress_bar_names_a_queued_job(client, capsys):
    on(client, progress=True, shot_budget=5_000)()
    assert "job job-0 is queued" in capsys.readouterr().err


def test_a_replay_from_the_service_is_free_and_says_that_it_is_one(client, tmp_path):
    first = on(client, journal=tmp_path / "run.jsonl")()
    again = on(client, journal=tmp_path / "run.jsonl")
    cost = ndecs.plan(again)()
    with pytest.warns(ndecs.EstimateWarning, match="replay"):
        assert again() == first
    assert (cost.circuits, cost.shots, cost.seconds, len(client.jobs)) == (0, 0, 0, 1)


@pytest.mark.parametrize("change", [{"twirls": 32}, {"remote": {"dynamical_decoupling": {"enable": True}}}])
def test_a_changed_experiment_measures_anew(client, tmp_path, change):
    on(client, journal=tmp_path / "run.jsonl")()
    on(client, journal=tmp_path / "run.jsonl", **change)()
    assert len(client.jobs) == 2


@pytest.mark.filterwarnings("ignore:This is a replay")
@pytest.mark.parametrize("restarted", [False, True])
def test_new_calls_avoid_a_qubit_that_has_become_faulty(tmp_path, restarted):
    client = Client(fake_provider.FakeGuadalupeV2())
    qnode = on(client, journal=tmp_path / "run.jsonl", shot_budget=5_000)
    first, faulty = qnode(), min(qubits_of(client.jobs[0]))
    client.mark_faulty(faulty)
    if restarted:
        qnode = on(client, journal=tmp_path / "run.jsonl", shot_budget=5_000)
        assert qnode() == first
    qnode()
    assert len(client.jobs) == 2 and faulty not in qubits_of(client.jobs[1])


@pytest.mark.parametrize("quarters", [False, True])
def test_folds_are_added_after_transpiling_and_are_twirled(quarters, monkeypatch):
    if quarters:
        monkeypatch.setattr(allocation, "SHOTS_FOR_QUARTERS", 0)
    case, client = cases.ansatz(4, 10, spread=0.3), Client(fake_provider.FakeManilaV2(), over_rotation=0.12)
    case = cases.Case("", 4, case.gates, qml.Z(1))
    estimate = ndecs.report(on(client, case, method="extrapolation", max_terms=4, shot_budget=400_000))()
    assert_accurate(estimate, case.exact, 0.05, noisy=False)
    [job] = client.jobs
    counts = sorted({pub.circuit.count_ops().get("cx", 0) for pub in job.pubs})
    assert (counts[0], counts[1], counts[-1]) == (0, 26, 130) and job.params["options"]["twirling"]["enable_gates"]
    assert any(34 <= count <= 44 for count in counts) == quarters


def test_one_threads_job_is_submitted_while_anothers_waits(client, monkeypatch):
    both_queued, job_results = threading.Barrier(2, timeout=30), client.job_results
    monkeypatch.setattr(client, "job_results", lambda job_id: (both_queued.wait(), job_results(job_id))[1])
    device = on(client, shot_budget=5_000).device
    tapes = [qml.tape.QuantumScript([qml.RY(angle, 0)], [qml.expval(qml.Z(0))]) for angle in (0.4, 2.0)]
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda tape: qml.execute([tape], device)[0], tapes))
    assert values == pytest.approx(np.cos([0.4, 2.0]), abs=0.08)


def test_the_service_forms_the_same_layers_in_targets_cliffords_and_folds():
    client = Client(fake_provider.FakeManilaV2(), readout=0.01, noise=LayerNoise(0.004, 0.006))
    case = cases.Case("", 5, cases.ansatz(5, 10, spread=0.3).gates, qml.Z(1) + qml.Z(3))
    estimate = ndecs.report(on(client, case, method="extrapolation", max_terms=8, shot_budget=600_000))()
    assert_accurate(estimate, case.exact, 0.1)

    def layers(circuit):
        pairs = ({step.qubits for step in layer if len(step.qubits) == 2} for layer in service_layers(circuit))
        return [layer for layer in pairs if layer]

    plain, *others = sorted(filter(None, (layers(pub.circuit) for pub in client.jobs[0].pubs)), key=len)
    assert {round(len(each) / len(plain)) for each in others} == {1, 2, 5}
    assert all([k for k, _ in itertools.groupby(each)] == [k for k, _ in itertools.groupby(plain)] for each in others)


def test_the_layered_stand_in_agrees_with_aer():
    circuit, noise = QuantumCircuit(3, 2), LayerNoise(0.0, 0.1, preparation=0.05)
    circuit.sx([0, 2]), circuit.rz(0.4, 0), circuit.cz(0, 1), circuit.barrier(), circuit.sx([0, 2])
    reference = QuantumCircuit(3)
    for qubit in range(3):
        reference.append(pauli_error([("X", 0.05), ("I", 0.95)]), [qubit])
    reference.sx([0, 2]), reference.rz(0.4, 0), reference.cz(0, 1)
    idle = scipy.linalg.hadamard(4)[[0, 1, 3, 2]][:, [0, 2, 3, 1]] @ noise.damping([(0, 1)], [0, 1, 2], ())[0, 0] / 4
    reference.append(pauli_error(list(zip("IXYZ", idle))), [2]), reference.sx([0, 2])
    reference.save_probabilities([0, 2])
    circuit.measure([2, 0], [0, 1])
    expected = AerSimulator(method="density_matrix").run(reference).result().data()["probabilities"]
    assert noise.odds(circuit, np.zeros((1, 0)), ())[0] == pytest.approx(expected) and idle[3] > 0.7 * idle[1:].sum()


@pytest.mark.parametrize(
    ("given", "sent"),
    [({}, (True, "XpXm")), ({"sequence_type": "XY4"}, (True, "XY4")), ({"enable": False}, (False, "XpXm"))],
)
def test_decoupling_is_on_by_default_and_the_same_in_every_job(client, given, sent):
    on(client, remote={"max_execution_time": 15, **({"dynamical_decoupling": given} if given else {})})()
    options = [job.params["options"]["dynamical_decoupling"] for job in client.jobs]
    assert len(options) > 1 and {(each["enable"], each["sequence_type"]) for each in options} == {sent}


@pytest.mark.parametrize(
    "option", [{"dynamical_decoupling": {"enable": True}}, {"twirling": {"num_randomizations": 8}}]
)
def test_an_option_that_a_local_backend_ignores_is_named_before_any_shot(option):
    remote = qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeManilaV2(), **option)
    with (
        qml.Tracker(remote) as tracker,
        pytest.raises(ndecs.EstimateWarning, match=f"{next(iter(option))} has no effect"),
    ):
        CASE.qnode(estimator(noisy_device=remote))()
    assert not tracker.totals
