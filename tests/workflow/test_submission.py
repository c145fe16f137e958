"""Submit, walk away, and collect."""

import multiprocessing
import os
import signal

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, estimator
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, backend_of
from pennylane_ndecs._backends.qiskit.sampler import SamplerRunner

pytestmark = pytest.mark.usefixtures("slept")


@pytest.fixture
def client():
    return Client(fake_provider.FakeManilaV2(), readout=0.05)


def circuit(angle):
    qml.RY(angle, 0)
    qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


def on(client, **options):
    noisy = qml.device("qiskit.remote", wires=2, backend=backend_of(client))
    return qml.QNode(circuit, estimator(noisy_device=noisy, shot_budget=20_000, **options))


def submit_and_die(journal, pipe):
    client = Client(fake_provider.FakeManilaV2(), holds=True)
    submissions = [ndecs.submit(on(client, journal=journal, seed=None))(angle) for angle in (0.4, 0.9)]
    pipe.send(([each.job_ids for each in submissions], client.jobs))
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_another_process_collects_what_a_killed_one_submitted(client, tmp_path):
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=submit_and_die, args=(tmp_path / "run", theirs))
    process.start(), theirs.close()
    ids, client.jobs = ours.recv()
    process.join()
    assert process.exitcode == -signal.SIGKILL and ids == [("job-0",), ("job-1",)]
    qnode = on(client, journal=tmp_path / "run", seed=None)
    again = ndecs.submit(qnode)(0.4)
    assert ndecs.plan(qnode)(0.9).shots == 0 and again.job_ids == ("job-0",)
    assert_accurate(ndecs.report(qnode)(0.9), np.cos(0.9), 0.02, noisy=False)
    assert_accurate(again.result(), np.cos(0.4), 0.02, noisy=False)
    assert len(client.jobs) == 2


def test_a_call_that_built_on_a_kept_calibration_is_collected_without_it(client, tmp_path):
    first = on(client, journal=tmp_path / "run")
    first(0.4), ndecs.submit(first)(0.45)
    assert on(client, journal=tmp_path / "run")(0.45) == pytest.approx(np.cos(0.45), abs=0.04)
    assert len(client.jobs) == 2 and client.jobs[1].executions < client.jobs[0].executions


def test_without_a_journal_a_submission_is_collected_once_however_it_is_asked_for(client):
    client.holds, qnode = True, on(client)
    submission = ndecs.submit(qnode)(0.4)
    assert not submission.done() and ndecs.submit(qnode)(0.4).job_ids == submission.job_ids == ("job-0",)
    client.holds = False
    assert qnode(0.4) == submission.result().value and submission.done() and len(client.jobs) == 1


def test_a_cancelled_submission_spends_nothing_more_until_it_is_made_again(client, tmp_path):
    client.holds, qnode = True, on(client, journal=tmp_path / "run")
    (submission := ndecs.submit(qnode)(0.4)).cancel()
    with pytest.raises(DeviceError, match="cancelled"):
        submission.result()
    assert submission.done() and len(client.jobs) == 1 and ndecs.submit(qnode)(0.4).job_ids == ("job-1",)


def test_on_a_local_device_it_just_runs():
    submission = ndecs.submit(qml.QNode(circuit, estimator(shot_budget=20_000)))(0.4)
    assert submission.done() and submission.job_ids == ()
    assert submission.result() == ndecs.report(qml.QNode(circuit, estimator(shot_budget=20_000)))(0.4)


def test_submitting_again_asks_once_for_the_state_of_an_open_job(client, tmp_path, monkeypatch):
    client.holds, asked, state_of = True, [], SamplerRunner.state_of
    first = ndecs.submit(on(client, journal=tmp_path / "run"))(0.4)
    monkeypatch.setattr(SamplerRunner, "state_of", lambda runner, job: asked.append(job) or state_of(runner, job))
    assert ndecs.submit(on(client, journal=tmp_path / "run"))(0.4).job_ids == first.job_ids == tuple(asked)
