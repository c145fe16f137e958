"""Devices that run layers: idle wires, preparation, and gains that are measured."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from helpers import SHARED_DATA, assert_accurate, emulator, estimator, holds

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.real_extrapolation import errors_at
from demos.benchmarks.target import Target
from pennylane_ndecs._methods import extrapolation
from pennylane_ndecs._methods.extrapolation.gains import Efficiency

LADDER, HARD = spins.ladder(10, 6, kick=0.6), {"max_terms": 48, "shot_budget": 1_000_000}


def half_idle(case, scale, **more):
    return replace(cases.half_idle(Target(case).family.ansatz, 0, scale), **more)


def test_a_hard_circuit_with_half_of_its_noise_idle():
    estimate = LADDER.estimate(half_idle(LADDER, 1.0, readout=0.01), 0, **HARD)
    assert_accurate(estimate, LADDER.exact, 0.04)
    assert abs(estimate.value - LADDER.exact) < 0.03


@pytest.mark.parametrize("noise", [{"idle": 0.03}, {"preparation": 0.03}])
def test_exact_readings_give_the_exact_value_under_noise_outside_the_gates(noise):
    case = cases.ansatz(5, 3, spread=0.8)
    estimate = case.estimate(ndecs.PauliNoise(**noise), 0)
    assert estimate.value == pytest.approx(case.exact, abs=1e-4) and abs(estimate.raw - case.exact) > 0.05


def test_preparation_that_no_fold_raises_is_corrected():
    """Uncorrected, it takes a tenth off this value."""
    noise = replace(cases.uneven_noise(6, 0, 0.01, 0.6), preparation=0.03)
    estimate = LADDER.estimate(noise, 0, max_terms=48, shot_budget=20_000_000)
    assert holds(estimate, LADDER.exact) and abs(estimate.value - LADDER.exact) < 0.04


def test_drift_since_a_kept_calibration_is_no_failure_of_folding():
    class Drifting(qml.devices.Device):
        inner = emulator(cases.uneven_noise(6, 0, 0, 0.8))

        def execute(self, circuits, execution_config=None):
            return qml.execute(circuits, self.inner)

    qnode = LADDER.qnode(
        estimator(noisy_device=Drifting(), method="extrapolation", max_terms=48, shot_budget=2_500_000)
    )
    qnode()
    Drifting.inner = emulator(cases.uneven_noise(6, 0, 0, 0.9), seed=2)
    with warnings.catch_warnings(action="ignore"):
        second = ndecs.report(qnode)()
    assert holds(second, LADDER.exact) and not any("did not raise the noise" in text for text in second.warnings)


@pytest.mark.parametrize("shots", [2_000_000, 20_000_000], ids=["halves", "quarters"])
def test_a_middle_gain_that_falls_short_is_measured_and_used(shots):
    """The device is quieter on circuits of middling length, so the highest gain alone would show nothing."""

    class Uneven(qml.devices.Device):
        usual, quieter = (emulator(cases.uneven_noise(6, 0, 0, scale), seed) for seed, scale in enumerate((1, 0.85)))

        def execute(self, circuits, execution_config=None):
            return tuple((self.quieter if 130 < len(t.operations) < 400 else self.usual).execute(t) for t in circuits)

    with pytest.warns(ndecs.EstimateWarning, match="did not raise the noise"):
        estimate = LADDER.estimate(Uneven(), 0, max_terms=48, shot_budget=shots)
    assert holds(estimate, LADDER.exact)


def test_a_check_that_passes_still_widens_the_interval(monkeypatch):
    measured = LADDER.estimate(cases.uneven_noise(6, 0, 0), 0, **HARD)
    monkeypatch.setattr(extrapolation, "efficiency_of", lambda *_given: Efficiency())
    assumed = LADDER.estimate(cases.uneven_noise(6, 0, 0), 0, **HARD)
    assert measured.value == assumed.value and 1.05 < measured.std_error / assumed.std_error < 1.6


@pytest.mark.skipif(not (SHARED_DATA / "brisbane_readings.json").exists(), reason="needs the published readings")
def test_real_readings_come_nearer_the_truth_by_either_route():
    errors = errors_at(json.loads((SHARED_DATA / "brisbane_readings.json").read_text()), 4, every=4)
    raw, resolved, capped = (np.linalg.norm(errors[name]) for name in ("Raw", "Resolved", "Capped"))
    assert max(resolved, capped) < raw
