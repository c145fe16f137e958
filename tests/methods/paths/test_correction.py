"""Each statistical step against a closed form or a sum by brute force."""

import itertools

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from helpers import as_ansatz

from pennylane_ndecs._circuit import Template
from pennylane_ndecs._methods.paths import correction
from pennylane_ndecs._propagation import Effort, branches, cone_of, trace
from pennylane_ndecs._protocols.estimation.weights import Moments, solve_weights
from pennylane_ndecs._protocols.noise import damping

TWO_PATHS = [qml.RY(0.7, 0), qml.RY(0.4, 1), qml.CNOT([0, 1]), qml.RY(0.5, 1), qml.CZ([0, 1]), qml.RY(0.9, 1)]


def all_paths(ops, word):
    """A template, a word on it, its angles, and every path by brute force: its turns, traces and weight."""
    ansatz, angles, numbered = as_ansatz(ops, word)
    template = Template(ansatz)
    cone = cone_of(template, numbered)
    sines = np.array(list(itertools.product((0, 1), repeat=len(cone.slots))), np.int8)
    traces = trace(cone, sines)
    sines = sines[(traces.values != 0) & ~(sines.astype(bool) & ~traces.met).any(axis=1)]
    traces, (cos, sin) = trace(cone, sines), branches(angles[cone.slots])
    weights = traces.values * np.where(traces.met, np.where(sines, sin, cos), 1).prod(axis=1)
    return template, cone, angles, sines, traces, weights


def random_rates(cone, seed=0):
    return np.random.default_rng(seed).uniform(0, 0.04, len(cone.features)) * (cone.features % 16 > 0)


def fitted(template, cone, sines, traces, rates, shots, rng=None):
    means = traces.values * np.exp(-(traces.counts(cone) @ rates))
    if shots:
        means = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
    count = len(sines)
    data = damping.Measured(
        np.zeros(count, int), np.arange(count), traces.values, means, np.full(count, shots), np.full(count, np.nan)
    )
    request = damping.DampingRequest(template.ansatz, template, [cone.word], sines, [None] * len(sines), data)
    return damping.fit_damping(request)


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
    request = correction.CorrectionRequest(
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
