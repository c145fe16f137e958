"""The path algebra against dense matrices."""

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, expectation, operations, operator, words
from hypothesis import given
from hypothesis import strategies as st

from demos.benchmarks import cases
from demos.benchmarks.heavy_hex import heavy_hex_edges
from pennylane_ndecs._circuit import QUARTER, Ansatz, Gate, Template, group_words, ideal_values, pin
from pennylane_ndecs._propagation import (
    anticommuting,
    branches,
    census,
    clifford_values,
    complete_graph,
    cone_of,
    is_reachable_at,
    propagate,
    trace,
    truncated_graph,
    truncation_rule,
)
from pennylane_ndecs._propagation.graph import Graph
from pennylane_ndecs._propagation.growth import SAMPLE, Rule, grow
from pennylane_ndecs._protocols.estimation.weights import weigh_paths
from pennylane_ndecs.circuits import kicked_ising


def dense(ops, word):
    order = list(range(4))
    state = qml.matrix(qml.tape.QuantumScript(ops), wire_order=order)[:, 0]
    return float(np.real(state.conj() @ qml.matrix(operator(word), wire_order=order) @ state))


def with_angles(ops, angles):
    new = iter(angles)
    return [qml.ops.functions.bind_new_parameters(op, [next(new)]) if op.data else op for op in ops]


def prepared(ops, word):
    ansatz, angles, numbered = as_ansatz(ops, word)
    cone = cone_of(Template(ansatz), numbered)
    return cone, branches(angles[None, cone.slots])


def case_cone(case, word):
    return prepared(qml.tape.make_qscript(case.gates)().operations, word)


@given(operations(), words())
def test_the_sum_over_paths_is_the_expectation_value(ops, word):
    cone, weights = prepared(ops, word)
    summed = complete_graph(cone).totals(weights)[0] if cone.reachable else 0.0
    assert summed == pytest.approx(dense(ops, word), abs=1e-9)
    assert propagate(cone, *weights.rows(0), 1000, 0.0)[0] == pytest.approx(summed, abs=1e-9)


@given(operations(), words(), st.sampled_from([0, 70]))
def test_a_row_reaches_the_diagonal_as_it_would_with_its_quarter_turns_pinned(ops, word, more_wires):
    """The further wires push the others' bits across a 64-bit word, and hold a factor that is 1."""
    ansatz, angles, numbered = as_ansatz(
        [*map(qml.Z, range(4, 4 + more_wires)), *ops], word | dict.fromkeys(range(4, 4 + more_wires), "Z")
    )
    cone, pinned = cone_of(Template(ansatz), numbered), pin(ansatz, angles[None], np.zeros(len(angles), bool))[0]
    reachable = is_reachable_at(cone, *branches(angles[cone.slots]))
    assert reachable == cone_of(Template(pinned), numbered).reachable
    assert reachable or dense(ops, word) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("by_mass", [True, False])
def test_ranking_by_mass_keeps_a_string_whose_paths_cancel_only_without_noise(by_mass):
    """Going back from Z, the echo leaves Y with no amplitude, and the small turn adds a light X. Two strings fit."""
    ops = [qml.RX(0.7, 0), qml.RY(0.1, 0), qml.RX(0.6, 0), qml.RX(-0.6, 0)]
    ansatz, angles, word = as_ansatz([qml.RY(0.3, 0), *ops], {0: "Z"})
    cone = cone_of(Template(ansatz, max_terms=2), word)
    graph = truncated_graph(cone, branches(angles[None, cone.slots]), truncation_rule(256, by_mass))
    # At these angles the echo is not undone, so the kept paths through Y show.
    moved = branches(np.array([[0.0, 0.7, 0.0, 0.6, 0.2]]))
    assert graph.totals(moved)[0] == pytest.approx(np.cos(1.5) if by_mass else np.cos(0.7) * np.cos(0.8))


@given(operations(), words(), st.integers(0, 99))
def test_stim_and_the_tracing_kernel_agree_with_matrices(ops, word, seed):
    ansatz, angles, numbered = as_ansatz(ops, word)
    turns = np.random.default_rng(seed).integers(4, size=(3, len(angles)))
    expected = [dense(with_angles(ops, row * QUARTER), word) for row in turns]
    assert ideal_values(ansatz, turns, [numbered])[:, 0] == pytest.approx(expected, abs=1e-9)
    assert clifford_values(cone_of(Template(ansatz), numbered), turns) == pytest.approx(expected, abs=1e-9)


