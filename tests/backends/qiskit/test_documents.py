"""What IBM's documents ask of a client, through the real one and an API client in memory."""

import collections
import tomllib

import numpy as np
import pennylane as qml
import pytest
from helpers import TESTS, assert_accurate, estimator
from packaging.requirements import Requirement
from pennylane.exceptions import DeviceError
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.service import Client, backend_of

pytestmark = pytest.mark.usefixtures("slept")
CASE = cases.Case("", 3, cases.ghz(3).gates, qml.Z(2))
PAIR = cases.Case("", 2, lambda: (qml.RX(0.5, 0), qml.RY(0.3, 1), qml.CZ([0, 1]), qml.RX(0.4, 1)), qml.Z(0) + qml.Z(1))


def on(backend, case=CASE, remote=None, **options):
    backend = backend_of(backend) if isinstance(backend, Client) else backend
    noisy = qml.device("qiskit.remote", wires=case.wires, backend=backend, **(remote or {}))
    return case.qnode(estimator(noisy_device=noisy, **{"shot_budget": 50_000, **options}))


def coupler_of(job):
    circuit = job.pubs[0].circuit
    return {circuit.find_bit(q).index for step in circuit.data if step.name in ("cx", "cz") for q in step.qubits}


@pytest.fixture
def client():
    return Client(fake_provider.FakeManilaV2())


def test_no_pub_of_several_rows_lacks_parameters(client):
    assert_accurate(ndecs.report(on(client, cases.ghz(3), method="extrapolation"))(), cases.ghz(3).exact, 0.05, False)
    clifford = cases.Case("", 2, lambda: (qml.H(0), qml.CNOT([0, 1])), qml.Z(0) @ qml.Z(1) + qml.X(0) @ qml.X(1))
    assert ndecs.report(on(client, clifford, method="raw", optimize=False))().value == pytest.approx(
        2 * 0.96**2, abs=0.02
    )
    assert all(pub.circuit.num_parameters for job in client.jobs for pub in job.pubs if pub.size > 1)
    assert all(pub.size > 1 for pub in client.jobs[1].pubs[:1])


def test_the_client_is_capped_below_its_other_sampler():
    required = map(Requirement, tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]["dependencies"])
    [versions] = [each.specifier for each in required if each.name == "qiskit-ibm-runtime"]
    assert "0.45.1" in versions and "0.52.0" not in versions


@pytest.mark.parametrize(
    "usage", [{"usage_limit_seconds": 600, "usage_consumed_seconds": 595}, {"usage_limit_reached": True}]
)
def test_a_submission_beyond_the_allowance_is_refused(client, usage):
    qnode, client.usage = on(client), usage
    with pytest.warns(ndecs.EstimateWarning, match="would stay queued"):
        assert ndecs.plan(qnode)().seconds > 5
    for call in (qnode, ndecs.submit(qnode)):
        with pytest.raises(DeviceError, match=r"the account has [05] left.*Nothing was submitted"):
            call()
    client.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 500}
    assert not client.jobs and qnode() and len(client.jobs) == 1


def test_a_job_that_is_paid_for_is_collected_whatever_is_left(client):
    submission = ndecs.submit(on(client))()
    client.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 600, "usage_limit_reached": True}
    assert_accurate(submission.result(), CASE.exact, 0.02, noisy=False)


@pytest.mark.slow
@pytest.mark.parametrize("twirls", [None, 64])
def test_each_job_keeps_to_the_limit_on_control_instructions(client, twirls):
    case = cases.Case("", 3, lambda: [CASE.gates() for _ in range(20)], qml.Z(2))
    qnode = on(client, case, shot_budget=5_000_000, method="extrapolation", max_terms=16, twirls=twirls, optimize=False)
    cost, weights = ndecs.plan(qnode)(), {"rz": 1, "sx": 2, "x": 2, "cx": 5, "measure": 10, "barrier": 0}
    assert len(ndecs.submit(qnode)().job_ids) == cost.jobs > (twirls is None)
    for job in client.jobs:
        counts = collections.Counter()
        for pub in job.pubs:
            runs = pub.size * job.randomizations(pub.shots)[0]
            for step in pub.circuit.data:  # a barrier ends a layer, in which twirling and decoupling add four pulses
                counts.update(dict.fromkeys(step.qubits, runs * (weights[step.name] or 16)))
        assert max(counts.values()) <= 26_800_000
    assert sum(job.executions for job in client.jobs) == cost.shots


