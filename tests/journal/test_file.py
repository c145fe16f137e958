import contextlib
import json
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    ENTANGLED,
    TESTS,
    WordsOnly,
    as_far_as_the_readings,
    depolarising,
    emulator,
    entangled,
    estimator,
    without_results,
)
from qiskit_aer.noise import NoiseModel, depolarizing_error

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._backends import base
from pennylane_ndecs._circuit.compiled import Compiled
from pennylane_ndecs._journal.file import Journal

KILLABLE = """
import os, signal, sys
import pennylane as qml
import pennylane_ndecs as ndecs
from helpers import WordsOnly, depolarising, entangled

class Logged(WordsOnly):
    def execute(self, circuits, execution_config=None):
        results = []
        for tape in circuits:
            if len(self.seen) == int(sys.argv[3]):
                os.kill(os.getpid(), signal.SIGKILL)
            results += super().execute([tape])
            with open(sys.argv[2], "a") as log:
                print(tape.shots.total_shots, file=log)
        return tuple(results)

device = qml.device("ndecs.estimator", noisy_device=Logged(depolarising(0.02)), shot_budget=50_000, journal=sys.argv[1])
estimate = ndecs.report(qml.QNode(entangled, device))()
print(estimate.value, estimate.circuits, estimate.shots)
"""


# The test devices are of no known kind, so each replay from them says that it is one.
pytestmark = pytest.mark.filterwarnings("ignore:This is a replay")


@pytest.fixture
def path(tmp_path, slept):
    return tmp_path / "run.jsonl"


def journalled(path, noisy=None, **options):
    noisy = noisy or WordsOnly(depolarising(0.02))
    return qml.QNode(entangled, estimator(noisy_device=noisy, shot_budget=8_000, journal=path, **options)), noisy


@pytest.mark.slow
def test_a_killed_run_resumes_and_no_finished_circuit_runs_twice(path):
    log = path.with_name("log")

    def run(kill_at):
        command = [sys.executable, "-c", KILLABLE, path, log, str(kill_at)]
        return subprocess.run(command, cwd=TESTS, capture_output=True, text=True, check=False)

    assert run(25).returncode == -signal.SIGKILL and len(log.read_text().split()) == 25
    value, circuits, shots = map(float, run(-1).stdout.split())
    spent = list(map(int, log.read_text().split()))
    assert (len(spent), sum(spent)) == (circuits, shots) and value == pytest.approx(ENTANGLED, abs=0.04)


@pytest.mark.parametrize("options", [{}, {"seed": None}, {"twirls": 2}, {"precision": 0.03}])
@pytest.mark.filterwarnings("ignore:The target's readings do not fit")  # one of these twelve calls is a false alarm
def test_a_sequence_of_calls_replays_for_free(path, options):
    qnode, _ = journalled(path, **options)
    first = [qnode(0.7), qnode(0.7), qnode(0.8)]
    qnode, noisy = journalled(path, **options)
    assert [qnode(0.7), qnode(0.7), qnode(0.8)] == first and first[0] != first[1] and not noisy.seen


def test_other_angles_and_other_devices_are_not_served_old_readings(path):
    journalled(path, emulator())[0](0.7)
    assert journalled(path, emulator())[0](1.2) == pytest.approx(
        qml.QNode(entangled, qml.device("default.qubit"))(1.2), abs=0.1
    )
    noisier = emulator(cases.paper_noise(20))
    assert ndecs.report(journalled(path, noisier)[0])(0.7).raw < 0.8 * ENTANGLED


class Failing(WordsOnly):
    faults = ()

    def execute(self, circuits, execution_config=None):
        if len(self.seen) == 5 and self.faults:
            raise self.faults.pop()
        return super().execute(circuits)


def test_after_a_failure_the_same_call_pays_only_for_what_is_missing(path):
    qnode, noisy = journalled(path, Failing(depolarising(0.02)))
    noisy.faults = [ConnectionError()] * (base.ATTEMPTS + 1)
    with pytest.raises(ConnectionError):
        qnode()
    assert len(noisy.faults) == 1
    assert ndecs.report(qnode)().circuits == len(noisy.seen)


def test_a_call_is_found_whatever_came_before_it(path):
    qnode, _ = journalled(path)
    cases.ghz(2).qnode(qnode.device)()
    first = qnode()
    qnode, noisy = journalled(path)
    assert qnode() == first and not noisy.seen


