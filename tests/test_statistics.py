"""Each statistical step against a closed form or a sum by brute force."""

import itertools

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from helpers import as_layout
from hypothesis import given
from hypothesis import strategies as st

from pennylane_ndecs._paths import Effort, Sum, branches, cone_of, trace
from pennylane_ndecs._protocols import Calibration, Experiment, Forms, Settings, correction, damping, diagnostics
from pennylane_ndecs._protocols.binomial import binomial_variance
from pennylane_ndecs._protocols.budget import allot
from pennylane_ndecs._protocols.calibration import Clifford
from pennylane_ndecs._protocols.cliffords import pack
from pennylane_ndecs._protocols.estimates import Estimates
from pennylane_ndecs._protocols.patterns import Moments, solve_weights
from pennylane_ndecs._protocols.schedule import Round, RowKey, Schedule
from pennylane_ndecs._protocols.survey import Candidates
from pennylane_ndecs._protocols.tallies import Tally
from pennylane_ndecs._protocols.uncertainty import shot_variances, variances_of
from pennylane_ndecs._template import Template

TWO_PATHS = [qml.RY(0.7, 0), qml.RY(0.4, 1), qml.CNOT([0, 1]), qml.RY(0.5, 1), qml.CZ([0, 1]), qml.RY(0.9, 1)]


def all_paths(ops, word):
    """A template, a word on it, its angles, and every path by brute force: its turns, traces and weight."""
    layout, angles, numbered = as_layout(ops, word)
    template = Template(layout)
    cone = cone_of(template, numbered)
    sines = np.array(list(itertools.product((0, 1), repeat=len(cone.slots))), np.int8)
    traces = trace(cone, sines)
    sines = sines[(traces.values != 0) & ~(sines.astype(bool) & ~traces.met).any(axis=1)]
    traces, (cos, sin) = trace(cone, sines), branches(angles[cone.slots])
    weights = traces.values * np.where(traces.met, np.where(sines, sin, cos), 1).prod(axis=1)
    return template, cone, angles, sines, traces, weights


def random_rates(cone, seed=0):
    return np.random.default_rng(seed).uniform(0, 0.04, len(cone.features)) * (cone.features % 16 > 0)


@given(st.lists(st.tuples(st.floats(0.01, 10), st.integers(0, 50)), min_size=1, max_size=8), st.integers(400, 10**6))
def test_allot_is_proportional_above_the_floors(pairs, total):
    weights, floors = map(np.array, zip(*pairs))
    level = scipy.optimize.brentq(lambda x: np.maximum(floors, x * weights).sum() - total - 1e-9, 0, 1e9)
    shares = allot(total, weights, floors)
    assert shares.sum() <= total and np.all(shares >= floors)
    assert shares == pytest.approx(np.maximum(floors, level * weights), abs=1.001)


def test_pack_explains_what_gaussian_conditioning_does():
    rng = np.random.default_rng(0)
    paths, aims, noise = rng.normal(size=(8, 5)), rng.normal(size=(2, 5)), 0.3
    sines = np.array(list(itertools.product((0, 1), repeat=3)), np.int8)
    offered = Candidates(np.arange(3), sines, np.ones((8, 3), bool), paths @ paths.T, paths @ aims.T)

    def explained(chosen):
        cross = paths[chosen] @ aims.T
        return np.trace(cross.T @ np.linalg.solve(paths[chosen] @ paths[chosen].T + noise * np.eye(len(chosen)), cross))

    packed = pack([offered], 4, noise, np.full(3, 0.3), rng)
    chosen = (packed.turns % 2 @ [4, 2, 1]).tolist()
    assert packed.explained == pytest.approx(explained(chosen))
    for step in range(4):
        assert chosen[step] == max(range(8), key=lambda path: explained([*chosen[:step], path]))


def fitted(template, cone, sines, traces, rates, shots, rng=None):
    means = traces.values * np.exp(-(traces.counts(cone) @ rates))
    if shots:
        means = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
    count = len(sines)
    data = damping.Measured(
        np.zeros(count, int), np.arange(count), traces.values, means, np.full(count, shots), np.full(count, np.nan)
    )
    return damping.fit_damping(damping.Request(template, [cone.word], sines, data))


def test_fit_damping_reproduces_exact_readings():
    template, cone, _, sines, traces, _ = all_paths(TWO_PATHS, {1: "Z"})
    counts, rates = traces.counts(cone), random_rates(cone)
    fit = fitted(template, cone, sines, traces, rates, 0)
    assert len(sines) > 2 and counts @ fit.rates_of(cone) == pytest.approx(counts @ rates, abs=1e-6)


def test_fit_damping_on_one_path_has_the_binomial_error():
    template, cone, _, sines, traces, _ = all_paths([qml.RY(0.7, 0), qml.CNOT([0, 1])], {1: "Z"})
    sines = np.repeat(sines, 20, axis=0)
    traces, rates = trace(cone, sines), 4 * random_rates(cone)
    fit = fitted(template, cone, sines, traces, rates, 10_000, np.random.default_rng(1))
    counts, mean = traces.counts(cone).toarray()[:1], fit.data.mean.mean()
    assert np.exp(-counts @ fit.rates) == pytest.approx(mean, rel=1e-4)
    variance = fit.propagate(counts, np.zeros((1, 1)), 20).variance
    assert variance == pytest.approx((1 - mean**2) / mean**2 / 200_000, rel=0.01)


