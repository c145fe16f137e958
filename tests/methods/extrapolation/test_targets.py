"""Circuits that the classical sum cannot resolve. A small ``max_terms`` makes six wires stand in for many."""

import itertools
import json

import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import (
    SHARED_DATA,
    WordsOnly,
    assert_accurate,
    depolarising,
    emulator,
    estimator,
    holds,
    rewritten,
)

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.parts import grid, kicks
from demos.benchmarks.random_families import FAMILIES
from pennylane_ndecs._propagation import growth

LADDER = spins.ladder(10, 6, kick=0.6)
HARD = {"max_terms": 48, "shot_budget": 1_000_000}
KYIV = SHARED_DATA / "kyiv_readings.json"


def noise(readout=0.0):
    return cases.uneven_noise(6, 0, readout)


@pytest.mark.parametrize("readout", [0.0, 0.05])
@pytest.mark.slow
def test_it_recovers_the_value_where_the_sum_is_capped(readout):
    noisy = emulator(noise(readout))
    qnode = LADDER.qnode(estimator(noisy_device=noisy, method="extrapolation", **HARD))
    circuits = []
    for _ in range(2):
        cost = ndecs.plan(qnode)()
        with qml.Tracker(noisy) as tracker:
            estimate = ndecs.report(qnode)()
        assert_accurate(estimate, LADDER.exact, 0.04)
        assert abs(estimate.value - LADDER.exact) < 0.03 and cost.classical is None and estimate.classical is None
        assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
        assert cost.shots <= 1_000_000 and "state vector" in str(cost) and cost.classical is None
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
    targets = [tape for tape in seen if tape.operations and tape.operations[0].data[0] == 0.6]
    assert {round(2 * len(tape.operations) / 130) / 2 for tape in targets} == gains
    assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
    assert cost.circuits <= 150 and 0.99 * shots < cost.shots <= shots
    assert_accurate(estimate, LADDER.exact, 0.04)


def test_the_interval_holds_where_the_truncated_sum_overshoots():
    """Small rotations on all pairs: the truncated sum reflects the weight that should leak away."""

    def gates():
        kicks(list(itertools.combinations(range(7), 2)), 7, 0.6, 0.3)

    case = cases.Case("", 7, gates, cases.sum_of_z(7) / 7)
    estimate = case.estimate(cases.uneven_noise(7, 0, 0, 0.4), 0, max_terms=128, shot_budget=1_000_000)
    assert holds(estimate, case.exact) and abs(estimate.value - case.exact) < 0.3 * abs(estimate.raw - case.exact)


@pytest.mark.filterwarnings("ignore:The device showed no noise")
@pytest.mark.parametrize(("scale", "tolerance"), [(0, 1e-4), (0.01, 1e-3), (1, 0.03)])
def test_exact_readings_under_little_noise_or_none(scale, tolerance):
    estimate = LADDER.estimate(cases.uneven_noise(6, 0, 0, scale), 0, max_terms=48)
    assert estimate.value == pytest.approx(LADDER.exact, abs=tolerance) and estimate.std_error < 2 * tolerance


def test_no_sum_passes_the_cap(monkeypatch):
    widths, grow = [], growth._advance
    monkeypatch.setattr(growth, "_advance", lambda *given: widths.append(given[3].width) or grow(*given))
    qnode = LADDER.qnode(estimator(noisy_device=emulator(noise()), **HARD))
    assert ndecs.plan(qnode)().std_error > 0
    ndecs.report(qnode)()
    assert max(widths) == 48


def test_the_answer_is_the_devices():
    def stretch(op):
        return [qml.RX(1.15 * op.data[0], op.wires)] if op.name == "RX" and abs(op.data[0]) == 0.6 else [op]

    stretched = spins.ladder(10, 6, kick=0.69).exact
    estimate = LADDER.estimate(rewritten(emulator(noise()), stretch), 0, **HARD)
    assert abs(estimate.value - stretched) < abs(LADDER.exact - stretched) / 4


def test_a_device_that_cancels_folds_is_not_believed():
    @qml.transform
    def optimising(tape):
        kept = [next(alike) for _, alike in itertools.groupby(tape.operations, lambda op: (op.name, op.wires))]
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
        assert LADDER.estimate(Exaggerating(), 0, twirls=0, **HARD).value > 1
    assert any("outside the observable's range" in str(each.message) for each in caught)


def kicked(kick):
    kicks(grid(2, 3), 10, 0.6, 0.9)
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
        for edge in grid(2, 3):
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


@pytest.mark.slow
def test_on_aer_and_tape_by_tape():
    case = cases.Case("", 4, cases.ansatz(4, 10, spread=0.3).gates, qml.Z(1))
    device = WordsOnly(depolarising(0.02))
    assert_accurate(
        case.estimate(cases.aer(4, 0.03, seed_simulator=1), 0, max_terms=4, shot_budget=400_000), case.exact, 0.06
    )
    assert_accurate(case.estimate(device, 0, max_terms=4, shot_budget=400_000, n_cliffords=8), case.exact, 0.06)
    assert len({len(tape.operations) for tape in device.seen}) > 3


def test_twelve_wires_have_exact_values_and_real_shots():
    ops = [qml.RY(1.0, 0), *(qml.CNOT([wire, wire + 1]) for wire in range(11))]
    tape = qml.tape.QuantumScript(ops, [qml.expval(qml.Z(wire)) for wire in range(12)], shots=101)
    [means] = qml.execute([tape], emulator(cases.paper_noise(0)))
    assert len(set(np.round(means, 12))) == 1 and abs(means[0] - np.cos(1.0)) < 0.3


@pytest.mark.skipif(not KYIV.exists(), reason="needs the published readings")
@pytest.mark.parametrize("name", ["magnetisation", "weight_10", "weight_17"])
@pytest.mark.slow
def test_real_readings_beat_the_published_extrapolation(name):
    from demos.benchmarks.real_readings import errors_of

    errors = errors_of(json.loads(KYIV.read_text())["series"][name])
    assert errors["Ours"] < errors["Published ZNE"] < errors["Raw"]


@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
@pytest.mark.slow
def test_intervals_on_hard_circuits_cover_and_are_neither_half_nor_twice_as_wide_as_they_should_be():
    """Each family once, on six wires. The value's miss is in units of its interval's half-width."""
    misses = []
    for seed, family in enumerate(FAMILIES):
        case = family(np.random.default_rng(seed), 6)
        probe = case.qnode(emulator(cases.uneven_noise(6, seed, 0, 0.2)))() / case.exact
        scale = 0.2 * min(np.log(0.45) / np.log(np.clip(probe, 0.01, 0.99)), 10)
        estimate = case.estimate(cases.uneven_noise(6, seed, 0, scale), seed, max_terms=32, shot_budget=1_000_000)
        if estimate.classical is None:
            misses.append(2 * abs(estimate.value - case.exact) / np.ptp(estimate.interval))
    # An honest normal interval has a root mean square of 0.51. Ours are wider, for the heavy tails of their bias.
    assert (
        len(misses) >= 12 and np.mean(np.array(misses) < 1) >= 0.9 and 0.25 < np.sqrt(np.mean(np.square(misses))) < 0.5
    )
