"""Sums stay within their cap, and within a float, at any depth."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, assert_accurate

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._circuit.template import Template
from pennylane_ndecs._propagation.cones import cone_of
from pennylane_ndecs._propagation.graph import Branches, Graph, branches
from pennylane_ndecs._propagation.growth import SAMPLE, Rule, grow
from pennylane_ndecs._propagation.search import complete_graph
from pennylane_ndecs._propagation.traces import trace


def deep(layers, wires=8):
    ops = []
    for kicks, couplings in np.random.default_rng(0).uniform(0.4, 1.2, (layers, 2, wires)):
        ops += [qml.RX(angle, wire) for wire, angle in enumerate(kicks)]
        ops += [qml.IsingZZ(angle, [wire, (wire + 1) % wires]) for wire, angle in enumerate(couplings)]
    return ops


def cone_and_weights(ops, word, max_terms=None):
    ansatz, angles, numbered = as_ansatz(ops, word)
    cone = cone_of(Template(ansatz, max_terms=max_terms), numbered)
    return cone, branches(angles[cone.slots])


@pytest.mark.parametrize("scale", [1.0, 0.5], ids=["growing", "shrinking"])
def test_a_sample_keeps_to_its_cap_and_finds_paths_through_thousands_of_rotations(scale):
    cone, (cos, sin) = cone_and_weights(deep(400), {0: "Z"}, max_terms=64)
    rng = np.random.default_rng(0)
    grown = grow(cone, scale * cos, scale * sin, Rule(True, SAMPLE, 512, discount=0.6), rng)
    assert np.diff(grown.ends).max() <= 2 * 64 and len(grown.leaves)
    paths = Graph(cone, grown).sample(Branches(np.abs(scale * cos), np.abs(scale * sin)), 5, rng)
    assert np.all(trace(cone, paths).values != 0)


def test_scaling_the_weights_only_scales_a_sample():
    """Every path meets each of these rotations, so its weight goes as a power of the factor."""
    cone, (cos, sin) = cone_and_weights([qml.RX(0.3 + 0.001 * k, 0) for k in range(300)], {0: "Z"}, max_terms=1)
    plain, scaled = (
        grow(cone, factor * cos, factor * sin, Rule(False, SAMPLE, 1), np.random.default_rng(1)) for factor in (1, 4)
    )
    assert (scaled.value, scaled.threshold) == pytest.approx((4.0**300 * plain.value, 4.0**299 * plain.threshold))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_a_very_deep_circuit_is_estimated_within_its_error_bar():
    ops = deep(150, 7)
    case = cases.Case("", 7, lambda: [qml.apply(op) for op in ops], qml.Z(0))
    with warnings.catch_warnings(action="ignore", category=ndecs.EstimateWarning):
        estimate = case.estimate(cases.paper_noise(0.02), 0, max_terms=16, shot_budget=100_000, n_cliffords=4)
        sampled = ndecs.classical.spmc(case.qnode(qml.device("default.qubit")), samples=300, seed=0)()
    assert_accurate(estimate, case.exact, 0.6, noisy=False)
    assert np.isfinite(sampled.value) and sampled.std_error > 1


def test_paths_too_light_for_a_float_are_not_taken_for_none():
    """On each wire the echo's two paths have fourth powers that sum to an eighth, and weights that sum to 1."""
    ops = [qml.RX(sign * np.pi / 4, wire) for wire in range(1100) for sign in (1, -1)]
    cone, weights = cone_and_weights(ops, dict.fromkeys(range(1100), "Z"))
    graph, odds = complete_graph(cone), Branches(weights.cos[None] ** 4, weights.sin[None] ** 4)
    totals = graph.totals(odds, signed=False)
    assert totals[0] == 0 and not graph.has_no_path(odds, totals)[0]
