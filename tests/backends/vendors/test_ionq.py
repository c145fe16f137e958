"""IonQ's own plugin, with its requests answered in memory."""

import json

import numpy as np
import pennylane as qml
import pytest
import requests
from helpers import assert_accurate, emulator, estimator
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

CASE = cases.ansatz(3, 2)
GATES = {"x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.H, "s": qml.S, "v": qml.SX, "cnot": qml.CNOT, "rx": qml.RX}
GATES |= {"ry": qml.RY, "rz": qml.RZ, "xx": qml.IsingXX, "yy": qml.IsingYY, "zz": qml.IsingZZ}


def answer(content, status=200):
    response = requests.Response()
    response.status_code, response._content = status, json.dumps(content).encode()
    return response


class Service:
    """Each of ``faults`` is raised by one request of its method, after the service has acted on it."""

    def __init__(self):
        self.jobs, self.faults, self.states = [], {"post": [], "get": []}, []
        self._device = emulator(cases.paper_noise(3, 0.01))

    @property
    def billed(self):
        return sum(job["shots"] * len(job["input"].get("circuits", [None])) for job in self.jobs)

    def _histogram(self, gates, job):
        def operation(gate):
            wires = gate.get("targets") or [gate[end] for end in ("control", "target") if end in gate]
            return GATES[gate["gate"]](*[gate["rotation"]] if "rotation" in gate else [], wires=wires)

        is_exact = job["backend"] == "simulator" and "noise" not in job
        wires = list(range(job["input"]["qubits"]))[::-1]  # the first qubit is the lowest bit
        tape = qml.tape.QuantumScript(
            list(map(operation, gates)), [qml.probs(wires)], None if is_exact else job["shots"]
        )
        [odds] = qml.execute([tape], qml.device("default.qubit") if is_exact else self._device)
        return {str(outcome): round(float(each), 9) for outcome, each in enumerate(odds) if each > 1e-9}

    def _raise(self, method):
        if self.faults[method] and (fault := self.faults[method].pop(0)):
            raise fault

    def post(self, url, data, **_):
        self.jobs.append(json.loads(data))
        self._raise("post")
        return answer({"id": f"job-{len(self.jobs) - 1}", "status": "submitted"})

    def get(self, url, **_):
        self._raise("get")
        if (number := int(url.partition("job-")[2].partition("/")[0])) >= len(self.jobs):
            return answer({"error": "not found"}, 404)
        job = self.jobs[number]
        if not url.endswith("probabilities"):
            status = self.states.pop(0) if self.states else job.get("status", "completed")
            results = {"probabilities": {"url": f"/v0.4/jobs/job-{number}/results/probabilities"}}
            return answer(
                {"id": f"job-{number}", "status": status, "results": results if status == "completed" else None}
            )
        if "data" not in job and "circuits" in job["input"]:
            job["data"] = {f"c{k}": self._histogram(c["circuit"], job) for k, c in enumerate(job["input"]["circuits"])}
        return answer(job.get("data") or job.setdefault("data", self._histogram(job["input"]["circuit"], job)))


@pytest.fixture(autouse=True)
def service(monkeypatch, slept):
    service = Service()
    monkeypatch.setattr(requests, "post", service.post)
    monkeypatch.setattr(requests, "get", service.get)
    return service


def ionq(name="ionq.qpu", wires=3, **options):
    return qml.device(name, wires=wires, api_key="in memory", **options)


def on(noisy=None, **options):
    return CASE.qnode(estimator(noisy_device=noisy or ionq(), **options))


@pytest.mark.parametrize("options", [{}, {"progress": True}, {"journal": "run"}], ids=str)
def test_a_default_call_is_right_in_two_jobs_with_the_compiler_and_debiasing_off(
    service, options, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    noisy = ionq(compilation={"opt": 2, "precision": "1E-3"})
    cost = ndecs.plan(qnode := on(noisy, **options))()
    assert_accurate(ndecs.report(qnode)(), CASE.exact, 0.04)
    assert len(service.jobs) == cost.jobs == 2 and service.billed == cost.shots <= 100_000  # the probes go first
    settings = {"compilation": {"opt": 0, "precision": "1E-3"}, "error_mitigation": {"debiasing": False}}
    assert all(job["settings"] == settings for job in service.jobs)
    assert noisy.compilation["opt"] == 2 and noisy.error_mitigation is None


def test_a_precision_is_met(service):
    estimate = ndecs.report(on(precision=0.04))()
    assert estimate.precision_met and estimate.shots == service.billed
    assert_accurate(estimate, CASE.exact, 0.04, noisy=False)


@pytest.mark.parametrize("noise", [{}, {"noise_model": "aria-1", "noise_seed": 5}], ids=["ideal", "noisy"])
def test_the_simulators_variance_is_that_of_its_shots(service, noise):
    @qml.qnode(estimator(noisy_device=ionq("ionq.simulator", 1, **noise), method="raw"), shots=100)
    def coin(angle):
        qml.RY(angle, 0)
        return qml.expval(qml.Z(0))

    values = np.concatenate([coin(np.linspace(1.56, 1.58, 30)) for _ in range(10)])
    assert 0.75 < 100 * values.var() < 1.3
    assert not noise or len({job["noise"]["seed"] for job in service.jobs}) == len(service.jobs)


def test_raw_counts_are_on_the_users_wires():
    @qml.qnode(estimator(noisy_device=ionq("ionq.simulator", ["a", "b", "c"]), method="raw"), shots=10)
    def circuit():
        qml.X("c"), qml.CNOT(["c", "b"])
        return qml.counts(wires=["c", "a", "b"]), qml.sample(qml.Z("a"))

    counts, samples = circuit()
    assert counts == {"101": 10} and samples.tolist() == [1] * 10


@pytest.mark.parametrize("journal", [None, "run"])
@pytest.mark.filterwarnings("ignore:This is a replay")
def test_a_job_is_collected_after_a_crash_in_its_queue(service, journal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    service.states = ["ready", "running", "completed", "completed"]
    service.faults["get"] = [requests.ConnectionError()] * 5 + [None] * 6 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        on(journal=journal)()
    assert len(service.jobs) == 2
    assert on(journal=journal)() == pytest.approx(CASE.exact, abs=0.1) and len(service.jobs) == 2


def test_a_request_whose_answer_is_lost_counts_against_the_limit(service):
    service.faults["post"] = [None, requests.Timeout()]
    with pytest.raises(DeviceError, match="shot_limit=30000"):
        on(shot_budget=20_000, shot_limit=30_000)()
    assert service.billed <= 20_000


def test_a_failed_job_alone_is_sent_again(service):
    service.states = ["completed", "completed", "failed", "failed"]
    with pytest.raises(DeviceError, match="job-1 has failed"):
        (qnode := on())()
    assert qnode() == pytest.approx(CASE.exact, abs=0.1) and len(service.jobs) == 3


def test_a_journal_keeps_two_processors_apart(tmp_path):
    on(ionq(backend="aria-1"), journal=tmp_path / "run", shot_budget=8_000)()
    planned = (on(ionq(backend=name), journal=tmp_path / "run", shot_budget=8_000) for name in ("aria-1", "forte-1"))
    assert [ndecs.plan(qnode)().shots > 0 for qnode in planned] == [False, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wires": 56}, "only the wires that"),
        ({"gateset": "native"}, "gateset='qis'"),
        ({"dry_run": True}, "ndecs.plan"),
    ],
)
def test_a_device_that_could_give_no_result_is_refused(service, options, cause):
    with pytest.raises(DeviceError, match=cause):
        on(ionq(**options))()
    assert not service.jobs
