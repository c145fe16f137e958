"""The algebra of cancellation: weights, cores and control variates, summed over every insertion."""

import itertools

import numpy as np
import pennylane as qml
import pytest
import scipy.stats
from helpers import as_ansatz, expectation

from pennylane_ndecs._circuit import template_of
from pennylane_ndecs._methods.cancellation.cores import core_of, shading_of
from pennylane_ndecs._methods.cancellation.generators import generators_of
from pennylane_ndecs._methods.cancellation.sensitivity import influences
from pennylane_ndecs._methods.cancellation.weights import Draws, Predictor, controlled
from pennylane_ndecs._propagation import CODES, Effort, Insertions, anticommuting, decays_by_code, negations_of

ANGLES, TERM = np.array([0.9, 0.7, 0.5, 0.4]), qml.Z(0)
# After a gate, by its name: an error's code, its wire, and its Poisson rate.
NOISE = {"RY": (1, qml.BitFlip, 0, 0.06), "IsingZZ": (2, qml.PhaseFlip, 0, 0.09), "RX": (1, qml.BitFlip, 0, 0.04)}


def circuit(angles, noisy=False):
    gates = [qml.RY(angles[0], 0), qml.IsingZZ(angles[1], [0, 1]), qml.IsingXX(angles[2], [0, 1]), qml.RX(angles[3], 0)]
    ops = []
    for gate in gates:
        _, channel, wire, rate = NOISE.get(gate.name, (0, None, 0, 0))
        ops += [gate, *([channel((1 - np.exp(-2 * rate)) / 2, wire)] if noisy and rate else [])]
    return ops


class Tiny:
    """The circuit with its true rates, and every count of insertions up to 8 with its odds and its noisy reading."""

    def __init__(self, mismatch):
        ansatz, _, self.word = as_ansatz(circuit(ANGLES), {0: "Z"})
        self.template = template = template_of(ansatz)
        by_class = np.zeros((len(template.classes), CODES))
        for index, (kind, _) in enumerate(template.classes):
            code, _, _, rate = NOISE.get(kind, (0, None, 0, 0))
            by_class[index, code] = rate
        generators = generators_of(template)
        rates = generators.rates(template, decays_by_code(by_class).ravel())
        self.final = generators.final_decay(template, self.word, rates)
        self.rates = np.where(np.abs(rates) > 1e-12, rates, 0) * ~generators.final
        noisy, drawn = np.flatnonzero(self.rates), mismatch * self.rates
        counts = np.array(list(itertools.product(range(9), repeat=len(noisy))))
        copies, places = np.nonzero(counts)
        copies, inserted = (np.repeat(each, counts[copies, places]) for each in (copies, noisy[places]))
        order = np.lexsort((generators.errors[inserted], copies))
        self.insertions = Insertions(copies[order], generators.errors[inserted][order])
        self.draws = Draws(copies, inserted, drawn, scipy.stats.poisson.pmf(counts, drawn[noisy]).prod(axis=1))
        negated, frames = negations_of(template, self.insertions, len(counts))
        self.signs = 1 - 2 * anticommuting(frames, template.front(self.word)[0])
        rows = np.where(negated, -ANGLES, ANGLES)
        self.readings = self.signs * [expectation(circuit(row, True), TERM, "default.mixed") for row in rows]


@pytest.mark.parametrize("mismatch", [1.0, 0.4, 2.0])
def test_the_weighted_mean_over_every_insertion_is_the_noiseless_value(mismatch):
    tiny, exact = Tiny(mismatch), expectation(circuit(ANGLES), TERM)
    weights = tiny.draws.weights(tiny.rates != 0, tiny.rates)
    assert tiny.draws.shares @ (weights * tiny.readings) * np.exp(tiny.final) == pytest.approx(exact, abs=1e-9)
    assert tiny.final == pytest.approx(2 * 0.04) and abs(tiny.readings[0] * np.exp(tiny.final) - exact) > 0.02
    assert tiny.draws.shares @ weights**2 == pytest.approx(np.exp((1 + mismatch) ** 2 / mismatch * 0.15), rel=1e-6)


