"""``max_circuits``, under every method."""

import warnings

import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.drift import Switchable
from demos.benchmarks.devices.service import Client, backend_of

CASE = cases.ansatz(3, 3)
METHODS = [{"method": name} for name in ("paths", "extrapolation", "cancellation", "raw")]


def smallest(make):
    with pytest.raises(DeviceError, match="max_circuits=2 is too small") as refused:
        ndecs.plan(make(2))()
    return int(str(refused.value).split()[-1][:-1])


@pytest.mark.parametrize("options", [*METHODS, {"protocol": "paper", "n_cliffords": 2, "n_patterns": 2}], ids=str)
@pytest.mark.parametrize("spending", ["budget", "shots", "exact", "twirled", "service"])
def test_the_smallest_that_a_refusal_names_is_enough_and_is_kept_to(options, spending):
    def make(most):
        noisy = (
            qml.device("qiskit.remote", wires=3, backend=backend_of(Client(FakeManilaV2())))
            if spending == "service"
            else None
        )
        own = {
            "shot_budget": None if spending in ("shots", "exact") else 50_000,
            "twirls": 4 if spending == "twirled" else None,
        }
        return CASE.qnode(
            estimator(noisy_device=noisy, max_circuits=most, **own, **options),
            shots=100 if spending == "shots" else None,
        )

    if options == {"method": "raw"} and spending in ("shots", "exact"):
        assert ndecs.plan(make(6))().circuits <= 6
        return
    least = smallest(make)
    for most in (least, least + 7, 3 * least):
        cost = ndecs.plan(make(most))()
        assert cost.circuits <= most and (spending in ("shots", "exact") or 40_000 < cost.shots <= 50_000)
    with pytest.raises(DeviceError, match="too small"):
        ndecs.plan(make(least - 1))()


@pytest.mark.parametrize("options", METHODS[:3], ids=str)
def test_few_circuits_still_give_the_value_call_after_call(options):
    noisy, most = (
        emulator(cases.paper_noise(2, 0.03)),
        {"paths": 24, "extrapolation": 90, "cancellation": 200}[options["method"]],
    )
    qnode = CASE.qnode(estimator(noisy_device=noisy, max_circuits=most, shot_budget=200_000, **options))
    for _ in range(2):
        with noisy.tracker:
            assert_accurate(ndecs.report(qnode)(), CASE.exact, 0.08, noisy=False)
        assert noisy.tracker.totals["executions"] <= most


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_all_rounds_towards_a_precision_keep_to_it(options):
    noisy, most = emulator(), 8 if options == METHODS[3] else 110
    qnode = CASE.qnode(estimator(noisy_device=noisy, max_circuits=most, precision=0.004, **options))
    with noisy.tracker, warnings.catch_warnings():
        warnings.simplefilter("ignore", ndecs.EstimateWarning)
        estimate = ndecs.report(qnode)()
    assert noisy.tracker.totals["executions"] == estimate.circuits <= most
    assert estimate.precision_met or any("max_circuits" in text or "cannot bring" in text for text in estimate.warnings)


def test_a_stale_calibration_is_measured_again_within_it():
    noisy = Switchable(emulator())
    qnode = CASE.qnode(estimator(noisy_device=noisy, max_circuits=60, shot_budget=200_000))
    qnode()
    noisy.inner = emulator(cases.paper_noise(4))
    with pytest.warns(ndecs.EstimateWarning, match="stale"):
        estimate = ndecs.report(qnode)()
    assert estimate.circuits <= 60
    assert_accurate(estimate, CASE.exact, 0.03)


@pytest.mark.parametrize("value", [0, 2.5, "9", True])
def test_it_must_be_a_count(value):
    with pytest.raises(ValueError, match="max_circuits must be a whole number"):
        estimator(max_circuits=value)
