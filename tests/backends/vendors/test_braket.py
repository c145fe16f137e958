"""Braket's own plugin and SDK, with their requests answered in memory. ``make braket-test`` runs these."""

import json
import re
import types

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, estimator
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

aws = pytest.importorskip("braket.aws")
gates = pytest.importorskip("braket.circuits.gates")

CASE = cases.Case("", 3, lambda: ndecs.circuits.ising(3, 2, time=0.7), qml.Z(0) + qml.Z(1) + 0.5 * qml.Y(2))
KINDS = {kind.lower(): getattr(gates, kind) for kind in ("PRx", "GPi2", "MS", "ZZ", "XX", "Rx", "Rz", "CZ", "ISwap")}
LINE = {"1": ["2"], "2": ["3"], "3": ["4"]}  # IQM numbers its qubits from 1
PROCESSORS = {
    "iqm": (["cz", "prx"], LINE),
    "ionq": (["GPI", "GPI2", "MS"], {}),
    "rigetti": (["rx", "rz", "iswap"], {"0": ["1"], "1": ["0", "7"], "7": ["1", "8"], "8": ["7"]}),
}
MOST_SHOTS, MOST_TOTAL_SHOTS, MOST_PROGRAMS = 5_000, 30_000, 100


def header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def applied(state, matrix, axes):
    moved = np.moveaxis(state, axes, range(len(axes)))
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), range(len(axes)), axes)


class Session(aws.AwsSession):
    """A processor that refuses what the service would, and depolarises both qubits of each two-qubit gate."""

    region = "us-east-1"

    def __init__(self, vendor="iqm", has_program_sets=True, error=0.01):
        self.vendor, self.has_program_sets, self.error = vendor, has_program_sets, error
        self.tasks, self.faults, self.failing, self._rng = [], [], 0, np.random.default_rng(0)

    def add_braket_user_agent(self, user_agent):
        """Nothing is sent."""

    def default_bucket(self):
        return "bucket"

    def get_device(self, arn):
        native, graph = PROCESSORS[self.vendor]
        results = [{"name": name, "observables": list("xyzhi")} for name in ("Sample", "Expectation", "Probability")]
        program, program_set = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
        actions = {program: {"supportedOperations": ["rx", "h", "cnot"], "supportedResultTypes": results}}
        actions[program] |= {"supportedPragmas": ["verbatim"]}
        if self.has_program_sets:
            actions[program_set] = {"maximumExecutables": MOST_PROGRAMS, "maximumTotalShots": MOST_TOTAL_SHOTS}
        connectivity = {"fullyConnected": not graph, "connectivityGraph": graph}
        capabilities = header("device_schema.iqm.iqm_device_capabilities") | {
            "service": {"executionWindows": [], "shotsRange": [10, MOST_SHOTS]},
            "action": {name: {"version": ["1"], "actionType": name, **each} for name, each in actions.items()},
            "paradigm": {"qubitCount": 4, "nativeGateSet": native, "connectivity": connectivity},
            "deviceParameters": {},
        }
        return {"deviceName": self.vendor, "deviceType": "QPU", "deviceCapabilities": json.dumps(capabilities)}

    def _measured(self, source, shots):
        native, graph = PROCESSORS[self.vendor]
        [box] = re.findall(r"#pragma braket verbatim\nbox{\n(.*?)}", source, re.DOTALL)
        steps = re.findall(r"(\w+)(?:\((.*)\))? (.*);", box)
        qubits = sorted(set(map(int, re.findall(r"\$(\d+)", box))))
        state, size = np.zeros([2] * 2 * len(qubits), complex), len(qubits)
        state.flat[0] = 1

        def conjugated(matrix, axes):
            return applied(applied(state, matrix, axes), matrix.conj(), [size + axis for axis in axes])

        for name, angles, targets in steps:
            labels = re.findall(r"\d+", targets)
            assert name in map(str.lower, native) and (len(labels) == 1 or not graph or labels[1] in graph[labels[0]])
            axes = [qubits.index(int(label)) for label in labels]
            state = conjugated(KINDS[name](*map(float, filter(None, angles.split(",")))).to_matrix(), axes)
            for axis in axes if len(axes) == 2 else ():
                errors = sum(conjugated(qml.matrix(pauli(0)), [axis]) for pauli in (qml.X, qml.Y, qml.Z))
                state = (1 - self.error) * state + self.error / 3 * errors
        odds = state.reshape(2**size, -1).diagonal().real.clip(min=0)
        outcomes = self._rng.choice(2**size, shots, p=odds / odds.sum())
        return {"measurements": (outcomes[:, None] >> np.arange(size)[::-1] & 1).tolist(), "measuredQubits": qubits}

    def create_quantum_task(self, action, shots, deviceArn, **_):
        action, arn = json.loads(action), f"arn:aws:braket:us-east-1:0:quantum-task/{len(self.tasks)}"
        programs = action.get("programs", [action])
        each = shots // len(programs)
        assert 10 <= each <= MOST_SHOTS
        about = {"id": arn, "deviceId": deviceArn}
        if "programs" not in action:
            result = header("task_result.gate_model_task_result") | self._measured(action["source"], shots)
            result |= {"taskMetadata": about | {"shots": shots}, "additionalMetadata": {"action": action}}
        else:
            assert self.has_program_sets and shots <= MOST_TOTAL_SHOTS and len(programs) <= MOST_PROGRAMS
            found = [{"inputsIndex": 0, **self._measured(program["source"], each)} for program in programs]
            failure = {"failureReason": "lost", "retryable": True, "category": "DEVICE"}
            failed = header("task_result.program_set_executable_failure") | {
                "inputsIndex": 0,
                "failureMetadata": failure,
            }
            found[: self.failing], self.failing = [failed] * self.failing, 0
            about |= {"requestedShots": shots, "successfulShots": shots, "totalFailedExecutables": 0}
            about |= {"programMetadata": [{"executables": [{}]} for _ in programs]}
            by_program = [
                {"executableResults": [one], "source": program, "additionalMetadata": {}}
                for one, program in zip(found, programs)
            ]
            result = header("task_result.program_set_task_result") | {
                "programResults": by_program,
                "taskMetadata": about,
            }
        kind = action["braketSchemaHeader"]["name"]
        self.tasks.append(types.SimpleNamespace(shots=shots, circuits=len(programs), kind=kind, result=result))
        return arn

    def get_quantum_task(self, arn):
        if self.faults and (fault := self.faults.pop(0)):
            raise fault
        number = arn.rpartition("/")[2]
        found = {"quantumTaskArn": arn, "status": "COMPLETED", "outputS3Bucket": "bucket", "outputS3Directory": number}
        return found | {"actionMetadata": {"actionType": self.tasks[int(number)].kind}}

    def retrieve_s3_object_body(self, bucket, key):
        return json.dumps(self.tasks[int(key.partition("/")[0])].result)


