"""What a printed plan says holds."""

import re

import pennylane as qml
import pytest
from helpers import estimator
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases


def kicked():
    for _ in range(10):
        for wire in range(5):
            qml.RX(0.7, wire)
        for wire in range(4):
            qml.IsingZZ(0.6, [wire, wire + 1])
    return qml.expval(qml.Z(2))


def planned(**options):
    return ndecs.plan(qml.QNode(kicked, estimator(**options)))()


def number(pattern, cost):
    return float(re.search(pattern, str(cost))[1].replace(",", ""))


def test_the_table_has_what_each_method_would_be_planned_at():
    rows = {line.split()[0]: line for line in str(planned(shot_budget=20_000, max_terms=16)).splitlines()}
    assert rows["extrapolation"].endswith("chosen") and "cannot resolve" in rows["paths"]
    forced = planned(shot_budget=20_000, max_terms=16, method="cancellation")
    error = f"{forced.std_error:.2g} to {10 * forced.std_error:.2g}"
    assert rows["cancellation"].split()[1:] == f"{error} {forced.shots:,} {forced.circuits:,}".split()


def test_a_method_that_cannot_serve_says_why_and_a_kept_schedule_is_no_obstacle():
    qnode = qml.QNode(kicked, estimator(shot_budget=20_000, max_terms=16))
    qnode()
    assert re.search("cancellation +cannot serve: .* overhead", str(ndecs.plan(qnode)()))
    (qnode := qml.QNode(kicked, estimator(shot_budget=20_000)))()
    assert re.search(r"extrapolation +0\.\d+ ", str(ndecs.plan(qnode)()))


def test_the_figure_for_more_shots_is_that_of_their_own_plan_and_no_floor():
    cost, larger = (planned(shot_budget=shots, max_terms=16) for shots in (20_000, 80_000))
    assert number(r"4 times as many give about ([\d.]*\d)", cost) == pytest.approx(larger.std_error, rel=0.05)
    assert larger.std_error < 0.9 * cost.std_error


def test_a_precision_is_priced_over_all_its_rounds():
    qnode = qml.QNode(kicked, estimator(precision=0.01))
    qnode()
    cost = ndecs.plan(qnode)()
    total = number(r"about ([\d,]+) shots in all", cost)
    assert total > 2 * cost.shots and 0.5 < total / ndecs.report(qnode)().shots < 2


def test_broken_couplers_are_blamed_for_the_routing_that_they_force():
    def ring():
        for wire in [*range(0, 12, 2), *range(1, 12, 2)] * 3:
            qml.RX(0.4, wire), qml.IsingZZ(0.5, [wire, (wire + 1) % 12])
        return qml.expval(qml.sum(*map(qml.X, range(12))))

    def plan_on(backend):
        remote = qml.device("qiskit.remote", wires=12, backend=backend)
        return ndecs.plan(qml.QNode(ring, estimator(noisy_device=remote, shot_budget=100_000)))()

    whole = plan_on(backend := fake_provider.FakeGuadalupeV2())
    for pair in ((1, 4), (4, 1)):
        backend.target.update_instruction_properties("cx", pair, InstructionProperties(3e-7, 1.0))
    routed = plan_on(backend)
    assert (
        number(r"Broken couplers force routing, which costs (\d+)", routed)
        == routed.two_qubit_gates - whole.two_qubit_gates
    )
    assert "Broken" not in str(whole)


@pytest.mark.parametrize(
    ("wires", "compare", "has_table"), [(4, None, True), (4, False, False), (24, None, False), (24, True, True)]
)
def test_the_other_methods_are_priced_for_a_small_circuit_or_on_request(wires, compare, has_table):
    text = str(ndecs.plan(cases.ising(wires, 1).qnode(estimator(shot_budget=100_000)), compare=compare)())
    assert ("extrapolation" in text, "compare=True" in text) == (has_table, not has_table)