@pytest.mark.parametrize("left_out", [0, 1])
def test_each_prediction_has_the_mean_that_is_claimed_and_the_bias_keeps_to_its_bound(left_out):
    tiny, rng = Tiny(0.7), np.random.default_rng(0)
    core, out = tiny.rates != 0, np.flatnonzero(tiny.rates)[left_out]
    core[out] = False
    predictor, weights = (
        Predictor(tiny.template, tiny.word, ANGLES, Effort(10**5), 64, rng),
        tiny.draws.weights(core, tiny.rates),
    )
    negated = negations_of(tiny.template, tiny.insertions, len(weights), predictor.cone.slots).slots
    predictions = predictor.of_circuits(tiny.draws, negated, tiny.signs, tiny.rates)
    claimed = predictor.means(tiny.rates, np.where(core, -tiny.rates, tiny.draws.rates))
    assert predictions @ (weights * tiny.draws.shares) == pytest.approx(claimed, abs=1e-6)
    assert predictions[-1] == pytest.approx(tiny.readings * np.exp(tiny.final), abs=1e-6)
    bias = tiny.draws.shares @ (weights * tiny.readings) * np.exp(tiny.final) - expectation(circuit(ANGLES), TERM)
    assert 1e-3 < abs(bias) <= 2 * 1.7 * tiny.rates[out] * shading_of(tiny.template, tiny.word, ANGLES)[out] + 1e-9


def test_a_core_leaves_out_the_most_shaded_and_grows_with_the_shots():
    shading, rates = np.array([1, 0.5, 0.01, 1e-4, 0, 1]), np.array([0.1, 0.1, 0.1, 0.1, 0.1, 1e-7])
    drawn = rates * [1, 1, 1, 1, 1, 0]
    rough, fine = (core_of(shading, rates, drawn, variance) for variance in (1e-3, 1e-7))
    assert (np.flatnonzero(rough.members).tolist(), np.flatnonzero(fine.members).tolist()) == ([0, 1], [0, 1, 2])
    assert (rough.overhead, rough.bias) == pytest.approx((np.exp(0.8), 0.4 * 0.0101 + 2e-7))


def test_control_variates_remove_what_they_predict_and_add_no_bias_on_few_circuits():
    rng, shares = np.random.default_rng(0), np.full(16, 1 / 16)
    controls = rng.exponential(size=(4000, 1, 16)) - 1
    means = [shares @ controlled(3 * x[0] + (x[0] + 1) ** 2, x, shares, 1.0) for x in controls]
    assert np.mean(means) == pytest.approx(2, abs=3 * np.std(means) / np.sqrt(4000))
    assert np.std(means) < 0.5 * np.std((3 * controls + (controls + 1) ** 2).mean(axis=2))


def test_one_insertion_among_alike_circuits_does_not_blow_the_value_up():
    controls = np.array([np.append(1e-5 * np.arange(15), -1.0)])
    values = 0.5 + np.random.default_rng(0).normal(0, 0.02, 16)
    assert controlled(values, controls, np.full(16, 1 / 16), 1.7).mean() == pytest.approx(0.5, abs=0.02)


def test_the_readings_give_the_values_derivative_by_each_rate():
    """Against finite differences of the weighted mean, which the test above ties to the noiseless value."""
    tiny, generators = Tiny(1.5), generators_of(Tiny(1.5).template)
    core, decays = tiny.rates > 0, np.random.default_rng(0).normal(size=tiny.template.n_features)

    def value(step):
        rates = tiny.rates + step * core * generators.rates(tiny.template, decays)
        return tiny.draws.shares @ (tiny.draws.weights(core, rates) * tiny.readings)

    by_generator = influences(tiny.draws, core, tiny.rates, tiny.readings).sum(axis=0)
    slope = (value(1e-5) - value(-1e-5)) / 2e-5
    assert abs(slope) > 0.01
    assert generators.by_decay(tiny.template, by_generator) @ decays == pytest.approx(slope, rel=1e-4)