@given(operations(), words(), st.data())
def test_an_inserted_pauli_only_negates_later_rotations(ops, word, data):
    ansatz, angles, numbered = as_ansatz(ops, word)
    last = data.draw(st.integers(0, len(ansatz.labels) - 1))
    # One-qubit gates have one site each, so a marker gate tells which site is the insertion's.
    place = data.draw(st.integers(0, len(ops)))
    marked = Ansatz(ansatz.labels, (*ansatz.gates[:place], Gate("Identity", (last,)), *ansatz.gates[place:]))
    template = Template(marked)
    site = int(np.flatnonzero(template.site_classes == template.classes.index(("Identity", (last,))))[0])
    pauli = template.probes[site, 0]
    flips = anticommuting(template.generators, pauli) & (np.arange(len(angles)) >= template.site_slots[site])
    sign = 1 - 2 * anticommuting(template.front(numbered)[0][None], pauli)[0]
    inserted = [*ops[:place], qml.X(ansatz.labels[last]), *ops[place:]]
    assert sign * dense(with_angles(ops, angles * (1 - 2 * flips)), word) == pytest.approx(
        dense(inserted, word), abs=1e-9
    )


@given(operations(), words())
def test_exposure_is_the_derivative_by_the_noise_rates(ops, word):
    cone, weights = prepared([qml.RX(0.3, w) for w in word] + [qml.RY(0.4, w) for w in word] + ops, word)
    if cone.reachable:
        graph, rng = complete_graph(cone), np.random.default_rng(0)
        rates, step = rng.uniform(0, 0.02, (2, len(cone.features))) * (cone.features % 16 > 0)
        up, down = (graph.totals(weights, graph.damping(rates + h * step))[0] for h in (1e-4, -1e-4))
        slope = graph.exposure(graph.flows(weights, graph.damping(rates)))[0] @ step
        assert (down - up) / 2e-4 == pytest.approx(slope, abs=1e-7)


def test_a_thinned_graph_is_unbiased_and_does_not_understate_its_error():
    case = cases.ising(8, 4)
    cone, weights = case_cone(case, {0: "Z"})
    rng = np.random.default_rng(0)
    graphs = [Graph(cone, grow(cone, *weights.rows(0), Rule(True, SAMPLE, 24), rng)) for _ in range(300)]
    flows = [graph.flows(weights) for graph in graphs]
    values = np.array([each[1, 0] for each in flows])
    assert values.mean() == pytest.approx(case.exact / 8, abs=4 * values.std() / np.sqrt(300))
    assert 0 < values.var() < np.mean([graph.variance(each) for graph, each in zip(graphs, flows)])


def test_sampled_mirror_paths_all_end_on_the_diagonal():
    cone, weights = case_cone(cases.mirror(40, 0.1), {0: "Z"})
    rng = np.random.default_rng(0)
    sines = census(cone, weights.squared(), rng).sample(weights.rows(0).squared(), 50, rng)
    assert np.all(trace(cone, sines).values != 0)
    assert np.array_equal(sines[:, :40], sines[:, :39:-1])


def test_a_census_of_a_deep_wide_circuit_finds_the_heavy_paths():
    kicked = cases.Case("", 127, lambda: kicked_ising(0.5, heavy_hex_edges(), 20), qml.Z(62))
    cone, weights = case_cone(kicked, {62: "Z"})
    graph, _ = weigh_paths(cone, weights, True, np.random.default_rng(0))
    found = graph.totals(weights.squared(), signed=False)[0]
    # The path that takes every cosine is one of those summed, and it meets 20 rotations.
    assert np.cos(0.5) ** 40 <= found < 1


def test_a_cone_is_tight_and_crosses_word_boundaries():
    small = case_cone(cases.ising(16, 3), {8: "Z"})[0]
    cone, weights = case_cone(cases.ising(200, 3), {64: "Z"})
    assert len(cone.slots) == len(small.slots) == 28
    reference = expectation(qml.tape.make_qscript(cases.ising(10, 3).gates)().operations, qml.Z(0))
    assert complete_graph(cone).totals(weights)[0] == pytest.approx(reference)


def test_a_cone_wider_than_one_word():
    ops = [qml.RY(0.05, w) for w in range(150)] + [qml.CNOT([w, w + 1]) for w in range(149)]
    cone, weights = prepared(ops, {149: "Z"})
    assert complete_graph(cone).totals(weights)[0] == pytest.approx(np.cos(0.05) ** 150)


@given(st.lists(words(), min_size=1, max_size=12))
def test_groups_partition_the_words_and_commute_wire_by_wire(listed):
    groups = group_words(tuple(tuple(sorted(word.items())) for word in listed))
    assert sorted(np.concatenate(groups)) == list(range(len(listed)))
    assert all(qml.pauli.are_pauli_words_qwc([operator(listed[term]) for term in group]) for group in groups)
