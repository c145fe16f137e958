"""Qiskit's two devices. Nothing here reaches a service: the backends are Aer and IBM's fakes."""

import pennylane as qml
import pytest
import qiskit_ibm_runtime as runtime
import torch
from helpers import as_ansatz, assert_accurate, estimator, expectation, operations, operator, words
from hypothesis import example, given, settings
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._backends import base, runner_for, tapes_of
from pennylane_ndecs._backends.base import Circuit
from pennylane_ndecs._backends.qiskit import jobs

RING, SMALL = cases.ising(4, 3), cases.ghz(3)


def remote(wires, backend=None, **options):
    backend = backend or fake_provider.FakeManilaV2()
    return qml.device("qiskit.remote", wires=wires, backend=backend, seed_simulator=5, **options)


@pytest.fixture
def sent(monkeypatch):
    """Every Sampler job, as (sampler, PUBs, job). None is rehearsed on Aer in its place."""
    jobs, run = [], runtime.SamplerV2.run

    def record(self, pubs, **options):
        jobs.append((self, pubs, run(self, pubs, **options)))
        return jobs[-1][2]

    monkeypatch.setattr(runtime.SamplerV2, "run", record)
    monkeypatch.setattr("pennylane_ndecs._backends.qiskit.sampler.is_large", lambda *_: False)
    monkeypatch.setattr("time.sleep", lambda _seconds: None)
    return jobs


@pytest.mark.parametrize("options", [{}, {"method": "statevector"}])
def test_aer_as_users_build_it(options):
    noisy = cases.aer(4, 0.03, seed_simulator=1, **options)
    qnode = RING.qnode(estimator(noisy_device=noisy, shot_budget=200_000))
    cost = ndecs.plan(qnode)()
    with qml.Tracker(noisy) as tracker:
        first = ndecs.report(qnode)()
    assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
    assert first.raw < 0.9 * RING.exact and first.value == pytest.approx(RING.exact, rel=0.03) and not first.warnings
    assert ndecs.report(qnode)().raw != first.raw


def test_aer_repeats_with_a_seed_and_works_unseeded_and_by_transform():
    first, second = (SMALL.estimate(cases.aer(3, 0.03, seed_simulator=1), 0).value for _ in range(2))
    assert first == second
    assert ndecs.estimate_noiseless(RING.qnode(cases.aer(4, 0.03)))() == pytest.approx(RING.exact, rel=0.08)


def test_a_journal_knows_one_aer_from_another(tmp_path):
    def spent(error):
        noisy = cases.aer(3, error)
        with qml.Tracker(noisy) as tracker:
            SMALL.estimate(noisy, 0, shot_budget=3_000, journal=tmp_path / "run.jsonl")
        return tracker.totals.get("shots", 0)

    assert [spent(error) > 0 for error in (0.03, 0.03, 0.04)] == [True, False, True]


@pytest.mark.slow
def test_aer_beyond_density_matrices_samples_independent_errors(monkeypatch):
    monkeypatch.setattr("pennylane_ndecs._backends.qiskit.aer.DENSITY_WIRES", 0)
    estimate = SMALL.estimate(cases.aer(3, 0.1, seed_simulator=1), 0, shot_budget=60_000)
    assert_accurate(estimate, SMALL.exact, 0.04)
    assert estimate.std_error > 0.01


@pytest.mark.parametrize("basis", [["u3", "cx"], ["rz", "sx", "cz"]])
@pytest.mark.slow
def test_aer_with_other_basis_gates(basis):
    model = NoiseModel(basis_gates=basis)
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), basis[-1:])
    model.add_all_qubit_quantum_error(depolarizing_error(0.002, 1), basis[-2:-1])
    case = cases.ansatz(3, 3)
    estimate = case.estimate(
        qml.device("qiskit.aer", wires=3, noise_model=model, seed_simulator=1), 0, twirls=2, shot_budget=1_000_000
    )
    assert_accurate(estimate, case.exact, 0.02)