def test_too_many_randomizations_for_one_row_are_refused(client):
    with pytest.raises(DeviceError, match="control instructions"):
        on(client, twirls=400_000, shot_budget=10**9)()


def line(steps):
    def gates():
        for _ in range(steps):
            qml.RX(0.3, 0), qml.RX(0.2, 1), qml.RX(0.1, 3), qml.CZ([0, 1]), qml.CZ([1, 2]), qml.CZ([2, 3])

    return cases.Case("", 4, gates, cases.sum_of_z(4))


@pytest.mark.parametrize(("error", "decoupled"), [(1e-4, True), (5e-3, False)])
def test_gaps_are_decoupled_only_where_the_wait_costs_more_than_the_pulses(client, error, decoupled):
    for qubit in range(5):
        client.report_error("x", [qubit], error)
    ndecs.submit(on(client, line(1), optimize=False))()
    assert client.jobs[0].params["options"].get("dynamical_decoupling", {}).get("enable", False) == decoupled


def test_the_forecast_counts_the_pulses_of_twirling_and_decoupling(client):
    def decay(twirls, enable):
        remote = {"dynamical_decoupling": {"enable": enable}}
        return -np.log(ndecs.plan(on(client, case, remote, twirls=twirls, optimize=False))().signal)

    for name in ("sx", "x"):
        for qubit in range(5):
            client.report_error(name, [qubit], 1e-3)
    client.report_error("cx", (), 0.01)  # more than the pulses that it includes
    # One path, which meets both CZs on wire 1 and waits out the second on wire 0. Two pulses take 0.004 from it.
    case = cases.Case("", 3, lambda: (qml.RX(0.3, 0), qml.CZ([0, 1]), qml.CZ([1, 2])), qml.Z(0) @ qml.Z(1))
    plain = decay(0, False)
    assert decay(0, True) - plain == pytest.approx(0.004, rel=0.01)
    # Twirling gives five places two pulses each, and takes in the four of the RX and the CZs' Hadamards.
    assert (twirled := decay(None, False)) - plain == pytest.approx(3 * 0.004, rel=0.01)
    # The CZs' reported errors hold four of those places already, so only the wait depends on the pulses' error.
    for qubit in range(5):
        client.report_error("sx", [qubit], 5e-4)
    assert twirled - decay(None, False) == pytest.approx(0.002, rel=0.01)


def test_a_new_layout_follows_a_new_report_and_a_resumed_call_keeps_its_qubits(client, tmp_path):
    backend = backend_of(client)
    first = ndecs.submit(on(backend, PAIR, journal=tmp_path / "run"))()
    client.report_error("cx", (before := coupler_of(client.jobs[0])), 0.2)
    ndecs.submit(on(backend, PAIR))()
    assert coupler_of(client.jobs[1]) != before
    assert ndecs.submit(on(backend, PAIR, journal=tmp_path / "run"))().job_ids == first.job_ids


def test_an_error_of_none_is_unknown_and_not_perfect(client):
    on(client, PAIR)()
    best, layout = coupler_of(client.jobs[0]), {"initial_layout": sorted(coupler_of(client.jobs[0]))}
    known = ndecs.plan(on(client, PAIR, layout))().signal
    client.report_error("cx", best, None)
    assert ndecs.plan(on(client, PAIR, layout))().signal <= known
    for edge in client.fake.coupling_map.get_edges():
        client.report_error("cx", edge, None if set(edge) == best else 0.001 + 0.1 * (min(edge) == 1))
    ndecs.submit(on(client, PAIR))()
    assert coupler_of(client.jobs[1]) != best


def test_a_target_with_rx_and_no_rzz(monkeypatch):
    backend = backend_of(client := Client(fake_provider.FakeFez()))
    monkeypatch.setattr(backend, "refresh", lambda: None)
    backend.target.add_instruction(RXGate(Parameter("a")), {(qubit,): None for qubit in range(backend.num_qubits)})
    assert_accurate(ndecs.report(on(backend, PAIR))(), PAIR.exact, 0.02)
    assert all("rx" not in pub.circuit.count_ops() for pub in client.jobs[0].pubs)


@pytest.mark.parametrize("kind", ["kerneled", "avg_kerneled"])
def test_options_that_change_the_kind_of_result_are_refused(client, kind):
    with pytest.raises(DeviceError, match=f"meas_type='{kind}'"):
        on(client, remote={"execution": {"meas_type": kind}})()
    assert not client.jobs and on(client, remote={"execution": {"meas_type": "classified"}})()
