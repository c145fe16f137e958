"""The bounds on what an error does, and errors as negated angles, against matrices and ``default.qubit``."""

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, expectation, operations, operator, words
from hypothesis import given, settings
from hypothesis import strategies as st

from demos.benchmarks import cases, chains
from pennylane_ndecs._circuit import QUARTER, operation_of, template_of
from pennylane_ndecs._propagation import (
    CODES,
    Insertions,
    anticommuting,
    branches,
    complete_graph,
    cone_of,
    decays_by_code,
    draw_insertions,
    error_rates,
    negations_of,
    state_shading,
    term_shading,
)


def gates_of(template, angles):
    ansatz, slots = template.ansatz, iter(angles)
    turned = ((gate, next(slots) if gate.is_slot else (gate.turns or 0) * QUARTER) for gate in ansatz.gates)
    return [operation_of(gate, tuple(range(template.n_wires)), angle) for gate, angle in turned]


def error_at(template, site, code):
    wires = template.classes[template.site_classes[site]][1]
    return operator({wire: "IXZY"[code >> 2 * place & 3] for place, wire in enumerate(wires)})


def errors_of(template):
    sizes = [4 ** len(template.classes[index][1]) for index in template.site_classes]
    return [(site, code) for site, size in enumerate(sizes) for code in range(1, size)]


def assert_bounded(ops, word):
    """Returns the summed bounds on the term's commutators, and their summed true sizes."""
    ansatz, angles, own = as_ansatz(ops, word)
    template = template_of(ansatz)
    order, unitaries = range(template.n_wires), [np.eye(2**template.n_wires)]
    for gate in gates_of(template, angles):
        unitaries.append(qml.matrix(gate, order) @ unitaries[-1])
    term = unitaries[-1].conj().T @ qml.matrix(operator(dict(own)), order) @ unitaries[-1]
    by_term, by_state, found = term_shading(template, own, angles), state_shading(template, angles), []
    for site, code in errors_of(template):
        before = unitaries[template.site_positions[site]]
        error = before.conj().T @ error_at(template, site, code).pauli_rep.to_mat(order) @ before
        found.append((by_term[site, code], np.linalg.norm(error @ term - term @ error, 2) / 2))
        assert found[-1][1] <= by_term[site, code] + 1e-9
        assert 1 - abs(error[0, 0]) ** 2 <= by_state[site, code] ** 2 + 1e-9
        assert abs((error @ term @ error - term)[0, 0]) <= 2 * by_term[site, code] * by_state[site, code] + 1e-9
    return np.sum(found, axis=0)


@pytest.mark.slow
@settings(max_examples=80)
@given(operations(), words())
def test_the_shading_bound_is_never_exceeded(ops, word):
    assert_bounded(ops, word)


def test_the_bound_is_nearly_tight_on_a_shallow_chain_even_as_cnots():
    ops = qml.tape.make_qscript(chains.uniform("", 5, 3, 0.3, 0.4, qml.Z(0)).gates)().operations
    for gates in (ops, [step for op in ops for step in (op.decomposition() if op.name == "IsingZZ" else [op])]):
        bounds, true = assert_bounded(gates, {0: "Z"})
        assert bounds < 1.2 * true


@given(operations(), words(), st.integers(0, 99))
def test_insertions_need_no_gates(ops, word, seed):
    ansatz, angles, own = as_ansatz(ops, word)
    template, term = template_of(ansatz), operator(dict(own))
    numbers = np.array([site * CODES + code for site, code in errors_of(template)])
    drawn = draw_insertions(numbers, np.full(len(numbers), 3 / len(numbers)), 2, np.random.default_rng(seed))
    negated, frames = negations_of(template, drawn, 2)
    signs, cone = 1 - 2 * anticommuting(frames, template.front(own)[0]), cone_of(template, own)
    for copy in range(2):
        gates = gates_of(template, angles)
        for site, code in (divmod(number, CODES) for number in drawn.errors[drawn.copies == copy][::-1]):
            gates.insert(template.site_positions[site], error_at(template, site, code))
        exact = expectation(gates, term)
        without = expectation(gates_of(template, np.where(negated[copy], -angles, angles)), term)
        assert signs[copy] * without == pytest.approx(exact, abs=1e-9)
        if cone.reachable and len(cone.slots):
            of_cone = negations_of(template, drawn, 2, cone.slots).slots
            summed = complete_graph(cone).negated_totals(branches(angles[cone.slots]), 1.0, of_cone)
            assert signs[copy] * summed[copy] == pytest.approx(exact, abs=1e-5)


def test_many_lanes_give_what_each_row_does_alone():
    ansatz, angles, word = as_ansatz(qml.tape.make_qscript(cases.ising(5, 4, 2.0).gates)().operations, {1: "Z"})
    cone, rng = cone_of(template_of(ansatz), word), np.random.default_rng(0)
    graph, negated, own = complete_graph(cone), rng.random((75, len(cone.slots))) < 0.2, angles[cone.slots]
    damping = graph.damping(rng.uniform(0, 0.02, len(cone.features)))
    expected = graph.totals(branches(np.where(negated, -own, own)), damping)
    assert graph.negated_totals(branches(own), damping, negated) == pytest.approx(expected, abs=1e-5)


def test_rates_come_back_from_their_decays_with_either_sign():
    template = template_of(as_ansatz([qml.IsingZZ(0.3, [0, 1]), qml.RX(0.2, 0)], {0: "Z"})[0])
    sizes = np.array([4 ** len(wires) for _, wires in template.classes])[:, None]
    rates = (
        np.random.default_rng(0).normal(size=(len(sizes), CODES))
        * (np.arange(CODES) % CODES > 0)
        * (np.arange(CODES) < sizes)
    )
    assert error_rates(template, decays_by_code(rates)) == pytest.approx(rates)
    assert decays_by_code(np.eye(CODES)[1])[:4].tolist() == [0, 2, 0, 2]  # X damps Z and Y
    assert not negations_of(template, Insertions(*np.zeros((2, 0), np.int64)), 3).slots.any()
