"""Noiseless values from state vectors and matrix product states, and what a plan claims by them."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, estimator, expectation, holds, operations, operator, words
from hypothesis import given, settings

import pennylane_ndecs as ndecs
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain
from demos.benchmarks.hard_circuits import particles
from pennylane_ndecs._circuit import template_of
from pennylane_ndecs._simulation import light_cone_of, pure_values

CHAIN = uniform("magnetisation", 26, 12, 0.6, 1.0, magnetisation(26))


@settings(max_examples=40)
@given(operations(), words())
def test_both_kinds_of_state_agree_with_default_qubit(ops, word):
    ansatz, angles, on_ansatz = as_ansatz(ops, word)
    cone, exact = light_cone_of(template_of(ansatz), (on_ansatz,)), expectation(ops, operator(word))
    for bond in (None, 4):
        found = pure_values(cone.ansatz, cone.words, np.array([angles, angles])[:, cone.slots], bond)
        assert found.values == pytest.approx(np.full((2, 1), exact), abs=1e-6)


def test_the_wires_of_a_shuffled_chain_are_put_in_order():
    order = np.random.default_rng(0).permutation(20).tolist()
    ops = [qml.RX(0.4, wire) for wire in range(20)] + [qml.CNOT(pair) for pair in itertools.pairwise(order)]
    ansatz, _, word = as_ansatz(ops, {order[-1]: "Z"})
    gates = light_cone_of(template_of(ansatz), (word,)).ansatz.gates
    assert {max(gate.wires) - min(gate.wires) for gate in gates} == {0, 1}


def test_the_baseline_solves_a_wide_chain():
    estimate = ndecs.classical.mps(CHAIN.qnode(qml.device("default.qubit")))()
    assert holds(estimate, CHAIN.exact) and estimate.std_error < 1e-3 and not estimate.warnings


def scrambled():
    angles = np.random.default_rng(1).uniform(0, np.pi, (10, 12, 3))
    qml.StronglyEntanglingLayers(angles, range(12))
    return qml.expval(qml.Z(0)), qml.expval(qml.I(0))


@pytest.mark.parametrize("max_bond", [1, 8])
def test_the_baseline_claims_nothing_for_a_state_that_has_not_converged(max_bond):
    estimate, constant = ndecs.classical.mps(qml.QNode(scrambled, qml.device("default.qubit")), max_bond=max_bond)()
    assert "has not converged" in estimate.warnings[0] and holds(estimate, -1) and holds(estimate, 1)
    assert (constant.value, constant.std_error, constant.warnings) == (1, 0, ())


@pytest.mark.parametrize("max_bond", [0, 2.5, "8", None])
def test_a_bad_bond_dimension_is_refused(max_bond):
    with pytest.raises(ValueError, match="max_bond"):
        ndecs.classical.mps(qml.QNode(scrambled, qml.device("default.qubit")), max_bond=max_bond)


def plan_of_the_chain(**options):
    device = FreeChain(CHAIN.wires, ChainNoise.uneven(CHAIN.wires, 0.003, 0.01), 0)
    return ndecs.plan(CHAIN.qnode(estimator(noisy_device=device, shot_budget=250_000, **options)))()


@pytest.mark.slow
def test_a_plan_names_the_matrix_product_state_that_makes_the_device_needless():
    cost = plan_of_the_chain(max_terms=256, max_bond=64)
    assert cost.classical.value == pytest.approx(CHAIN.exact, abs=0.002) and holds(cost.classical, CHAIN.exact)
    assert "No device is needed: a matrix product state of bond dimension" in str(cost)


@pytest.mark.slow
def test_a_plan_claims_nothing_by_a_state_that_has_not_converged():
    assert plan_of_the_chain(max_terms=256, max_bond=2).classical is None


@pytest.mark.slow
def test_a_plan_uses_a_state_vector_unless_max_terms_turns_it_off():
    case = particles.kondo()
    cost = ndecs.plan(case.qnode(estimator(shot_budget=100_000)))()
    assert cost.classical.value == pytest.approx(case.exact, abs=1e-8) and "a state vector gives" in str(cost)
    assert ndecs.plan(case.qnode(estimator(shot_budget=100_000, max_terms=256)))().classical is None
