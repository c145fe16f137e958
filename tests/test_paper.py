"""The paper's lemmas, theorem and algorithm, and the classical baselines."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from helpers import ANGLES, WordsOnly, as_layout, assert_accurate, depolarising, emulator, estimator, expectation, holds
from hypothesis import given
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from demos import cases
from pennylane_ndecs import classical
from pennylane_ndecs._protocols.paper import solve, with_insertions
from pennylane_ndecs._runners import tapes_of
from pennylane_ndecs._runners.base import Circuit
from pennylane_ndecs._template import QUARTER
from pennylane_ndecs._template.lemmas import four_terms, three_terms

IDEAL = qml.device("default.qubit")


def channel(angle, word):
    unitary = qml.PauliRot.compute_matrix(angle, word)
    return np.kron(unitary, unitary.conj())


def mixture(coefficients, word):
    return sum(weight * channel(k * QUARTER, word) for k, weight in enumerate(coefficients))


@given(ANGLES, st.sampled_from(["Z", "X", "YZ"]))
@pytest.mark.parametrize("lemma", [three_terms, four_terms])
def test_the_lemmas_are_channel_identities_of_least_norm(lemma, angle, word):
    coefficients = lemma(np.array(angle))
    assert np.allclose(mixture(coefficients, word), channel(angle, word))
    assert np.abs(coefficients).sum() == pytest.approx(abs(np.sin(angle)) + abs(np.cos(angle)))
    assert lemma is four_terms or np.count_nonzero(coefficients) <= 3


@given(ANGLES, st.floats(0, 0.5))
def test_the_noisy_decomposition(angle, noise):
    coefficients = four_terms(np.array(angle), noise)
    assert np.allclose(
        mixture(coefficients, "XY"), (1 - noise) * channel(angle, "XY") + noise * channel(angle + np.pi, "XY")
    )
    assert np.abs(coefficients).sum() == pytest.approx(
        max(1, (1 - 2 * noise) * (abs(np.sin(angle)) + abs(np.cos(angle))))
    )


def observation_3(theta, phi, inserted=False, rates=(0.1, 0.2)):
    first, second = ([qml.X(0)], [qml.Z(0)]) if inserted else ([], [])
    ops = [qml.RX(theta, 0), qml.BitFlip(rates[0], 0), *first, qml.RZ(phi, 0), qml.PhaseFlip(rates[1], 0), *second]
    return expectation(ops, qml.X(0) + qml.Z(0), "default.mixed")


def test_observation_3_and_its_cure():
    target, cliffords = (0.7, 0.9), [(0, 0), (QUARTER, QUARTER)]
    exact, ideal = observation_3(*target, rates=(0, 0)), np.array([observation_3(*c, rates=(0, 0)) for c in cliffords])
    readings = np.array(
        [[observation_3(*angles, inserted) for angles in (target, *cliffords)] for inserted in (False, True)]
    )
    naive = solve(readings[:1, :2], ideal[:1], 0)[0]
    assert naive == pytest.approx(0.6 * np.sin(0.7) * np.sin(0.9) + np.cos(0.7)) and abs(naive[0] - exact) > 0.2
    assert solve(readings, ideal, 0)[0] @ ideal == pytest.approx(exact)


def test_theorem_1_with_every_pattern():
    layout, angles, _ = as_layout([qml.RX(0.7, 0), qml.RZ(0.9, 0), qml.RY(-0.4, 0)], {0: "Z"})
    table = [angles, *np.array(list(itertools.product(range(2), repeat=3))) * QUARTER]

    def read(own, noise):
        tapes = tapes_of([Circuit(own, row, (((0, "X"),), ((0, "Z"),)), 0) for row in table])
        noisy = [
            t.copy(operations=[new for op in t.operations for new in [op, *(noise if op.data else ())]]) for t in tapes
        ]
        return np.sum(qml.execute(noisy, qml.device("default.mixed")), axis=1)

    noise = [qml.BitFlip(0.1, 0), qml.PhaseFlip(0.25, 0)]
    patterns = np.array(list(itertools.product(range(4), repeat=3)))[..., None]
    readings, ideal = (
        np.array([read(with_insertions(layout, pattern), noise) for pattern in patterns]),
        read(layout, []),
    )
    b = solve(readings, ideal[1:], 0)[0]
    assert readings[:, 1:] @ b == pytest.approx(readings[:, 0]) and b @ ideal[1:] == pytest.approx(ideal[0])


@pytest.mark.parametrize("distribution", ["sparse", "uniform"])
def test_algorithm_1_runs_every_circuit_with_real_pauli_gates(distribution):
    case, noisy = cases.ising(2, 1), WordsOnly(depolarising(0.03))
    options = {"protocol": "paper", "n_cliffords": 20, "n_patterns": 12, "pattern_distribution": distribution}
    estimate = ndecs.report(qml.set_shots(case.qnode(estimator(noisy_device=noisy, **options)), 10**7))()
    assert len(noisy.seen) == estimate.circuits == 21 * 12 and estimate.coefficients.shape == (20,)
    with_paulis = [any(op.name.startswith("Pauli") for op in tape.operations) for tape in noisy.seen]
    assert sum(with_paulis) == 21 * (12 - (distribution == "sparse"))
    assert estimate.value == pytest.approx(case.exact, abs=0.01)


@pytest.mark.parametrize(("depth", "theta"), [(6, 0.0), (10, 0.1)])
def test_one_clifford_and_one_pattern_suffice_on_the_mirror(depth, theta):
    case = cases.mirror(depth, theta)
    device = estimator(protocol="paper", n_cliffords=1, n_patterns=1)
    estimate = ndecs.report(qml.set_shots(case.qnode(device), 2**14))()
    assert estimate.circuits == 2 and estimate.value == pytest.approx(case.exact, rel=0.08)


def test_too_few_patterns_are_not_silent():
    case = cases.ising(6, 3)
    with pytest.warns(ndecs.EstimateWarning, match="biased"):
        estimate = case.estimate(emulator(), 0, protocol="paper", n_cliffords=3, n_patterns=2, shot_budget=10**8)
    assert holds(estimate, case.exact)


@pytest.mark.parametrize("method", [classical.spmc, classical.smc, classical.dmc])
@pytest.mark.parametrize(
    "case", [cases.ising(3, 1, time=0.4), cases.ansatz(2, 2), cases.mirror(1, 0.3)], ids=lambda c: c.name
)
def test_the_samplers_are_unbiased(method, case):
    estimate = method(case.qnode(IDEAL), samples=200_000, seed=0)()
    assert_accurate(estimate, case.exact, 0.06, noisy=False)
    assert estimate.std_error > 0 and estimate.shots == 0


def test_dynamic_monte_carlo_pays_nothing_for_idle_rotations():
    def gates():
        for _ in range(6):
            qml.RZ(0.7, 0)
        qml.RX(0.5, 0)

    qnode = cases.Case("", 1, gates, qml.Z(0)).qnode(IDEAL)
    static, dynamic = (method(qnode, samples=20_000, seed=0)() for method in (classical.smc, classical.dmc))
    assert dynamic.std_error < static.std_error / 5
    assert_accurate(dynamic, np.cos(0.5), 0.01, noisy=False)


def test_noisy_monte_carlo_and_its_critical_rate():
    case = cases.ising(3, 1, time=0.4)
    qnode = case.qnode(IDEAL)
    critical = classical.critical_noise(qnode)()
    assert critical == pytest.approx((1 - 1 / (np.sin(0.8) + np.cos(0.8))) / 2)
    assert classical.sample_overhead(qnode, noise=critical)() == pytest.approx(1)
    assert classical.sample_overhead(qnode, noise=0.9 * critical)() > 1.05
    axes = {"RX": "X", "IsingZZ": "ZZ"}
    ops = [
        new
        for op in qml.tape.make_qscript(case.gates)().operations
        for new in (op, qml.PauliError(axes[op.name], 0.1, op.wires))
    ]
    estimate = classical.spmc(qnode, samples=100_000, seed=0, noise=0.1)()
    assert_accurate(estimate, expectation(ops, case.observable, "default.mixed"), 0.02, noisy=False)


def test_the_papers_monte_carlo_cost():
    qnode = cases.ising(16, 5).qnode(IDEAL)
    assert classical.sample_overhead(qnode)() == pytest.approx(2.46e38, rel=0.003)
    assert classical.spd(qnode)().value == pytest.approx(5.99698044, abs=1e-8)


@pytest.mark.parametrize("theta", [0.0, 0.1])
def test_spd_needs_every_path_of_the_mirror(theta):
    case = cases.mirror(10, theta)
    full, quarter = (classical.spd(case.qnode(IDEAL), max_terms=size)() for size in (2**10, 2**8))
    assert full.value == pytest.approx(case.exact) and full.std_error == 0
    assert quarter.value < 0.5 * case.exact and holds(quarter, case.exact)


def test_spds_threshold_and_truncation_error():
    case = cases.ising(8, 4)
    coarse, fine = (classical.spd(case.qnode(IDEAL), threshold=threshold)() for threshold in (1e-2, 1e-5))
    assert abs(fine.value - case.exact) < fine.std_error < coarse.std_error / 30
    assert holds(coarse, case.exact) and holds(fine, case.exact)


@pytest.mark.parametrize(
    ("method", "option"), [("spmc", "samples"), ("spmc", "noise"), ("spd", "max_terms"), ("spd", "threshold")]
)
def test_bad_baseline_options_are_named(method, option):
    with pytest.raises(ValueError, match=option):
        getattr(classical, method)(cases.ghz(2).qnode(IDEAL), **{option: -1})


def test_kicked_ising_is_the_circuit_with_zz_rotations():
    edges = [(0, 1), (1, 2), (1, 3)]
    step = [*(qml.RX(0.6, wire) for wire in range(4)), *(qml.IsingZZ(-np.pi / 2, edge) for edge in edges)]
    ops = qml.tape.make_qscript(ndecs.circuits.kicked_ising)(0.6, edges, 3).operations
    assert sum(len(op.wires) == 2 for op in ops) == 9
    for observable in (qml.Z(1), qml.Y(0), qml.X(0) @ qml.Z(1)):
        assert expectation(ops, observable) == pytest.approx(expectation(step * 3, observable))
