"""Check on Clifford circuits that folded gates raise the noise as intended."""

from typing import NamedTuple

import numpy as np

from ..experiment import Experiment
from ..schedule import Clifford
from ..shot_noise import ROUNDING_VARIANCE, binomial_variance
from .calibration import Calibration

# A single path's gain differs from the mean one by about this much, since a folded gate's noise acts on the Pauli
# strings of both of its sides.
_PATH_DEVIATION = 0.04
_SIGNIFICANT = 3.5  # standard errors, as for the fit's other departures
_EFFICIENCIES = np.linspace(-0.25, 2, 226)  # searched in steps of 0.01, from none at all to twice the intended


class Efficiency(NamedTuple):
    """The noise that a fold adds over what it should, and the variance of that. It is 1 unless readings refute it."""

    value: float = 1.0
    variance: float = 0.0

    def applied(self, gains: np.ndarray) -> np.ndarray:
        """The real gains of folds with these intended ones."""
        return 1 + self.value * (gains - 1)


def efficiency_of(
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
    return Efficiency(float(_EFFICIENCIES[np.argmin(scores)]), (np.ptp(near) / 2) ** 2 + _PATH_DEVIATION**2)