def braket(session, wires=3, name="Garnet", **options):
    arn = f"arn:aws:braket:us-east-1::device/qpu/{session.vendor}/{name}"
    return qml.device("braket.aws.qubit", wires=wires, device_arn=arn, aws_session=session, **options)


def on(session, **options):
    return CASE.qnode(estimator(noisy_device=braket(session), **{"shot_budget": 100_000} | options))


@pytest.mark.parametrize("verbatim", [True, False])
@pytest.mark.parametrize("vendor", PROCESSORS)
def test_a_call_runs_verbatim_within_the_limits_of_program_sets(vendor, verbatim):
    noisy = braket(session := Session(vendor), verbatim=verbatim)
    cost = ndecs.plan(qnode := CASE.qnode(estimator(noisy_device=noisy, shot_budget=100_000)))()
    assert_accurate(ndecs.report(qnode)(), CASE.exact, 0.035)
    assert cost.shots == sum(task.shots for task in session.tasks) and cost.jobs == len(session.tasks) == 5


def test_the_plugins_default_shots_and_a_processor_without_program_sets_serve():
    noisy = braket(session := Session("ionq", has_program_sets=False))
    assert_accurate(CASE.estimate(noisy, 1), CASE.exact, 0.035)
    assert {task.shots for task in session.tasks} == {1000}


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("where", [*PROCESSORS, "local"])
def test_raw_samples_and_counts(where, optimize):
    wires = ["a", "b", "c"]
    noisy = (
        qml.device("braket.local.qubit", wires=wires) if where == "local" else braket(Session(where, error=0), wires)
    )

    @qml.qnode(estimator(noisy_device=noisy, method="raw", optimize=optimize), shots=20)
    def circuit():
        qml.X("c"), qml.CNOT(["c", "a"]), qml.H("b"), qml.H("b")
        return qml.counts(wires=["a", "b", "c"]), qml.sample(wires=["b", "a"])

    counts, samples = circuit()
    assert counts == {"101": 20} and samples.tolist() == [[0, 1]] * 20


@pytest.mark.parametrize("journal", [None, "run"])
@pytest.mark.filterwarnings("ignore:This is a replay")
def test_tasks_are_collected_after_a_crash_in_their_queue(journal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = Session()
    session.faults = [None] * 3 + [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        on(session, journal=journal)()
    assert len(session.tasks) == 5
    assert on(session, journal=journal)() == pytest.approx(CASE.exact, abs=0.1) and len(session.tasks) == 5


def test_only_the_failed_programs_of_a_set_are_sent_again():
    session = Session()
    session.failing = 2
    assert on(session)() == pytest.approx(CASE.exact, abs=0.1) and session.tasks[1].circuits == 2


def test_a_journal_keeps_two_processors_apart(tmp_path):
    def qnode(name):
        noisy = braket(Session(), name=name)
        return CASE.qnode(estimator(noisy_device=noisy, shot_budget=20_000, journal=tmp_path / "run"))

    qnode("Garnet")()
    assert [ndecs.plan(qnode(name))().shots > 0 for name in ("Garnet", "Emerald")] == [False, True]


def test_a_dear_batch_on_the_default_shots_is_refused():
    def circuit(angles):
        qml.RY(angles, 0), qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    with pytest.raises(DeviceError, match="you must set a budget"):
        qml.QNode(circuit, estimator(noisy_device=braket(session := Session())))(np.linspace(0.1, 1, 200))
    assert not session.tasks