def test_aer_gradient_with_string_labels_and_a_barrier():
    def circuit(angle):
        qml.Rot(angle, angle, 0.2, "a"), qml.Barrier(["a", "b"]), qml.MultiRZ(angle, ["a", "b"]), qml.CNOT(["a", "b"])
        return qml.expval(qml.Y("a") @ qml.X("b") + qml.Z("b"))

    gradients = []
    for device in (qml.device("default.qubit"), estimator(noisy_device=cases.aer(["b", "a"], 0.03, seed_simulator=1))):
        angle = torch.tensor(0.0, requires_grad=True)
        qml.QNode(circuit, device)(angle + 0.5).backward()
        gradients.append(angle.grad.item())
    assert gradients[1] == pytest.approx(gradients[0], abs=0.03)


LINE = GenericBackendV2(5, basis_gates=["ecr", "rz", "sx", "x"], coupling_map=[[0, 1], [2, 1], [2, 3], [4, 3]], seed=0)


@settings(max_examples=15)
@given(operations(), words())
@example(ops=[qml.Hadamard(1)], word={0: "X"})  # a wire that is measured and has no gate
@pytest.mark.parametrize("level", [1, 3])
def test_the_routed_ansatz_is_the_same_circuit(level, ops, word):
    ansatz, angles, numbered = as_ansatz(ops, word)
    compiled = runner_for(remote(4, LINE, optimization_level=level), None, False).compile(ansatz, (numbered,))
    tapes = tapes_of([Circuit(compiled.ansatz, compiled.angles(angles[None])[0], compiled.words([numbered]), 0)])
    assert qml.execute(tapes, qml.device("default.qubit"))[0] == pytest.approx(
        expectation(ops, operator(word)), abs=1e-6
    )


@pytest.mark.parametrize(
    ("backend", "way"), [(fake_provider.FakeManilaV2, "device"), (fake_provider.FakeLimaV2, "transform")]
)
@pytest.mark.slow
def test_a_routed_ring_on_a_fake_backend(backend, way, sent):
    case, noisy = cases.ising(5, 3), remote(5, backend())
    options = {"shot_budget": 400_000, "seed": 0}
    qnode = (
        case.qnode(estimator(noisy_device=noisy, **options))
        if way == "device"
        else ndecs.estimate_noiseless(case.qnode(noisy), **options)
    )
    estimate = ndecs.report(qnode)()
    assert abs(estimate.value - case.exact) < abs(estimate.raw - case.exact) / 4
    [(used, pubs, _)] = sent
    assert used.options.twirling.enable_gates is True and used.options.twirling.enable_measure is True
    assert len({id(circuit) for circuit, _, _ in pubs}) == 1
    assert sum(len(angles) * shots for _, angles, shots in pubs) == estimate.shots


@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")  # untwirled, to keep it quick
@pytest.mark.slow
def test_a_133_qubit_backend_with_the_users_layout(sent):
    noisy = remote(3, fake_provider.FakeTorino(), initial_layout=[60, 61, 62])
    estimate = SMALL.estimate(noisy, 0, shot_budget=20_000, n_cliffords=4, twirls=0)
    assert estimate.value == pytest.approx(SMALL.exact, abs=0.12)
    circuit = sent[0][1][0][0]
    assert {circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits} == {60, 61, 62}


def test_rx_without_rzz_is_compiled_away():
    backend = GenericBackendV2(3, basis_gates=["cz", "rz", "sx", "x", "rx"], coupling_map=[[0, 1], [1, 2]], seed=0)
    ansatz = as_ansatz([qml.IsingZZ(0.3, [0, 1]), qml.RX(0.2, 0)], {0: "Z"})[0]
    names = {gate.name for gate in runner_for(remote(2, backend), None, False).compile(ansatz, ()).ansatz.gates}
    assert "CZ" in names and not names & {"IsingZZ", "RX"}


