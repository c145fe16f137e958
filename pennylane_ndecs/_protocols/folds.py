"""The noise gains at which a target runs when the classical sum cannot resolve it, and a check that they are real."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .binomial import binomial_variance
from .calibration import Calibration, Clifford
from .experiment import Experiment


class Fold(NamedTuple):
    """A layout, by ``folded``'s arguments."""

    gain: float
    part: int = 0


# Journals name a layout by its index here, so add to the end only.
FOLDS = (Fold(1), Fold(2, 0), Fold(2, 1), Fold(5), Fold(0), *(Fold(1.5, part) for part in range(4)))
BARE = FOLDS.index(Fold(0))  # the layout without gates, which measures the noise that folding cannot raise
GAIN_CHECK_FOLDS = (1, 2)  # a Clifford circuit that checks the gain runs under both halves of gain 2


class Share(NamedTuple):
    """An index in ``FOLDS``, with its share of a basis's target shots and of the replicates."""

    fold: int
    shots: float
    copies: float


Shares = tuple[Share, ...]
# Gains 1 and 2 give the slope, with shots in about the proportion that minimises its noise when a third of the signal
# is left. Gain 5 holds the curvature when there are shots or signal enough; 4 was level, and takes a layout more.
BY_HALVES = (Share(0, 0.38, 1.0), Share(1, 0.26, 0.5), Share(2, 0.26, 0.5), Share(3, 0.1, 0.5))
# A middle gain of 1.5 gives a noisier slope that is nearer to zero noise, which pays once shots are plenty.
BY_QUARTERS = (Share(0, 0.4, 1.0), *(Share(fold, 0.12, 0.25) for fold in range(5, 9)), Share(3, 0.12, 0.5))


def shares_among(folds: Iterable[int]) -> Shares:
    """The shares by which an experiment was planned, given the folds of its rows."""
    quarters = {share.fold for share in BY_QUARTERS} - {share.fold for share in BY_HALVES}
    return BY_HALVES if quarters.isdisjoint(folds) else BY_QUARTERS


def gains_of(shares: Shares) -> np.ndarray:
    return np.array([FOLDS[share.fold].gain for share in shares], float)


# Shares of the budget when every basis is folded. The Cliffords only shape the curve and test the noise, so they get
# less than they would otherwise. Readout is nearly deterministic, so few shots measure it well.
CLIFFORD_SHARE, GAIN_CHECK_SHARE, BARE_SHARE = 0.07, 0.025, 0.02
GAIN_CHECKS = 4  # Clifford circuits, so that their paths' own deviations from the mean gain average out

# A single path's gain differs from the mean one by about this much, since a folded gate's noise acts on the Pauli
# strings of both of its sides.
_PATH_DEVIATION = 0.04
_SIGNIFICANT = 3.5  # standard errors, as for the fit's other departures
_EFFICIENCIES = np.linspace(-0.25, 2, 226)  # searched in steps of 0.01, from none at all to twice the intended
_EXACT_VARIANCE = 1e-14  # of an exact reading, for rounding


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
        noise = binomial_variance(expected, path.shots) + by_fit + by_path + _EXACT_VARIANCE
        misses[:, path.circuit] += path.damping * (path.reading - expected)
        deviations[:, path.circuit] += path.damping * np.sqrt(noise)
    if not deviations.any():
        return Efficiency()
    scores = np.abs(misses.sum(axis=1)) / np.linalg.norm(deviations, axis=1)
    if np.interp(1.0, _EFFICIENCIES, scores) < _SIGNIFICANT:
        return Efficiency()
    near = _EFFICIENCIES[scores <= scores.min() + 1]
    return Efficiency(float(_EFFICIENCIES[np.argmin(scores)]), (np.ptp(near) / 2) ** 2 + _PATH_DEVIATION**2)
