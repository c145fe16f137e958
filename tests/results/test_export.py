"""The evidence of an estimate, and its export."""

import json

import numpy as np
import pennylane as qml
import pytest
from helpers import emulator, estimator

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins
from pennylane_ndecs._methods import NAMES
from pennylane_ndecs._protocols import CLASSICAL
from pennylane_ndecs.results.export import STORED_METHODS

LADDER = spins.ladder(6, 6, 0.6)


@pytest.fixture(scope="module")
def hard():
    def circuit():
        LADDER.gates()
        return qml.expval(LADDER.observable), qml.probs(wires=[0]), qml.expval(qml.I(0))

    return ndecs.report(qml.QNode(circuit, estimator(shot_budget=400_000, max_terms=8)))()


def test_the_curve_holds_the_readings_of_the_amplified_noise(hard):
    estimate, probabilities, constant = hard
    gains, readings, errors = estimate.curve.T
    truth = [LADDER.qnode(emulator(cases.paper_noise(gain)))() for gain in gains]
    assert gains == pytest.approx([1, 2, 5], abs=0.1) and np.all(np.abs(readings - truth) < 4 * errors + 0.01)
    assert estimate.method == "extrapolation" and 0 < estimate.bias_allowance < estimate.std_error
    assert "empirical allowance" in str(estimate) and probabilities.curve.shape == (2, 3, 3) and constant.curve is None
    fit = ndecs.plots.extrapolation(estimate).axes[0].lines[0].get_xydata()
    assert fit[0, 1] == pytest.approx(estimate.value) and np.interp(gains, *fit.T) == pytest.approx(readings, abs=0.01)


def test_an_easy_estimate_names_its_method_and_formats_as_its_value():
    estimate = cases.ghz(3).estimate(ndecs.PauliNoise(), 0, shot_budget=20_000)
    assert (estimate.method, estimate.classical.method, estimate.curve) == ("paths", "classical", None)
    assert (
        float(estimate) == estimate.value
        and f"{estimate:+.3f}" == f"{estimate.value:+.3f}"
        and f"{estimate}" == str(estimate)
    )
    again = ndecs.Estimate.from_dict(json.loads(json.dumps(estimate.to_dict(), allow_nan=False)))
    assert again == estimate and again.classical == estimate.classical


def test_an_export_is_strict_json_and_comes_back_whole(hard):
    again = [ndecs.Estimate.from_dict(json.loads(json.dumps(each.to_dict(), allow_nan=False))) for each in hard]
    assert again == list(hard) and [each.to_dict() for each in again] == [each.to_dict() for each in hard]
    assert np.array_equal(ndecs.covariance(again), ndecs.covariance(hard))


def test_a_damaged_export_gets_a_clear_error(hard):
    good = hard[1].to_dict()
    for key in good:
        for damaged in (
            {**good, key: "?"},
            {**good, key: {"a": [1, [2]]}},
            {k: v for k, v in good.items() if k != key},
        ):
            with pytest.raises(ValueError, match=r"damaged|something else|format version"):
                ndecs.Estimate.from_dict(damaged)


def test_an_export_may_name_any_method_that_the_estimator_has():
    assert {*NAMES, CLASSICAL} <= set(STORED_METHODS)
