"""Whatever interrupts a call, every shot that may have been billed is counted, and nothing is paid for twice."""

import itertools
import os

import numpy as np
import pennylane as qml
import pytest
from helpers import ENTANGLED, Billing, assert_accurate, emulator, entangled, estimator
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, backend_of

pytestmark = [pytest.mark.usefixtures("slept"), pytest.mark.filterwarnings("ignore:This is a replay")]
REQUESTS = ("cloud_usage", "backend_properties", "backend_status", "program_run", "job_get", "jobs_get", "job_results")


def on(noisy, **options):
    return qml.QNode(entangled, estimator(noisy_device=noisy, **{"shot_budget": 20_000} | options))


def on_service(client, **options):
    return on(qml.device("qiskit.remote", wires=3, backend=backend_of(client), max_execution_time=7), **options)


def test_a_batch_that_is_lost_counts_against_the_limit():
    (noisy := Billing()).faults = {45: ConnectionError(), 90: ConnectionError()}
    with pytest.raises(DeviceError, match="shot_limit=25000"):
        on(noisy, shot_limit=25_000)()
    assert noisy.billed <= 25_000


def test_after_one_dropped_connection_further_ones_lose_a_circuit_each():
    cost, noisy = ndecs.plan(on(Billing()))(), Billing()
    noisy.faults = {number: TimeoutError() for number in (20, 45, 70)}
    with qml.Tracker((qnode := on(noisy)).device) as tracker:
        assert_accurate(ndecs.report(qnode)(), ENTANGLED, 0.03, noisy=False)
    assert cost.circuits < noisy.tapes <= cost.circuits + 20 + 2 and tracker.totals["shots"] >= noisy.billed


def test_a_progress_bar_leaves_a_paid_batch_whole():
    on(noisy := Billing(), progress=True)()
    assert noisy.batches == 2  # the probes, and then all else


class Interrupted(Client):
    """Raises at one numbered request, before the service acts on it or after."""

    at, is_after, count = None, False, 0

    def __getattribute__(self, name):
        method = super().__getattribute__(name)

        def request(*arguments, **options):
            self.count += 1
            if (is_last := self.count == self.at) and not self.is_after:
                raise KeyboardInterrupt
            answer = method(*arguments, **options)
            if is_last:
                raise KeyboardInterrupt
            return answer

        return request if name in REQUESTS else method


@pytest.mark.slow
@pytest.mark.parametrize("is_after", [False, True], ids=["before", "after"])
@pytest.mark.parametrize("has_journal", [False, True], ids=["default", "journal"])
def test_an_interruption_at_any_request_pays_for_no_job_twice(has_journal, is_after, tmp_path, unfinished):
    fake, options = FakeManilaV2(), {"seed": None, "n_cliffords": 4, "optimize": False}
    for at in itertools.count(1):
        client, journal = Interrupted(fake), tmp_path / f"run{at}" if has_journal else None
        qnode = on_service(client, journal=journal, **options)
        client.at, client.is_after, client.count = at, is_after, 0
        try:
            qnode()
            break
        except KeyboardInterrupt:
            estimate = ndecs.report(on_service(client, journal=journal, **options))()
        assert estimate.value == pytest.approx(ENTANGLED, abs=0.15)
        assert sum(job.executions for job in client.jobs) == estimate.shots and len(client.jobs) == 2
        assert estimate.provenance["job_ids"] == ["job-0", "job-1"] and not list(unfinished.glob("*"))
    assert at > 10


def test_without_a_journal_a_finished_call_is_measured_anew(unfinished):
    client = Client(FakeManilaV2())
    assert on_service(client)() != on_service(client)() and len(client.jobs) == 4 and not list(unfinished.glob("*"))


def test_a_submission_is_collected_by_another_estimator_once_nobody_holds_it(unfinished):
    client = Client(FakeManilaV2())
    held = ndecs.submit(on_service(client))()
    assert ndecs.submit(on_service(client))().job_ids == ("job-2", "job-3")
    assert ndecs.report(on_service(client))().provenance["job_ids"] == ["job-2", "job-3"]
    assert held.result().provenance["job_ids"] == ["job-0", "job-1"]
    assert len(client.jobs) == 4 and not list(unfinished.glob("*"))