@pytest.mark.parametrize("patterns", [1, 3])
def test_weights_and_remainder_against_a_sum_over_every_path(patterns):
    template, cone, angles, sines, traces, weights = all_paths(TWO_PATHS, {1: "Z"})
    rates = random_rates(cone)
    flips = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1]], bool)[:patterns]
    damped = np.exp(-(traces.counts(cone) @ rates))[:, None] * (-1.0) ** (sines @ flips[:, cone.slots].T)
    readings = correction.TargetReadings((weights @ damped)[None], np.full((1, patterns), 1e-6))
    request = correction.Request(
        cone.word, angles[None], flips, rates, readings, Effort(10**5), True, np.random.default_rng(0)
    )
    found = correction.correct(template, request)
    odds = np.abs(weights) ** (2 if patterns == 1 else 1.5)
    assert odds @ damped @ found.weights[0] / odds.sum() == pytest.approx(1)
    assert found.remainder[0] == pytest.approx(weights @ (1 - damped @ found.weights[0]))
    assert found.ideal[0] == pytest.approx(weights.sum()) and abs(found.remainder[0]) > 1e-4
    assert found.by_rate[0] == pytest.approx(weights * (damped @ found.weights[0]) @ traces.counts(cone).toarray())


def test_solve_weights_is_the_constrained_minimum():
    rng = np.random.default_rng(0)
    columns, ridge = rng.uniform(0.5, 1, (50, 3)) * rng.choice([1, 1, -1], (50, 3)), np.array([0.01, 0.02, 0.05])
    best = scipy.optimize.minimize(
        lambda c: ((columns @ c - 1) ** 2).mean() + ridge @ c**2,
        np.ones(3),
        constraints={"type": "eq", "fun": lambda c: (columns @ c).mean() - 1},
        tol=1e-14,
    )
    moments = Moments(columns.mean(axis=0), columns.T @ columns / 50)
    assert solve_weights(moments, ridge) == pytest.approx(best.x, abs=1e-5)


def test_shrinkage_is_the_posterior_mean():
    grid = np.linspace(-10, 10, 20_001)
    posterior = scipy.stats.norm.pdf(grid, 0, 0.5) * scipy.stats.norm.pdf(1.0, grid, 0.8)
    assert correction.shrinkage(np.array(0.64), np.array(0.25)) == pytest.approx(grid @ posterior / posterior.sum())


def test_binomial_variance():
    assert binomial_variance(np.array(0.6), 10**6) == pytest.approx(4 * scipy.stats.binom.var(10**6, 0.8) / 1e12, 1e-5)
    assert binomial_variance(np.array(0.6), 0) == 0 < binomial_variance(np.array(1.0), 100)


def test_replicates_give_the_variance_of_a_sum_of_correlated_terms():
    means, tally = np.random.default_rng(0).normal(0.5, 0.03, (12, 1)) * [1, 1], Tally()
    tally.add(means, 1000, 1)
    [found] = shot_variances([np.array([[1.0, 1.0], [1.0, 0.0]])], [tally], twirled=False)
    assert found.variance == pytest.approx([means.sum(axis=1).var(ddof=1) / 12, (1 - means.mean() ** 2) / 12_000], 1e-3)
    assert found.freedom[0] == 11


def test_variances_of_a_ratio_of_two_readings():
    """With one path the estimate is the target's reading over a Clifford's, whose variance is known."""
    layout, angles, word = as_layout([qml.RY(0.7, 0), qml.CNOT([0, 1])], {1: "Z"})
    forms = Forms(scipy.sparse.csr_array([[3.0, 0.0]]), scipy.sparse.csr_array((1, 2)))
    experiment = Experiment(layout, (word,), angles[None], np.ones((1, 1)), (forms,), True, (0,))
    cliffords = (Clifford(np.zeros(1, np.int8), 0, np.ones(1), 10_000, 0.5, np.array([0.8])),) * 4
    calibration, tally = Calibration(cliffords).fitted(experiment, None), Tally()
    tally.add(np.array([[0.8 * np.cos(0.7)]]), 100_000, 1)
    tallies = {RowKey(0, 0, 0): tally}
    schedule = Schedule(
        np.ones((1, 1), bool), (np.zeros((1, 1), bool),), False, (), None, Round(), np.zeros((1, 1), bool)
    )
    estimates = Estimates(experiment, Settings(), calibration, schedule, tallies, 0)
    variances = variances_of(experiment, calibration, estimates, tallies, 0, False)
    assert estimates.values[0, 0] == pytest.approx(np.cos(0.7), rel=1e-4)
    assert sum(variances.shots.values()) == pytest.approx(9 * (1 - tally.mean**2) / 0.64 / 100_000, rel=1e-3)
    assert variances.calibration == pytest.approx(9 * np.cos(0.7) ** 2 * 0.36 / 0.64 / 40_000, rel=1e-2)
    assert variances.total == pytest.approx(sum(variances.shots.values()) + variances.calibration)


def test_the_interval_is_students_and_stretches_only_to_a_sum_that_disagrees():
    classical = Sum(np.array([1.1, 2.0]), np.array([0.0, 0.0]))
    found = diagnostics.interval(np.ones(2), np.full(2, 0.01), np.full(2, 11), classical, np.ones(2))
    low, high = scipy.stats.t.interval(0.95, 11, 1, 0.1)
    assert found.low == pytest.approx([low, low]) and found.high == pytest.approx([high, high + 1])
    assert found.stretched.tolist() == [False, True]