def test_the_users_session_and_options_are_used(sent):
    backend = fake_provider.FakeManilaV2()
    session = runtime.Session(backend)
    noisy = remote(
        3, backend, session=session, twirling={"enable_gates": False}, resilience_level=1, scheduling_method="alap"
    )
    SMALL.estimate(noisy, 0, shot_budget=9_000, n_cliffords=2)
    used, pubs, _ = sent[0]
    assert used.mode is session and "delay" in pubs[0][0].count_ops()
    assert (used.options.twirling.enable_gates, used.options.twirling.enable_measure) == (False, True)


def test_own_twirling_on_a_fake_backend_is_in_native_gates(sent):
    estimate = SMALL.estimate(remote(3), 0, shot_budget=60_000, twirls=4, n_cliffords=6)
    assert_accurate(estimate, SMALL.exact, 0.04)
    assert set(sent[0][1][0][0].count_ops()) <= {"rz", "sx", "x", "cx", "barrier", "measure"}


@pytest.mark.parametrize("twirls", [0, None])
def test_a_circuit_without_angles_on_a_backend(twirls):
    case = cases.Case("", 2, lambda: (qml.X(0), qml.CNOT([0, 1])), qml.Z(1) + 0.5 * qml.Z(0))
    for noisy in (remote(2), cases.aer(2, 0.1)):
        estimate = case.estimate(noisy, 0, twirls=twirls)
        assert estimate.value == -1.5 and -1.48 < estimate.raw < -1.1


def test_jobs_are_split_at_the_limit(sent, monkeypatch):
    monkeypatch.setattr(jobs, "MOST_EXECUTIONS", 12_000)
    case = cases.mirror(1, 0.2)
    qnode = case.qnode(estimator(noisy_device=remote(3), shot_budget=30_000, n_cliffords=6, twirls=0))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    loads = [sum(len(angles) * shots for _, angles, shots in pubs) for _, pubs, _ in sent]
    assert len(loads) in (3, 4) and max(loads) <= 12_000 and sum(loads) == cost.shots
    assert sum(len(angles) for _, pubs, _ in sent for _, angles, _ in pubs) == cost.circuits
    assert estimate.value == pytest.approx(case.exact, abs=0.08)


def failing_results(monkeypatch, error, times):
    kind, left = fake_provider.local_runtime_job.LocalRuntimeJob, [times]
    result = kind.result

    def fail(self):
        value, left[0] = result(self), left[0] - 1
        if left[0] >= 0:
            raise error
        return value

    monkeypatch.setattr(kind, "result", fail)


@pytest.mark.parametrize(("error", "jobs"), [(ConnectionError(), 1), (RuntimeJobFailureError("lost"), 3)])
def test_passing_faults_are_retried_and_only_failed_jobs_resubmitted(error, jobs, sent, monkeypatch):
    failing_results(monkeypatch, error, 2)
    assert SMALL.estimate(remote(3), 0, twirls=0, shot_budget=5_000).value == pytest.approx(SMALL.exact, abs=0.3)
    assert len(sent) == jobs


def test_retries_are_bounded(sent, monkeypatch):
    failing_results(monkeypatch, RuntimeJobFailureError("lost"), 99)
    with pytest.raises(RuntimeJobFailureError):
        SMALL.estimate(remote(3), 0, twirls=0, shot_budget=5_000)
    assert len(sent) == base.ATTEMPTS


def test_a_resumed_run_fetches_the_job_that_it_had_submitted(sent, monkeypatch, tmp_path):
    class Service:
        def job(self, job_id):
            return next(job for _, _, job in sent if job.job_id() == job_id)

    def run():
        backend = fake_provider.FakeManilaV2()
        backend.service = Service()
        return SMALL.estimate(remote(3, backend), 0, twirls=0, shot_budget=5_000, journal=tmp_path / "run.jsonl")

    failing_results(monkeypatch, KeyboardInterrupt(), 1)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert sent[0][2].job_id() in (tmp_path / "run.jsonl").read_text()
    assert run().value == pytest.approx(SMALL.exact, abs=0.3) and len(sent) == 1