def test_an_unknown_device_collects_its_own_finished_rounds_and_no_others():
    cost, crashing = ndecs.plan(on(Billing()))(), Billing()
    qnode = on(crashing)
    crashing.faults = {cost.circuits: MemoryError()}
    with pytest.raises(MemoryError):
        qnode()
    assert ndecs.plan(on(Billing(0.02)))() == cost and 0 < ndecs.plan(on(Billing()))().shots < cost.shots


def test_files_that_nobody_collects_go_after_a_month(unfinished):
    ndecs.submit(on_service(Client(FakeManilaV2())))()
    for file in unfinished.iterdir():
        os.utime(file, (0, 0))
    on(Billing())()
    assert not list(unfinished.iterdir())


def test_a_data_folder_that_cannot_be_written_is_only_a_warning(unfinished):
    unfinished.parent.write_text("a file where the folder should be")
    with pytest.warns(ndecs.EstimateWarning, match="cannot be kept"):
        assert on(Billing())() == pytest.approx(ENTANGLED, abs=0.1)


def test_a_free_device_writes_nothing(unfinished):
    on(emulator())()
    assert not unfinished.parent.exists()


def test_a_journal_asks_before_it_serves_a_device_with_other_attributes(tmp_path):
    journal = tmp_path / "run"
    first = on(used := Billing(), journal=journal)()
    assert on(Billing(), journal=journal)() == on(used, journal=journal)() == first
    with pytest.raises(DeviceError, match=r"other attributes: inner.*same_device=True"):
        on(other := Billing(0.02), journal=journal)()
    with pytest.raises(DeviceError, match="no finished run"):
        ndecs.reanalyze(on(other, journal=journal))()
    assert on(other, journal=journal, same_device=True)() == first and not other.billed


def misreading(rate):
    rule = {qml.noise.meas_eq(qml.expval): lambda mp, **_: [qml.BitFlip(rate, wire) for wire in mp.wires]}
    on_gates = {qml.noise.op_eq(qml.CNOT): lambda op, **_: [qml.DepolarizingChannel(0.02, wire) for wire in op.wires]}
    return qml.add_noise(qml.device("default.mixed", wires=3, seed=2), qml.NoiseModel(on_gates, rule))


def test_reanalysis_does_not_take_another_noise_models_readings(tmp_path):
    on(misreading(0.0), journal=tmp_path / "run", method="raw")()
    with pytest.raises(DeviceError, match="no finished run"):
        ndecs.reanalyze(on(misreading(0.1), journal=tmp_path / "run", method="raw"))()


@pytest.mark.parametrize("method", [None, "raw", "extrapolation"])
def test_the_plan_and_the_limit_hold_where_a_readout_rule_splits_tapes(method):
    def circuit():
        qml.RY(0.4, 0), qml.RY(0.8, 1), qml.CNOT([0, 1]), qml.CNOT([1, 2])
        return qml.probs([0, 1, 2])

    options = {"shot_budget": 40_000, "shot_limit": 40_000, "method": method}
    qnode = qml.QNode(circuit, estimator(noisy_device=(noisy := misreading(0.05)), **options))
    cost = ndecs.plan(qnode)()
    with qml.Tracker(noisy) as tracker:
        estimate = ndecs.report(qnode)()
    assert tracker.totals["shots"] == cost.shots <= 40_000
    if method != "raw":
        assert_accurate(
            estimate, qml.QNode(circuit, qml.device("default.qubit"))(), 0.06 if method else 0.01, noisy=not method
        )


def test_the_plan_and_the_limit_count_a_transform_that_runs_every_tape_twice():
    twice = qml.transform(lambda tape: ([tape, tape], lambda results: np.mean(results, axis=0)))
    noisy = twice(qml.device("default.qubit", seed=1))
    cost = ndecs.plan(on(noisy, method="raw"))()
    with pytest.raises(DeviceError, match="shot_limit"):
        on(noisy, method="raw", shot_limit=cost.shots - 1)()
    with qml.Tracker(noisy) as tracker:
        on(noisy, method="raw", shot_limit=cost.shots)()
    assert tracker.totals["shots"] == cost.shots > 39_000
