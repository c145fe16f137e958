"""Sampling to a precision."""

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    assert_accurate,
    emulator,
)

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins
from pennylane_ndecs._protocols.estimation.uncertainty import Variances
from pennylane_ndecs._protocols.planning.precision import _out_of_reach


@pytest.mark.parametrize("precision", [0.03, 0.005])
def test_sampling_stops_at_the_precision(precision):
    case = cases.ansatz(3, 2)
    estimate = case.estimate(cases.paper_noise(3), 0, precision=precision)
    assert estimate.precision_met and "precision met" in str(estimate)
    assert precision / 1.6 < estimate.std_error <= precision
    assert_accurate(estimate, case.exact, precision, noisy=precision < 0.01)


@pytest.mark.parametrize("budget", [5_000, 60_000])
def test_sampling_stops_at_the_budget_and_says_so(budget):
    with pytest.warns(ndecs.EstimateWarning, match="budget was spent"):
        estimate = cases.ghz(4).estimate(cases.paper_noise(), 0, precision=0.01, shot_budget=budget)
    assert estimate.precision_met is False and 0.9 * budget < estimate.shots <= budget


def test_shots_go_to_the_basis_that_needs_them():
    def circuit():
        qml.RY(1.0, 0), qml.RY(0.5, 1), qml.CZ([0, 1])
        return qml.expval(10 * qml.Z(0) + qml.X(0))

    tapes, _ = ndecs.estimate_noiseless(qml.tape.make_qscript(circuit)(), shot_budget=100_000, seed=0)
    shots = {
        name: sum(t.shots.total_shots for t in tapes if t.observables[0].name == name) for name in ("PauliZ", "PauliX")
    }
    assert 6 < shots["PauliZ"] / shots["PauliX"] < 14


LADDER = spins.ladder(10, 6, kick=0.6)


def noise(readout=0.0):
    return cases.uneven_noise(6, 0, readout)


def test_a_precision_and_its_journal(tmp_path):
    def run():
        noisy = emulator(noise())
        with qml.Tracker(noisy) as tracker:
            estimate = LADDER.estimate(noisy, 0, max_terms=48, precision=0.04, journal=tmp_path / "run.jsonl")
        return estimate, tracker.totals.get("shots", 0)

    (first, spent), (second, replayed) = run(), run()
    assert first.precision_met and first == second and (spent, replayed) == (first.shots, 0)
    assert_accurate(first, LADDER.exact, 0.04)


@pytest.mark.slow
def test_a_precision_that_only_a_smaller_bias_can_give_is_reached_and_a_hopeless_one_leaves_most_of_the_budget():
    """Well before the shots that this takes, the error bar is nearly all bias."""
    options = {"max_terms": 48, "shot_budget": 100_000_000}
    reached = LADDER.estimate(emulator(noise()), 0, precision=0.023, **options)
    assert reached.precision_met
    assert_accurate(reached, LADDER.exact, 0.023)
    with pytest.warns(ndecs.EstimateWarning, match="More shots cannot"):
        assert LADDER.estimate(emulator(noise()), 0, precision=0.001, **options).shots < 20_000_000


@pytest.mark.parametrize("precision", [0.13, 0.25])
@pytest.mark.slow
def test_a_precision_is_not_given_up_after_a_first_round_too_small_to_show_the_signal(precision):
    """A quarter of the signal is left, where the first round was sized for three quarters."""
    case = cases.Case("", 6, spins.ladder(7, 6).gates, qml.Z(0))
    for seed in range(12):
        estimate = case.estimate(
            cases.uneven_noise(6, 0, 0.01, 2), seed, precision=precision, shot_budget=1_000_000, max_terms=48
        )
        assert estimate.precision_met and abs(estimate.value - case.exact) < 4 * precision


@pytest.mark.parametrize(("room", "is_given_up"), [(2, True), (100, False)])
def test_an_error_that_is_all_bias_is_given_up_only_if_the_budget_cannot_shrink_it_enough(room, is_given_up):
    zero = np.zeros(1)
    parts = Variances({}, zero, zero, zero, zero, bias=np.array([0.02**2]), freedom=zero, step=zero)
    assert _out_of_reach(parts, precision=0.01, room=room).tolist() == [is_given_up]


@pytest.mark.parametrize("precision", [1e-300, 1e300])
def test_a_precision_whose_square_is_no_float_is_refused_before_any_shot(precision):
    with qml.Tracker(noisy := emulator()) as tracker, pytest.raises(ValueError, match="out of range"):
        cases.ghz(2).estimate(noisy, 0, precision=precision)
    assert not tracker.totals
