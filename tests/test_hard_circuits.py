"""Circuits that the classical sum cannot resolve. A small ``max_terms`` makes six wires stand in for many."""

import itertools
import json
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import (
    WordsOnly,
    as_layout,
    assert_accurate,
    depolarising,
    emulator,
    estimator,
    expectation,
    holds,
    operations,
    operator,
    rewritten,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from demos import cases, hard_cases
from demos.benchmarks.forecasts import assumed_noise
from pennylane_ndecs._paths import growth
from pennylane_ndecs._runners import Circuit, tapes_of
from pennylane_ndecs._template import folded

LADDER = hard_cases.ladder(10, 6, kick=0.6)
HARD = {"max_terms": 48, "shot_budget": 1_000_000}
KYIV = Path(__file__).parents[2] / "shared" / "data" / "kyiv_readings.json"


def noise(readout=0.0):
    return cases.uneven_noise(6, 0, readout)


@given(operations(), words(), st.sampled_from([(1.5, 0), (1.5, 3), (2, 0), (2, 1), (5, 0)]))
def test_folding_keeps_the_circuit(ops, word, fold):
    layout, angles, numbered = as_layout(ops, word)
    tapes = tapes_of([Circuit(folded(layout, *fold), angles, (numbered,), 0)])
    assert qml.execute(tapes, qml.device("default.qubit"))[0] == pytest.approx(
        expectation(ops, operator(word)), abs=1e-9
    )


@pytest.mark.parametrize(("gain", "parts"), [(1.5, 4), (2, 2), (5, 1)])
@pytest.mark.parametrize("repeats", [1, 3, 18])
def test_folding_raises_the_noise_by_its_gain_in_the_mean_over_its_parts(gain, parts, repeats):
    ops = [qml.RY(0.7, 0), *[qml.IsingZZ(0.0, [0, 1]), qml.CZ([0, 1])] * repeats]
    layout, angles, word = as_layout(ops, {0: "Z"})
    layouts = [layout, *(folded(layout, gain, part) for part in range(parts))]
    readings = qml.execute(tapes_of([Circuit(own, angles, (word,), 0) for own in layouts]), emulator())
    plain, *decays = -np.log(np.array(readings) / np.cos(0.7))
    assert np.mean(decays) == pytest.approx(gain * plain) and plain > 0.02
    assert np.ptp(decays) <= 2.001 * plain / repeats


@pytest.mark.parametrize("readout", [0.0, 0.05])
def test_it_recovers_the_value_where_the_sum_is_capped(readout):
    noisy = emulator(noise(readout))
    qnode = LADDER.qnode(estimator(noisy_device=noisy, **HARD))
    circuits = []
    for _ in range(2):
        cost = ndecs.plan(qnode)()
        with qml.Tracker(noisy) as tracker:
            estimate = ndecs.report(qnode)()
        assert_accurate(estimate, LADDER.exact, 0.04)
        assert abs(estimate.value - LADDER.exact) < 0.03 and cost.classical is None and estimate.classical is None
        assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
        assert cost.shots <= 1_000_000 and "the device is needed" in str(cost)
        circuits.append(cost.circuits)
    assert 60 < circuits[0] <= 150 and circuits[1] < 60


@pytest.mark.parametrize(("shots", "gains"), [(2_000_000, {1, 2, 5}), (20_000_000, {1, 1.5, 5})])
def test_plenty_of_shots_bring_the_middle_gain_nearer_and_the_plan_stays_exact(shots, gains):
    noisy = emulator(noise(0.02))
    qnode = LADDER.qnode(estimator(noisy_device=noisy, max_terms=48, shot_budget=shots))
    cost, seen, execute = ndecs.plan(qnode)(), [], noisy.execute
    noisy.execute = lambda tapes, execution_config=None: seen.extend(tapes) or execute(tapes, execution_config)
    with qml.Tracker(noisy) as tracker:
        estimate = ndecs.report(qnode)()
    targets = [tape for tape in seen if any(op.name == "RX" and op.data[0] == 0.6 for op in tape.operations)]
    assert {round(2 * len(tape.operations) / 130) / 2 for tape in targets} == gains
    assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
    assert cost.circuits <= 150 and 0.99 * shots < cost.shots <= shots
    assert_accurate(estimate, LADDER.exact, 0.04)


def test_the_interval_holds_where_the_truncated_sum_overshoots():
    """Small rotations on all pairs: the truncated sum reflects the weight that should leak away."""

    def gates():
        hard_cases.kicks(list(itertools.combinations(range(7), 2)), 7, 0.6, 0.3)

    case = cases.Case("", 7, gates, cases.sum_of_z(7) / 7)
    estimate = case.estimate(cases.uneven_noise(7, 0, 0, 0.4), 0, max_terms=128, shot_budget=1_000_000)
    assert holds(estimate, case.exact) and abs(estimate.value - case.exact) < 0.3 * abs(estimate.raw - case.exact)


@pytest.mark.filterwarnings("ignore:The device showed no noise")
@pytest.mark.parametrize(("scale", "tolerance"), [(0, 1e-4), (0.01, 1e-3), (1, 0.03)])
def test_exact_readings_under_little_noise_or_none(scale, tolerance):
    estimate = LADDER.estimate(cases.uneven_noise(6, 0, 0, scale), 0, max_terms=48)
    assert estimate.value == pytest.approx(LADDER.exact, abs=tolerance) and estimate.std_error < 2 * tolerance


def test_no_sum_passes_the_cap(monkeypatch):
    widths, grow = [], growth._grow
    monkeypatch.setattr(growth, "_grow", lambda *given: widths.append(given[3].width) or grow(*given))
    qnode = LADDER.qnode(estimator(noisy_device=emulator(noise()), **HARD))
    assert ndecs.plan(qnode)().std_error > 0
    ndecs.report(qnode)()
    assert max(widths) == 48


def test_the_answer_is_the_devices():
    def stretch(op):
        return [qml.RX(1.15 * op.data[0], op.wires)] if op.name == "RX" and abs(np.sin(2 * op.data[0])) > 1e-9 else [op]

    stretched = hard_cases.ladder(10, 6, kick=0.69).exact
    estimate = LADDER.estimate(rewritten(emulator(noise()), stretch), 0, **HARD)
    assert abs(estimate.value - stretched) < abs(LADDER.exact - stretched) / 4


def test_a_device_that_cancels_folds_is_not_believed():
    @qml.transform
    def optimising(tape):
        kept = [
            op
            for op, before in zip(tape.operations, [None, *tape.operations])
            if not (before and op.data == (0,) and (op.name, op.wires) == (before.name, before.wires))
        ]
        return [tape.copy(operations=kept)], lambda results: results[0]

    with pytest.warns(ndecs.EstimateWarning) as caught:
        estimate = LADDER.estimate(optimising(emulator(noise())), 0, **HARD)
    assert holds(estimate, LADDER.exact) and any("did not raise the noise" in str(each.message) for each in caught)


def test_a_value_outside_the_range_is_a_warning():
    class Exaggerating(qml.devices.Device):
        inner = emulator(noise())

        def execute(self, circuits, execution_config=None):
            plain = [len(t.operations) == 130 and np.sin(2 * t.operations[0].data[0]) > 0.1 for t in circuits]
            return tuple(np.multiply(r, 1.5 if own else 1) for r, own in zip(qml.execute(circuits, self.inner), plain))

    with pytest.warns(ndecs.EstimateWarning) as caught:
        assert LADDER.estimate(Exaggerating(), 0, **HARD).value > 1
    assert any("outside the observable's range" in str(each.message) for each in caught)


def kicked(kick):
    hard_cases.kicks(hard_cases.grid(2, 3), 10, 0.6, 0.9)
    for wire in range(6):
        qml.RX(kick, wire)
    return qml.expval(cases.sum_of_z(6) / 6), qml.expval(qml.Y(0) + qml.Y(2)), qml.probs([1])


def test_several_bases_and_measurements_by_the_transform():
    qnode = ndecs.estimate_noiseless(
        qml.QNode(kicked, emulator(noise(0.02))), seed=1, **{**HARD, "shot_budget": 4_000_000}
    )
    expected = qml.QNode(kicked, qml.device("default.qubit"))(0.8)
    for estimate, exact in zip(ndecs.report(qnode)(0.8), expected):
        assert_accurate(estimate, exact, 0.15, noisy=False)
        assert np.abs(estimate.value - exact).max() < 0.3 * np.abs(estimate.raw - exact).max()


def parity_breaking(field):
    """Only the field breaks the parity under which X vanishes. It does not at a whole number of half turns."""
    for _ in range(4):
        for edge in hard_cases.grid(2, 3):
            qml.IsingXX(0.7, edge), qml.IsingZZ(0.5, edge)
        for wire in range(6):
            qml.RY(field, wire)
    return qml.expval(qml.X(2))


def test_a_row_that_vanishes_by_its_own_symmetry_is_exact_in_a_sweep():
    fields, device = np.array([0, 0.3, np.pi]), estimator(noisy_device=emulator(), shot_budget=200_000, max_terms=32)
    estimate = ndecs.report(qml.QNode(parity_breaking, device))(fields)
    assert_accurate(estimate, qml.QNode(parity_breaking, qml.device("default.qubit"))(fields), [0, 0.1, 0], noisy=False)


def test_a_weight_that_starts_at_such_a_symmetry_has_an_exact_value_and_keeps_its_gradient():
    cost = qml.QNode(parity_breaking, estimator(noisy_device=emulator(), shot_budget=200_000, max_terms=32))
    start, exact = qml.numpy.array(0.0), qml.QNode(parity_breaking, qml.device("default.qubit"))
    assert_accurate(ndecs.report(cost)(start), exact(start), 0, noisy=False)
    assert (planned := ndecs.plan(cost)(start)).std_error == 0 == planned.classical.value
    assert qml.grad(cost)(start) == pytest.approx(qml.grad(exact)(start), rel=0.2)


def test_a_gradient():
    def slope(device):
        kick = torch.tensor(0.8, requires_grad=True, dtype=torch.float64)
        return torch.autograd.grad(qml.QNode(kicked, device)(kick)[0], kick)[0].item()

    exact = slope(qml.device("default.qubit"))
    assert slope(estimator(noisy_device=emulator(noise()), **HARD)) == pytest.approx(exact, rel=0.1)


def test_a_precision_and_its_journal(tmp_path):
    def run():
        noisy = emulator(noise())
        with qml.Tracker(noisy) as tracker:
            estimate = LADDER.estimate(noisy, 0, max_terms=48, precision=0.04, journal=tmp_path / "run.jsonl")
        return estimate, tracker.totals.get("shots", 0)

    (first, spent), (second, replayed) = run(), run()
    assert first.precision_met and first == second and (spent, replayed) == (first.shots, 0)
    assert_accurate(first, LADDER.exact, 0.04)


def test_a_precision_that_only_a_smaller_bias_can_give_is_reached_and_a_hopeless_one_leaves_most_of_the_budget():
    """Well before the shots that this takes, the error bar is nearly all bias."""
    options = {"max_terms": 48, "shot_budget": 100_000_000}
    reached = LADDER.estimate(emulator(noise()), 0, precision=0.016, **options)
    assert reached.precision_met
    assert_accurate(reached, LADDER.exact, 0.016)
    with pytest.warns(ndecs.EstimateWarning, match="More shots cannot"):
        assert LADDER.estimate(emulator(noise()), 0, precision=0.001, **options).shots < 20_000_000


@pytest.mark.parametrize("precision", [0.13, 0.25])
def test_a_precision_is_not_given_up_after_a_first_round_too_small_to_show_the_signal(precision):
    """A quarter of the signal is left, where the first round was sized for three quarters."""
    case = cases.Case("", 6, hard_cases.ladder(7, 6).gates, qml.Z(0))
    for seed in range(12):
        estimate = case.estimate(
            cases.uneven_noise(6, 0, 0.01, 2), seed, precision=precision, shot_budget=1_000_000, max_terms=48
        )
        assert estimate.precision_met and abs(estimate.value - case.exact) < 4 * precision


def test_on_aer_and_tape_by_tape():
    case = cases.Case("", 4, cases.ansatz(4, 10, spread=0.3).gates, qml.Z(1))
    device = WordsOnly(depolarising(0.02))
    assert_accurate(
        case.estimate(cases.aer(4, 0.03, seed_simulator=1), 0, max_terms=4, shot_budget=400_000), case.exact, 0.06
    )
    assert_accurate(case.estimate(device, 0, max_terms=4, shot_budget=400_000, n_cliffords=8), case.exact, 0.06)
    assert len({len(tape.operations) for tape in device.seen}) > 3


def test_a_complete_classical_sum_covers_despite_rounding():
    case = cases.qaoa()
    low, high = ndecs.plan(case.qnode(estimator(shot_budget=200_000)))().classical.interval
    assert low < case.exact < high < low + 1e-9


def test_plan_says_that_the_headline_circuit_needs_no_device():
    case = cases.ising(16, 5)
    qnode = case.qnode(estimator(shot_budget=200_000))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    for classical in (cost.classical, estimate.classical):
        assert_accurate(classical, case.exact, 0.005, noisy=False)
    assert "No device is needed" in str(cost) and "5.99" in str(cost)
    assert estimate.value != estimate.classical.value and estimate.shots == cost.shots


@pytest.mark.parametrize(
    ("case", "scale"),
    [(cases.ghz(8), 9), (cases.ising(6, 3), 1.8), (cases.h2(), 1.8)],
    ids=lambda c: getattr(c, "name", ""),
)
def test_the_forecast_is_within_a_factor_of_two_at_the_noise_that_it_assumes(case, scale):
    qnode = case.qnode(estimator(noisy_device=emulator(cases.paper_noise(scale)), shot_budget=100_000))
    forecast, estimate = ndecs.plan(qnode)().std_error, ndecs.report(qnode)()
    assert 0.6 < estimate.raw / case.exact < 0.85 and 0.5 < forecast / estimate.std_error < 2


def test_the_forecast_of_a_hard_circuit_allows_for_its_dropped_paths_and_its_terms_covariance():
    qnode = LADDER.qnode(estimator(noisy_device=emulator(assumed_noise(LADDER)), max_terms=48, shot_budget=200_000))
    cost = ndecs.plan(qnode)()
    assert 0.6 < cost.std_error / ndecs.report(qnode)().std_error < 1.6
    assert f"about {cost.std_error:.2g} if the noise leaves 75% of the signal" in str(cost)


def test_forecasts_are_nested_as_the_measurements_are():
    @qml.qnode(estimator(shot_budget=20_000))
    def circuit(angles):
        qml.IsingXX(angles, [0, 1])
        return [qml.expval(qml.Z(0)), qml.probs([1])]

    cost = ndecs.plan(circuit)(np.array([0.3, 0.5, 0.7]))
    assert [np.shape(error) for error in cost.std_error] == [(3,), (3, 2)] and isinstance(cost.classical, list)
    assert cost.classical[0].value == pytest.approx(np.cos([0.3, 0.5, 0.7]))


def test_twelve_wires_have_exact_values_and_real_shots():
    ops = [qml.RY(1.0, 0), *(qml.CNOT([wire, wire + 1]) for wire in range(11))]
    tape = qml.tape.QuantumScript(ops, [qml.expval(qml.Z(wire)) for wire in range(12)], shots=101)
    [means] = qml.execute([tape], emulator(cases.paper_noise(0)))
    assert len(set(np.round(means, 12))) == 1 and abs(means[0] - np.cos(1.0)) < 0.3


@pytest.mark.skipif(not KYIV.exists(), reason="needs the published readings")
@pytest.mark.parametrize("name", ["magnetisation", "weight_10", "weight_17"])
def test_real_readings_beat_the_published_extrapolation(name):
    from demos.benchmarks.real_readings import errors_of

    errors = errors_of(json.loads(KYIV.read_text())["series"][name])
    assert errors["Ours"] < errors["Published ZNE"] < errors["Raw"]
