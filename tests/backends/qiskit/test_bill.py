"""What the service runs is what was planned, and nothing is paid for twice."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, estimator
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeInvalidStateError, RuntimeJobFailureError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.service import Client, backend_of

CASE = cases.Case("", 3, cases.ghz(3).gates, qml.Z(2))


pytestmark = pytest.mark.usefixtures("slept")


@pytest.fixture
def client():
    return Client(fake_provider.FakeManilaV2(), readout=0.05)


def on(client, case=CASE, remote=None, shots=None, **options):
    noisy = qml.device("qiskit.remote", wires=case.wires, backend=backend_of(client), **(remote or {}))
    budget = {} if shots else {"shot_budget": 20_000}
    return case.qnode(estimator(noisy_device=noisy, **{**budget, **options}), shots=shots)


def failure(code):
    return {"reason": f"Error code {code}; Something happened.", "reason_code": code}


SIZES = st.one_of(st.none(), st.just("auto"), st.integers(1, 400))


@settings(max_examples=30)
@given(
    st.integers(2_000, 400_000),
    st.one_of(st.none(), st.integers(0, 400)),
    st.tuples(SIZES, SIZES),
    st.sampled_from([{}, {"max_terms": 2}, {"protocol": "paper", "n_cliffords": 3, "n_patterns": 2}, {"shots": 1001}]),
)
@pytest.mark.slow
def test_the_executions_by_ibms_rule_are_those_of_the_plan(budget, twirls, sizes, more):
    client = Client(fake_provider.FakeManilaV2())
    twirling = {name: size for name, size in zip(("num_randomizations", "shots_per_randomization"), sizes) if size}
    limits = {} if "shots" in more else {"shot_budget": budget, "shot_limit": budget}
    qnode = on(client, cases.ising(3, 3), {"twirling": twirling}, twirls=twirls, **limits, **more)
    try:
        cost = ndecs.plan(qnode)()
    except DeviceError as error:
        assert "smallest that would do" in str(error) and not client.jobs
        return
    ndecs.submit(qnode)()
    assert sum(job.executions for job in client.jobs) == cost.shots <= limits.get("shot_limit", np.inf)
    assert cost.jobs == len(client.jobs) and cost.seconds > 250e-6 * cost.shots


@pytest.mark.parametrize(
    "sizes", [{"num_randomizations": 300}, {"num_randomizations": 8, "shots_per_randomization": 50}]
)
def test_an_estimate_in_whole_randomizations_is_right_and_uses_its_budget(client, sizes):
    estimate = ndecs.report(on(client, remote={"twirling": sizes}, shot_budget=60_000, precision=0.02))()
    assert_accurate(estimate, CASE.exact, 0.02, noisy=False)
    assert sum(job.executions for job in client.jobs) == estimate.shots <= 60_000
    assert ndecs.plan(on(client, remote={"twirling": sizes}, shot_budget=60_000))().shots > 55_000


def test_randomizations_that_cannot_fit_are_refused(client):
    with pytest.raises(DeviceError, match="steps of 3200 shots"):
        on(client, remote={"twirling": {"num_randomizations": 32, "shots_per_randomization": 100}})()
    assert not client.jobs


@pytest.mark.parametrize("ending", [failure(1517), {"status": "Cancelled"}])
def test_the_plan_charges_for_a_job_that_is_lost(client, tmp_path, ending):
    client.failures = [ending]
    with pytest.raises((RuntimeJobFailureError, RuntimeInvalidStateError)):
        on(client, journal=tmp_path / "run")()
    cost = ndecs.plan(again := on(client, journal=tmp_path / "run"))()
    again()
    assert cost.shots == client.jobs[1].executions > 19_000


def test_without_a_journal_the_first_job_is_kept_when_the_second_is_refused(client, monkeypatch):
    accept, qnode = client.program_run, on(client, remote={"max_execution_time": 7})

    def refuse_second(*arguments, **options):
        if len(client.jobs) == 1:
            raise RequestsApiError("Conflict", 409)
        return accept(*arguments, **options)

    whole = ndecs.plan(qnode)()
    with monkeypatch.context() as patch, pytest.raises(IBMRuntimeError):
        patch.setattr(client, "program_run", refuse_second)
        qnode()
    assert ndecs.plan(qnode)().shots == whole.shots - client.jobs[0].executions
    assert qnode() == pytest.approx(CASE.exact, abs=0.05) and sum(job.executions for job in client.jobs) == whole.shots


def test_a_job_that_is_not_found_stops_the_call_until_its_line_is_gone(client, tmp_path):
    journal, elsewhere = tmp_path / "run", Client(fake_provider.FakeManilaV2())
    ndecs.submit(on(client, journal=journal))()
    for call in (on(elsewhere, journal=journal), ndecs.plan(on(elsewhere, journal=journal))):
        with pytest.raises(DeviceError, match=r"Job job-0 .* account and instance .* delete the line"):
            call()
    assert not elsewhere.jobs
    journal.write_text("".join(line for line in journal.read_text().splitlines(True) if "job-0" not in line))
    assert on(elsewhere, journal=journal)() == pytest.approx(CASE.exact, abs=0.05)


@pytest.mark.parametrize("code", [1008, 1010, 1011, 1012, 1999])
def test_a_code_that_passes_is_tried_again(client, slept, code):
    client.failures, turned_away = [failure(code)], code in (1012, 1999)
    assert on(client, shot_limit=20_000 if turned_away else None)() == pytest.approx(CASE.exact, abs=0.05)
    assert len(client.jobs) == 2 and (max(slept) >= 60) == turned_away


@pytest.mark.parametrize("code", [3211, 5302])
def test_a_code_that_recurs_is_sent_once(client, code):
    client.failures = [failure(code)] * 3
    with pytest.raises(RuntimeJobFailureError, match=str(code)):
        on(client)()
    assert len(client.jobs) == 1
