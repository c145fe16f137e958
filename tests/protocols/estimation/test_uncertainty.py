"""Error bars against closed forms."""

import numpy as np
import pennylane as qml
import pytest
import scipy.optimize
import scipy.sparse
import scipy.stats
from helpers import as_ansatz

from pennylane_ndecs._methods.paths import Paths
from pennylane_ndecs._propagation import Sum
from pennylane_ndecs._protocols import Calibration, Evidence, Experiment, Observables, Settings
from pennylane_ndecs._protocols.estimation.intervals import interval
from pennylane_ndecs._protocols.estimation.replicates import shot_variances
from pennylane_ndecs._protocols.estimation.uncertainty import variances_of
from pennylane_ndecs._protocols.schedule import Clifford, RowKey, Schedule
from pennylane_ndecs._protocols.shot_noise import binomial_variance
from pennylane_ndecs._protocols.tallies import Tally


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
    ansatz, angles, word = as_ansatz([qml.RY(0.7, 0), qml.CNOT([0, 1])], {1: "Z"})
    observables = Observables(scipy.sparse.csr_array([[3.0, 0.0]]), scipy.sparse.csr_array((1, 2)))
    experiment = Experiment(ansatz, (word,), angles[None], np.ones((1, 1)), (observables,), True, (0,))
    cliffords = (Clifford(np.zeros(1, np.int8), 0, np.ones(1), 10_000, 0.5, np.array([0.8])),) * 4
    calibration, tally = Calibration(cliffords).fitted(experiment, None), Tally()
    tally.add(np.array([[0.8 * np.cos(0.7)]]), 100_000, 1)
    tallies = {RowKey(0, 0, 0): tally}
    schedule = Schedule(np.ones((1, 1), bool), np.full((1, 1), "paths"), (np.zeros((1, 1), bool),))
    evidence = Evidence(experiment, Settings(), schedule, calibration, tallies)
    estimates = Paths().estimate(evidence, schedule.live, 0)
    variances = variances_of(evidence, estimates, 0)
    assert estimates.values[0, 0] == pytest.approx(np.cos(0.7), rel=1e-4)
    assert sum(variances.shots.values()) == pytest.approx(9 * (1 - tally.mean**2) / 0.64 / 100_000, rel=1e-3)
    assert variances.calibration == pytest.approx(9 * np.cos(0.7) ** 2 * 0.36 / 0.64 / 40_000, rel=1e-2)
    assert variances.total == pytest.approx(sum(variances.shots.values()) + variances.calibration)


def test_the_interval_is_students_and_stretches_only_to_a_sum_that_disagrees():
    classical = Sum(np.array([1.1, 2.0]), np.array([0.0, 0.0]))
    found = interval(np.ones(2), np.full(2, 0.01), np.full(2, 11), classical, np.ones(2))
    low, high = scipy.stats.t.interval(0.95, 11, 1, 0.1)
    assert found.low == pytest.approx([low, low]) and found.high == pytest.approx([high, high + 1])
    assert found.stretched.tolist() == [False, True]
