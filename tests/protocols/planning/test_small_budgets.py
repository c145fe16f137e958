"""What a refusal names as the smallest budget is accepted, and a precision wastes no circuits."""

import re

import pennylane as qml
import pytest
from helpers import estimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.chains import magnetisation, uniform

CASE = uniform("", 4, 5, 0.6, 1.0, magnetisation(4))
DEVICES = {"emulator": lambda: None, "twirled": lambda: qml.device("qiskit.remote", wires=4, backend=FakeManilaV2())}


@pytest.mark.parametrize("method", ["cancellation", "extrapolation", "paths"])
@pytest.mark.parametrize("device", DEVICES)
def test_the_smallest_budget_that_is_named_is_accepted(device, method):
    def plan(budget):
        return ndecs.plan(CASE.qnode(estimator(noisy_device=DEVICES[device](), method=method, shot_budget=budget)))()

    with pytest.raises(qml.exceptions.DeviceError, match="shot_budget=10 is too small") as refusal:
        plan(10)
    least = int(re.search(r"would do is (\d+)", str(refusal.value))[1])
    assert least / 2 < plan(least).shots <= least


@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
@pytest.mark.parametrize(("budget", "circuits"), [(20_000, 100), (60_000, 100), (200_000, 50), (200_000, 300)])
def test_a_precision_out_of_reach_spends_the_circuits_and_shots_of_a_call_without_it(budget, circuits):
    options = {"method": "cancellation", "shot_budget": budget, "max_circuits": circuits}
    plain, precise = (ndecs.report(CASE.qnode(estimator(precision=each, **options)))() for each in (None, 0.001))
    assert precise.circuits >= 0.95 * plain.circuits and precise.shots >= 0.95 * plain.shots
