"""How version 2 folded gates one by one, and checked gain 2 alone against the calibration."""

import functools

import numpy as np

from .._circuit.folding import Variant, turns_to_fold, with_idle_pairs
from .._circuit.gates import Ansatz
from .._methods.extrapolation import Extrapolation
from .._methods.extrapolation.estimation import FoldedReadings
from .._methods.extrapolation.folds import FOLDS
from .._methods.extrapolation.gains import Efficiency
from .._protocols import Calibration, Clifford, Evidence, Experiment, Schedule
from .._protocols.shot_noise import ROUNDING_VARIANCE, binomial_variance

# A single path's gain differs from the mean one by about this much, since a folded gate's noise acts on the Pauli
# strings of both of its sides.
_PATH_DEVIATION = 0.04
_SIGNIFICANT = 3.5  # standard errors, as for the fit's other departures
_EFFICIENCIES = np.linspace(-0.25, 2, 226)  # searched in steps of 0.01, from none at all to twice the intended


@functools.lru_cache(maxsize=16)
def _folded_by_gate(ansatz: Ansatz, gain: float, part: int) -> Ansatz:
    return with_idle_pairs(ansatz, turns_to_fold((gate[:2] for gate in ansatz.gates), gain, part))


def _efficiency(
    experiment: Experiment, calibration: Calibration, checks: dict[int, Clifford], readout: np.ndarray
) -> Efficiency:
    """Compare Clifford circuits at gain 2 with their fit at gain 1. A circuit's terms count as one reading.

    Args:
        checks: circuits of the calibration by index, with their mean readings over both halves.
        readout: each term's damping without gates.
    """
    misses = np.zeros((len(_EFFICIENCIES), len(calibration.cliffords)))
    deviations = np.zeros_like(misses)
    for path in calibration.repeated(experiment, checks):
        by_gates = min(path.damping / readout[path.term], 1.0)
        expected = path.damping * by_gates**_EFFICIENCIES
        by_fit = path.damping_variance * ((1 + _EFFICIENCIES) * by_gates**_EFFICIENCIES) ** 2
        by_path = (_PATH_DEVIATION * _EFFICIENCIES * np.log(by_gates) * expected) ** 2
        noise = binomial_variance(expected, path.shots) + by_fit + by_path + ROUNDING_VARIANCE
        misses[:, path.circuit] += path.damping * (path.reading - expected)
        deviations[:, path.circuit] += path.damping * np.sqrt(noise)
    if not deviations.any():
        return Efficiency()
    scores = np.abs(misses.sum(axis=1)) / np.linalg.norm(deviations, axis=1)
    if np.interp(1.0, _EFFICIENCIES, scores) < _SIGNIFICANT:
        return Efficiency()
    near = _EFFICIENCIES[scores <= scores.min() + 1]
    return Efficiency(float(_EFFICIENCIES[scores.argmin()]), (np.ptp(near) / 2) ** 2 + _PATH_DEVIATION**2, refuted=True)


class Version2Extrapolation(Extrapolation):
    def variant(self, experiment: Experiment, schedule: Schedule, number: int) -> Variant:
        by_layer = super().variant(experiment, schedule, number)
        if FOLDS[number].gain <= 1:
            return by_layer
        return Variant.on_the_same_slots(_folded_by_gate(experiment.ansatz, *FOLDS[number]))

    def efficiency(self, evidence: Evidence, read: FoldedReadings) -> Efficiency:
        """Gain 2 against the fit. A stale calibration lost the circuits that checked it, and so the check."""
        checked = zip(() if evidence.stale else evidence.schedule.variant_checked, evidence.variant_checks)
        checks = {index: check._replace(mean=np.mean(np.asarray(check.mean), axis=0)) for index, check in checked}
        return _efficiency(evidence.experiment, evidence.calibration, checks, read.readout)
