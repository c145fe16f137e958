"""The classical baselines, and the circuits that they are shown on."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, expectation, holds

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs import classical

IDEAL = qml.device("default.qubit")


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