@pytest.mark.parametrize("ending", [b"", b"\x00\x00\n"])
def test_a_torn_last_line_is_dropped(path, ending):
    journalled(path)[0]()
    path.write_bytes(as_far_as_the_readings(path)[:-9] + ending)
    qnode, noisy = journalled(path)
    qnode()
    assert len(noisy.seen) == 1 and all(json.loads(line) for line in path.read_text().splitlines())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"name,value\n1,2\n", "not a pennylane-ndecs journal"),
        (b"notes without a newline", "not a pennylane-ndecs journal"),
        (b"\x80\x04\x95\xff\n", "not a pennylane-ndecs journal"),
        (b'{"format": "pennylane-ndecs journal", "version": 6}\n', "version 6"),
        (b'{"format": "pennylane-ndecs journal", "version": 1}\n[1]\n{"memo": "a", "value": 1}\n', "line 2"),
    ],
)
def test_a_foreign_newer_or_damaged_file_is_refused_and_untouched(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        journalled(path)[0]()
    assert path.read_bytes() == content


def test_plan_writes_nothing(path):
    ndecs.plan(journalled(path, seed=None)[0])()
    assert not path.exists()


def test_a_version_1_file_opens_whole():
    journal = Journal(TESTS / "legacy" / "journals" / "v1_every_record.jsonl")
    assert {key: means.tolist() for key, means in journal.readings.items()} == {"k1": [0.5, -0.25]}
    assert journal.jobs == {"j1": ["k1", "k2"]} and journal.memos["seed"] == 7
    assert Compiled.from_json(journal.memos["layout l1"]).ansatz.labels == (3, 4)


@pytest.mark.parametrize("progress", [True, False, None])
def test_the_progress_bar_changes_no_result(progress, capsys):
    value = qml.QNode(entangled, estimator(shot_budget=8_000, progress=progress))()
    assert ("circuit" in capsys.readouterr().err) == bool(progress)
    assert value == qml.QNode(entangled, estimator(shot_budget=8_000))()


def by_function(strength):
    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.DepolarizingChannel(strength, op.wires[1])})
    return qml.add_noise(qml.device("default.mixed", wires=3, seed=0), model)


def from_qiskit(strength):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(strength, 2), ["cx"])
    return qml.add_noise(qml.device("default.mixed", wires=3, seed=0), qml.from_qiskit_noise(model))


@pytest.mark.parametrize("make", [by_function, from_qiskit])
@pytest.mark.filterwarnings("error:This is a replay")
def test_a_change_in_a_noise_models_strength_measures_anew(path, make):
    def measures(strength):
        size = path.stat().st_size if path.exists() else 0
        journalled(path, make(strength), n_cliffords=3)[0]()
        return path.stat().st_size > size

    assert [measures(strength) for strength in (0.02, 0.02, 0.05)] == [True, False, True]


def test_a_replay_from_an_unknown_device_says_that_it_is_one(path):
    journalled(path)[0]()
    with pytest.warns(ndecs.EstimateWarning, match="This is a replay"):
        assert "This is a replay" in ndecs.report(journalled(path)[0])().warnings[0]


@pytest.mark.parametrize("options", [{}, {"twirls": 4}, {"precision": 0.04}, {"protocol": "paper"}])
@pytest.mark.filterwarnings("ignore:The paper's protocol is biased")
def test_a_resumed_call_does_not_depend_on_the_planner(path, options, monkeypatch):
    qnode, _ = journalled(path, **options)
    first = [qnode(0.7), qnode(2.0)]
    path.write_bytes(without_results(path))
    make = np.random.default_rng
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: make([*seed, 9] if isinstance(seed, list) else seed)
    )
    qnode, noisy = journalled(path, **options)
    assert ndecs.plan(qnode)(0.7).shots == 0
    assert [qnode(0.7), qnode(2.0)] == pytest.approx(first, abs=1e-12) and not noisy.seen


