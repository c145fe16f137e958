"""The dense simulation of a light cone under a rate for each noise feature, and its derivatives by those rates."""

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, expectation, operations, operator, words
from hypothesis import given

from pennylane_ndecs._circuit import template_of
from pennylane_ndecs._propagation import CODES, branches, complete_graph, cone_of
from pennylane_ndecs._simulation import decay_derivatives, dense, light_cone_of


def simulated(template, word, angles, decays):
    cone = light_cone_of(template, (word,))
    program, strings = cone.noisy_program(decays), np.array([dense.index_of(cone.words[0])])
    [value] = dense.expectations(program, dense.Query(angles[cone.slots], strings))
    return value, decay_derivatives(program, angles[cone.slots], strings, np.ones(1), template.n_features)


def random_decays(template, size):
    decays = np.random.default_rng(0).uniform(0, size, template.n_features)
    decays[::CODES] = 0
    return decays


@given(operations(), words())
def test_without_noise_it_agrees_with_default_qubit(ops, word):
    ansatz, angles, on_ansatz = as_ansatz(ops, word)
    template = template_of(ansatz)
    value, _ = simulated(template, on_ansatz, angles, np.zeros(template.n_features))
    assert value == pytest.approx(expectation(ops, operator(word)), abs=1e-9)


@given(operations(), words())
def test_values_and_derivatives_agree_with_the_sum_over_all_paths(ops, word):
    ansatz, angles, on_ansatz = as_ansatz(ops, word)
    template = template_of(ansatz)
    cone, decays = cone_of(template, on_ansatz), random_decays(template, 0.2)
    value, derivatives = simulated(template, on_ansatz, angles, decays)
    if not cone.reachable:
        assert value == pytest.approx(0, abs=1e-9)
        return
    graph = complete_graph(cone)
    flows = graph.flows(branches(angles[None, cone.slots]), graph.damping(decays[cone.features]))
    assert value == pytest.approx(flows[1, 0], abs=1e-9)
    felt = cone.features % CODES > 0
    assert -derivatives[cone.features[felt]] == pytest.approx(graph.exposure(flows)[0, felt], abs=1e-9)


def test_derivatives_survive_noise_that_cannot_be_undone():
    """Dephasing by 1e-100 in all leaves the Z of this chain with a sizeable value."""
    ops = [gate for _ in range(30) for pair in ((0, 1), (1, 2)) for gate in (qml.RX(0.2, pair[0]), qml.CZ(pair))]
    ansatz, angles, word = as_ansatz(ops, {1: "Z"})
    template = template_of(ansatz)
    codes = np.arange(template.n_features) % CODES
    decays = 2.0 * ((codes & 0b1010) > 0) + 1e-3 * (codes > 0)
    value, derivatives = simulated(template, word, angles, decays)
    nudge = 1e-7 * random_decays(template, 1.0)
    assert value > 0.3
    assert simulated(template, word, angles, decays + nudge)[0] - value == pytest.approx(derivatives @ nudge, rel=1e-3)


def test_a_light_cone_leaves_out_the_wires_that_a_term_cannot_feel():
    ops = [qml.RX(0.3, wire) for wire in range(40)] + [qml.IsingZZ(0.5, [wire, wire + 1]) for wire in range(39)]
    ansatz, angles, word = as_ansatz(ops, {20: "Y"})
    template = template_of(ansatz)
    assert light_cone_of(template, (word,)).n_wires == 3
    value, _ = simulated(template, word, angles, np.zeros(template.n_features))
    near = [op for op in ops if set(op.wires) <= {19, 20, 21}]
    assert value == pytest.approx(expectation(near, qml.Y(20)))
