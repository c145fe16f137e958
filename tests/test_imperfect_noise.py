"""Twirling, and the warnings for noise that breaks the method's assumptions."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    WordsOnly,
    as_layout,
    assert_accurate,
    damping,
    depolarising,
    emulator,
    expectation,
    holds,
    operations,
    operator,
    over_rotating,
    rewritten,
    words,
)
from hypothesis import given

import pennylane_ndecs as ndecs
from demos import cases
from pennylane_ndecs._runners import Batch, Packing, tapes_of
from pennylane_ndecs._template import Plan, Row

CASE = cases.ising(3, 2, time=0.6)


def twirled(ops, word, device, copies):
    layout, angles, numbered = as_layout(ops, word)
    batch = Batch([Plan(layout, (Row(angles, (numbered,), 0, copies),))], Packing(), np.random.default_rng(0))
    assert len({circuit.layout for circuit in batch.circuits}) == 1
    return batch.readings([np.atleast_1d(r) for r in qml.execute(tapes_of(batch.circuits), device)])[0][0]


@given(operations(), words())
def test_every_frame_runs_the_same_circuit(ops, word):
    assert twirled(ops, word, qml.device("default.qubit"), 3) == pytest.approx(
        expectation(ops, operator(word)), abs=1e-9
    )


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
        estimate = CASE.estimate(noisy_device(kind), 0, shot_budget=1_000_000)
    assert any("do not fit Pauli noise" in text for text in estimate.warnings)
    assert_accurate(estimate, CASE.exact, 0.06, noisy=False)


@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_lopsided_readout_is_mostly_removed_even_without_twirling():
    estimate = CASE.estimate(WordsOnly(depolarising(0), readout=(0.0, 0.15)), 0, shot_budget=1_000_000)
    assert abs(estimate.value - CASE.exact) < 0.2 * abs(estimate.raw - CASE.exact)


@pytest.mark.parametrize("scale", [60, 150])
def test_a_decayed_signal_is_not_passed_off_as_an_estimate(scale):
    with pytest.warns(ndecs.EstimateWarning, match="decayed"):
        estimate = CASE.estimate(emulator(cases.paper_noise(scale)), 0, shot_budget=20_000)
    assert holds(estimate, CASE.exact) and estimate.std_error > 0.5


@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_drift_during_the_run():
    steady = CASE.estimate(WordsOnly(depolarising(0.02)), 0, shot_budget=400_000)
    with pytest.warns(ndecs.EstimateWarning, match="drifted during the run"):
        estimate = CASE.estimate(WordsOnly(lambda op, count: depolarising(count / 1500)(op)), 0, shot_budget=400_000)
    assert holds(estimate, CASE.exact) and estimate.std_error > 2 * steady.std_error and not steady.warnings


@pytest.mark.parametrize("options", [{}, {"shot_budget": 50_000}])
def test_a_device_without_noise(options):
    with pytest.warns(ndecs.EstimateWarning, match="no noise"):
        estimate = CASE.estimate(qml.device("default.qubit", seed=0), 0, **options)
    assert_accurate(estimate, CASE.exact, 0.015, noisy=False)
    assert estimate.value == pytest.approx(estimate.raw, abs=1e-3)


def test_plots_draw_the_estimate_and_keep_labels_as_text():
    estimate = CASE.estimate(ndecs.PauliNoise(), 0, shot_budget=50_000)
    [axes] = ndecs.plots.damping(estimate).axes
    assert np.array_equal(axes.lines[0].get_ydata(), estimate.damping[:, 0])
    figure = ndecs.plots.estimate(estimate, exact=CASE.exact, labels=[r"$\nonsense{$"])
    figure.canvas.draw()
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[:2]] == [estimate.raw, estimate.value]
    with pytest.raises(ValueError, match="2 entries"):
        ndecs.plots.estimate(estimate, exact=[1, 2])