def test_plan_prices_only_what_the_journal_lacks(path):
    qnode, noisy = journalled(path, Failing(depolarising(0.02)))
    whole, noisy.faults = ndecs.plan(qnode)(), [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        qnode()
    rest = ndecs.plan(qnode)()
    assert (rest.circuits, rest.shots) == (
        whole.circuits - 5,
        whole.shots - sum(t.shots.total_shots for t in noisy.seen),
    )


RACER = """
import sys
from pennylane_ndecs._journal import Journal
for race in range(50):
    journal = Journal(f"{sys.argv[1]}{race}")
    print(flush=True), input()
    for line in range(10):
        journal.append([{"reading": f"{sys.argv[2]} {line}", "means": [0.5] * 200}])
"""


@pytest.mark.slow
def test_two_processes_racing_on_one_file_lose_no_reading(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen([sys.executable, "-c", RACER, path, name], **pipes) for name in "ab"]
    for _ in range(50):
        assert all(racer.stdout.readline() for racer in racers)
        for racer in racers:
            print(file=racer.stdin, flush=True)
    assert [racer.communicate() and racer.returncode for racer in racers] == [0, 0]
    assert {len(Journal(f"{path}{race}").readings) for race in range(50)} == {20}


@pytest.mark.parametrize(
    "save", [lambda text: b"\xef\xbb\xbf" + text, lambda text: text.replace(b"\n", b"\r\n"), bytes.strip]
)
def test_a_file_that_an_editor_saved_replays_and_can_grow(path, save):
    first = journalled(path)[0]()
    path.write_bytes(save(path.read_bytes()))
    qnode, noisy = journalled(path)
    assert qnode() == first and not noisy.seen
    second = qnode(1.0)
    qnode, noisy = journalled(path)
    assert [qnode(), qnode(1.0)] == [first, second] and not noisy.seen


def test_threads_that_share_a_device_lose_nothing(path):
    """Each pauses after reading a line, which is where another could once move the place that it had reached."""

    def slow_disk(_frame, event, function):
        if event == "c_return" and function.__name__ == "readline":
            time.sleep(0.0002)

    def values(**pool_options):
        device = estimator(shot_budget=4_000, n_cliffords=2, journal=path)
        qnode = qml.QNode(entangled, device)
        with qml.Tracker(device.noisy_device) as tracker, ThreadPoolExecutor(**pool_options) as pool:
            tapes = [qml.workflow.construct_tape(qnode)(0.1 * (k // 2)) for k in range(2, 14)]
            found = list(pool.map(lambda tape: qml.execute([tape], device)[0], tapes))
        return sorted(found), tracker.totals.get("executions", 0)

    first, _ = values(max_workers=6, initializer=sys.setprofile, initargs=[slow_disk])
    assert values(max_workers=1) == (first, 0) and len(set(first)) == 12


@contextlib.contextmanager
def file_size_limit(nbytes):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (nbytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("room", [0, 10_000])
def test_a_journal_without_room_is_named_before_any_shot(path, room):
    journalled(None)[0]()  # the kernels are cached while files can still be written
    qnode, noisy = journalled(path)
    with (
        file_size_limit(room),
        pytest.raises(qml.exceptions.DeviceError, match=r"run.jsonl' cannot be written") as said,
    ):
        qnode()
    assert not noisy.seen and isinstance(said.value, OSError)


def test_a_disk_that_fills_during_the_run_loses_no_reading(path):
    with contextlib.ExitStack() as full:

        class Filling(WordsOnly):
            def execute(self, circuits, execution_config=None):
                if len(self.seen) == 5:
                    full.enter_context(file_size_limit(path.stat().st_size + 20))
                return super().execute(circuits)

        qnode, noisy = journalled(path, Filling(depolarising(0.02)))
        with pytest.raises(qml.exceptions.DeviceError, match="holds all that was paid for"):
            qnode()
    estimate = ndecs.report(qnode)()
    again, untouched = journalled(path, Filling(depolarising(0.02)))
    path.write_bytes(without_results(path))
    assert estimate.circuits == len(noisy.seen) and again() == estimate.value and not untouched.seen


@pytest.mark.parametrize("kind", [b'"reading"', b" results ", b' runs"', b'"shared '])
def test_a_changed_digit_is_refused_and_left(tmp_path, kind):
    journal = tmp_path / "run.jsonl"
    qml.QNode(entangled, estimator(shot_budget=5_000, journal=journal))()
    lines = journal.read_bytes().splitlines(keepends=True)
    place = next(place for place, line in enumerate(lines) if kind in line[:150])
    digit = re.search(rb"\[-?(0\.)?(\d)", lines[place])
    lines[place] = lines[place][: digit.start(2)] + (b"7" if digit[2] != b"7" else b"8") + lines[place][digit.end(2) :]
    journal.write_bytes(damaged := b"".join(lines))
    with pytest.raises(qml.exceptions.DeviceError, match=f"damaged at line {place + 1}"):
        estimator(shot_budget=5_000, journal=journal)
    assert journal.read_bytes() == damaged
