"""Twirling, and the warnings for noise that breaks the method's assumptions."""

import functools
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    WordsOnly,
    as_ansatz,
    assert_accurate,
    damping,
    depolarising,
    expectation,
    operations,
    operator,
    over_rotating,
    rewritten,
    unguarded,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._backends import Batch, Packing, tapes_of, twirl
from pennylane_ndecs._circuit import CircuitTable, Row

CASE = cases.ising(3, 2, time=0.6)


def twirled(ops, word, device, copies, broadcast=False, seed=0, **style):
    ansatz, angles, numbered = as_ansatz(ops, word)
    table, rng = CircuitTable(ansatz, (Row(angles, (numbered,), 0, copies),)), np.random.default_rng(seed)
    batch = Batch([table], Packing(broadcast=broadcast), rng, functools.partial(twirl, **style))
    assert len({circuit.ansatz for circuit in batch.circuits}) == 1
    return batch.means_by_row([np.atleast_1d(r) for r in qml.execute(tapes_of(batch.circuits), device)])[0][0]


@given(operations(), words(), st.booleans(), st.booleans(), st.booleans())
def test_every_frame_runs_the_same_circuit(ops, word, broadcast, fuses, merges):
    readings = twirled(ops, word, qml.device("default.qubit"), 3, broadcast, fuses=fuses, merges=merges)
    assert readings == pytest.approx(expectation(ops, operator(word)), abs=1e-9)


def test_frames_merge_into_rotations_about_two_axes():
    ops = [qml.RY(0.3, 0), qml.RX(0.4, 1), qml.CZ([0, 1]), *(g(0.5, w) for w in (0, 1) for g in (qml.RZ, qml.RY))]
    ansatz, angles, word = as_ansatz(ops, {0: "X", 1: "Z"})
    table = CircuitTable(ansatz, (Row(angles, (word,), 0, 4),))
    assert twirl(table, np.random.default_rng(0), merges=True).ansatz == ansatz
    assert twirled(ops, {0: "X", 1: "Z"}, qml.device("default.qubit"), 16, merges=True) == pytest.approx(
        expectation(ops, qml.X(0) @ qml.Z(1))
    )


@pytest.mark.parametrize(
    ("copies", "error"),
    [(2, "ZI"), (2, "IZ"), *((4, error) for error in ["XI", "YI", "IX", "IY", "XX", "YY", "ZZ", "ZX"])],
)
@given(st.sampled_from([qml.CNOT, qml.CZ, qml.ECR]), st.integers(0, 100))
def test_a_few_frames_cancel_the_common_errors_to_first_order(copies, error, gate, seed):
    ops = [qml.RY(0.9, 0), qml.RX(0.5, 1), gate([0, 1]), qml.RX(0.7, 0), qml.RY(0.4, 1)]
    device = rewritten(
        qml.device("default.qubit"), lambda op: [op, qml.PauliRot(1e-4, error, op.wires)] if len(op.wires) > 1 else [op]
    )
    mean = twirled(ops, {0: "Y", 1: "X"}, device, copies, seed=seed).mean()
    assert mean == pytest.approx(expectation(ops, qml.Y(0) @ qml.X(1)), abs=1e-7)


def test_sixteen_frames_turn_a_coherent_error_into_its_pauli_channel():
    ops = [qml.RY(0.9, 0), qml.RX(0.5, 1), qml.CNOT([0, 1])]
    device = rewritten(
        qml.device("default.qubit"), lambda op: [op, qml.IsingXY(0.3, op.wires)] if op.name == "CNOT" else [op]
    )
    channel = [qml.PauliError(word, np.sin(0.075) ** 2, [0, 1]) for word in ("XX", "YY")]
    assert twirled(ops, {1: "Z"}, device, 16).mean() == pytest.approx(
        expectation(ops + channel, qml.Z(1), "default.mixed")
    )


def noisy_device(kind):
    return WordsOnly(over_rotating) if kind == "coherent" else WordsOnly(damping, readout=(0.005, 0.08))


@pytest.mark.parametrize("kind", ["coherent", "damping"])
@pytest.mark.slow
def test_twirling_removes_three_quarters_of_the_error(kind):
    raw = qml.set_shots(CASE.qnode(ndecs.estimate_noiseless(noisy_device(kind), n_cliffords=1)), 10**6)
    with warnings.catch_warnings(action="ignore", category=ndecs.EstimateWarning):
        raw_error = abs(ndecs.report(raw)().raw - CASE.exact)
    estimate = CASE.estimate(noisy_device(kind), 0, shot_budget=4_000_000, twirls=16, n_cliffords=12)
    assert abs(estimate.value - CASE.exact) < raw_error / 4
    assert_accurate(estimate, CASE.exact, 0.04, noisy=kind == "damping")


@pytest.mark.parametrize("kind", ["coherent", "damping"])
@pytest.mark.filterwarnings("ignore:The target's readings do not fit")
def test_without_twirling_a_warning_says_why(kind):
    with pytest.warns(ndecs.EstimateWarning, match="twirls=16"):
        estimate = CASE.estimate(unguarded(noisy_device(kind)), 0, shot_budget=1_000_000)
    assert any("do not fit Pauli noise" in text for text in estimate.warnings)
    assert_accurate(estimate, CASE.exact, 0.06, noisy=False)


@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_lopsided_readout_is_mostly_removed_even_without_twirling():
    estimate = CASE.estimate(WordsOnly(depolarising(0), readout=(0.0, 0.15)), 0, shot_budget=1_000_000, twirls=0)
    assert abs(estimate.value - CASE.exact) < 0.2 * abs(estimate.raw - CASE.exact)
