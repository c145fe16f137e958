"""Gradients of many parameters, their budgets, and chemistry's inputs."""

import jax
import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, as_ansatz, depolarising, emulator, entangled, estimator, is_probe, operations, words
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._circuit import Template
from pennylane_ndecs._engine import tasks
from pennylane_ndecs._propagation import branches, complete_graph, cone_of, shifted_totals

jax.config.update("jax_enable_x64", True)
IDEAL = qml.device("default.qubit")
H2 = cases.molecule("H2")
WEIGHTS = qml.numpy.array([0.1, -0.2, 0.3])
NOISE = cases.uneven_noise(4, 0, readout=0.03)


@pytest.fixture(params=[0, 10**9], ids=["shared", "apart"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(tasks, "_SURVEYED_APART", request.param)


@given(operations(), words(), st.integers(0, 99))
def test_two_passes_give_the_sums_of_all_shifted_rows(ops, word, seed):
    ansatz, angles, numbered = as_ansatz([*(qml.RX(0.3, w) for w in word), *(qml.RY(0.4, w) for w in word), *ops], word)
    cone, rng = cone_of(Template(ansatz), numbered), np.random.default_rng(seed)
    if cone.constant is None:
        graph, origin = complete_graph(cone), angles[None, cone.slots]
        rows = branches(origin + rng.normal(size=(6, origin.size)) * (rng.random((6, origin.size)) < 0.2))
        damping = graph.damping(rng.uniform(0, 0.05, len(cone.features)))
        assert shifted_totals(graph, branches(origin), rows, damping) == pytest.approx(
            graph.totals(rows, damping), abs=1e-12
        )


@pytest.mark.parametrize("scale", [0, 1])
def test_exact_values_give_a_molecules_gradient_to_four_decimals(either_way, scale):
    found = qml.grad(qml.QNode(H2.energy, estimator(noisy_device=emulator(NOISE))))(scale * WEIGHTS)
    assert found == pytest.approx(qml.grad(qml.QNode(H2.energy, IDEAL))(scale * WEIGHTS), abs=1e-4)


def test_a_gate_is_shifted_by_its_own_rule():
    def circuit(angle):
        cases.h2_ansatz(angle)
        return qml.expval(qml.Z(0))

    noisy = WordsOnly(depolarising(0.002))
    slope = qml.grad(qml.QNode(circuit, estimator(noisy_device=noisy, shot_budget=200_000, n_cliffords=4, twirls=0)))(
        qml.numpy.array(0.8)
    )
    rows = {tuple(tape.get_parameters(False)) for tape in noisy.seen if not is_probe(tape)}
    targets = [row for row in rows if not np.allclose(np.sin(2 * np.array(row)), 0)]
    assert len(targets) == 1 + 4 and slope == pytest.approx(np.sin(0.8), abs=0.01)


@pytest.mark.parametrize("options", [{}, {"shot_budget": 10**9}, {"protocol": "paper"}, {"precision": 1e-4}])
@pytest.mark.filterwarnings("ignore:The shot budget was spent", "ignore:The paper's protocol is biased")
@pytest.mark.slow
def test_gradient_budget_caps_the_backward_pass(either_way, options):
    noisy = emulator(NOISE)
    qnode = qml.QNode(H2.energy, estimator(noisy_device=noisy, gradient_budget=300_000, **options))
    cost = ndecs.plan(qnode, gradient=True)(WEIGHTS)
    with qml.Tracker(qnode.device) as tracker:
        found = qml.grad(qnode)(WEIGHTS)
    forward, backward = tracker.history["shots"]
    assert 250_000 < backward <= 300_000 and ("precision" in options or cost.shots == forward + backward)
    assert "protocol" in options or found == pytest.approx(qml.grad(qml.QNode(H2.energy, IDEAL))(WEIGHTS), abs=0.03)


def test_gradient_budget_goes_where_the_error_is():
    def circuit(angles):
        qml.RY(angles[0], 0), qml.RY(angles[1], 2), qml.CNOT([0, 1]), qml.CNOT([2, 3])
        return qml.expval(10 * qml.Z(1) + qml.Z(3))

    noisy = WordsOnly(depolarising(0.01))
    qml.grad(qml.QNode(circuit, estimator(noisy_device=noisy, gradient_budget=100_000)))(qml.numpy.array([0.7, 0.7]))
    rows = [(np.abs(tape.get_parameters(False)), tape.shots.total_shots) for tape in noisy.seen]
    heavy, light = (sum(shots for row, shots in rows if row[other] == 0.7 != row[1 - other]) for other in (1, 0))
    assert 7 < heavy / light < 13


def test_a_gradient_budget_that_cannot_be_kept_is_refused():
    def gradient(**options):
        return qml.grad(qml.QNode(entangled, estimator(gradient_budget=200), **options))(qml.numpy.array(0.7))

    with pytest.raises(ValueError, match=r"gradient_budget is too small .* would do is \d+"):
        gradient()
    with pytest.raises(ValueError, match="gradient_budget=200"):
        gradient(shots=1000)
    with pytest.raises(DeviceError, match="diff_method='best'"):
        gradient(diff_method="parameter-shift")


def test_a_noisy_gradient_is_shrunk_by_its_share_of_noise():
    def circuit(angles):
        qml.BasicEntanglerLayers(angles, range(4))
        return qml.expval(qml.Z(0) + qml.Z(3))

    angles = qml.numpy.array(np.random.default_rng(0).uniform(0, 6, (4, 4)))
    exact = qml.grad(qml.QNode(circuit, IDEAL))(angles)
    noisy = emulator(cases.paper_noise(3))
    found = [
        qml.grad(qml.QNode(circuit, estimator(noisy_device=noisy, gradient_budget=2_000, seed=s)))(angles)
        for s in range(8)
    ]
    assert 0.6 < np.mean([np.linalg.norm(each) for each in found]) / np.linalg.norm(exact) < 1


@pytest.mark.parametrize("options", [{"shot_budget": 10_000}, {"precision": 0.02, "shot_budget": 15_000}])
def test_shot_limit_refuses_a_call_before_it_spends(options):
    noisy = emulator()
    qnode = qml.QNode(entangled, estimator(noisy_device=noisy, shot_limit=35_000, **options))
    with qml.Tracker(noisy) as tracker, pytest.raises(DeviceError, match="shot_limit=35000"):
        for _ in range(20):
            before = tracker.totals.get("shots", 0)
            qnode()
    assert 20_000 < before == tracker.totals["shots"] <= 35_000
    with pytest.warns(ndecs.EstimateWarning, match="shot_limit=35000"):
        ndecs.plan(qnode)()


@pytest.mark.slow
def test_a_bare_vmap_and_a_key_as_seed():
    angles = jax.numpy.array([0.0, 0.4, 1.0])
    for wrap in (lambda f: f, jax.grad):
        assert np.allclose(*(jax.vmap(wrap(qml.QNode(entangled, d)))(angles) for d in (estimator(), IDEAL)), atol=1e-5)
    keys = (jax.random.key(1), jax.random.PRNGKey(1), jax.random.key(2))
    first, same, other = (qml.QNode(entangled, estimator(seed=key, shot_budget=5_000))() for key in keys)
    assert first == same != other
