"""The paper's lemmas, theorem and algorithm, and the classical baselines."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, as_ansatz, depolarising, emulator, estimator, expectation, holds

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._backends import tapes_of
from pennylane_ndecs._backends.base import Circuit
from pennylane_ndecs._circuit import QUARTER
from pennylane_ndecs._methods.paper import solve, with_insertions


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
    ansatz, angles, _ = as_ansatz([qml.RX(0.7, 0), qml.RZ(0.9, 0), qml.RY(-0.4, 0)], {0: "Z"})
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
        np.array([read(with_insertions(ansatz, pattern), noise) for pattern in patterns]),
        read(ansatz, []),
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
