"""Measure on Clifford circuits how far folding raises the noise.

A few of them run under every fold that the targets do, gain 1 included. So the measurement stands within one round,
however the noise has drifted since a kept calibration.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.special

from ..._circuit import PREPARATION
from ..._propagation import TINY, cone_of, features_of_kind, trace
from ..._protocols import Evidence
from ..._protocols.noise.damping import DampingFit
from ..._protocols.noise.exposure import paths_of
from ..._protocols.shot_noise import ROUNDING_VARIANCE, binomial_variance

# A single path's gain differs from the mean one by about this much, since a folded gate's noise acts on the Pauli
# strings of both of its sides.
_PATH_DEVIATION = 0.04
_SIGNIFICANT = 3.5  # standard errors, as for the fit's other departures
# Before any reading, folding is taken to work to about 2%, as it does on the stand-ins, with one chance in fifty that
# it is far off.
USUAL_GAIN_DEVIATION = 0.02
_DEVIATIONS, _ODDS = np.array([[USUAL_GAIN_DEVIATION], [0.3]]), np.array([[0.98], [0.02]])
_EFFICIENCIES = np.linspace(-0.25, 2, 901)  # from none at all to twice the intended, in steps well within that 2%
_LEVELS = np.geomspace(0.1, 10, 2001)  # of the noise now, over the fitted one
_CORRELATION = 0.5  # of the errors of one circuit's terms; those of a damped signal are mostly less alike than this


class Efficiency(NamedTuple):
    """The noise that folding adds over what it should. It is 1 unless the readings refute that.

    Attributes:
        value, variance: at the middle gain, on which the fit leans most.
        top, top_variance: a further factor at the highest gain.
    """

    value: float = 1.0
    variance: float = 0.0
    top: float = 1.0
    top_variance: float = 0.0
    refuted: bool = False

    def applied(self, gains: np.ndarray) -> np.ndarray:
        """The real gains of folds with these intended ones."""
        highest = (gains == gains.max()) & (len(set(gains)) > 2)
        return 1 + self.value * (gains - 1) * np.where(highest, self.top, 1.0)


class _Paths(NamedTuple):
    """The paths of the Clifford circuits that checked the gain, with an entry for each.

    Attributes:
        fixed, decay: the damping that folding cannot change, and the ``-log(damping)`` that it multiplies.
        readings: a column for each fold, with the sign of the ideal value taken out.
        shots: under each fold.
    """

    circuit: np.ndarray
    fixed: np.ndarray
    decay: np.ndarray
    readings: np.ndarray
    shots: np.ndarray


def _decay_of(evidence: Evidence, term: int, fit: DampingFit, turns: np.ndarray) -> float:
    """The fitted decay of a term's path in a Clifford circuit, at that circuit's own angles."""
    experiment = replace(evidence.experiment, split=None)
    exposure = paths_of(experiment.ansatz, experiment.template, experiment.words[term], turns[None], [None]).exposure
    return exposure.felt(evidence.calibration.response) @ fit.rates[np.searchsorted(fit.features, exposure.features)]


def _paths_of(evidence: Evidence, readout: np.ndarray, start_rate: float) -> _Paths | None:
    experiment, calibration, checks = evidence.experiment, evidence.calibration, evidence.variant_checks
    fits = {term: (fit, offset) for terms, fit in calibration.blocks or () for term, offset in zip(terms, fit.offsets)}
    paths = []
    for circuit, check in enumerate(checks):
        assert check.mean is not None
        for term, ideal, means in zip(experiment.groups[check.group], check.ideal, check.mean.T):
            if ideal and term in fits:
                (fit, offset), cone = fits[term], cone_of(experiment.template, experiment.words[term])
                counts = trace(cone, check.turns[None, cone.slots]).counts(cone)
                on_start = (counts @ features_of_kind(experiment.template, cone, PREPARATION))[0]
                fixed = readout[term] * np.exp(-start_rate * on_start)
                decay = max(_decay_of(evidence, term, fit, check.turns) + np.log(fixed), 0.0)
                paths.append((circuit, fixed, decay, ideal * (means - offset), check.shots // len(means)))
    return _Paths(*map(np.array, zip(*paths))) if paths else None


def _misses(paths: _Paths, columns: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each trial gain: by how much some folds' readings miss it, the variance of that, and its slope."""
    weights = paths.fixed * np.exp(-paths.decay)
    expected = paths.fixed * np.exp(-paths.decay * gains[:, None])
    by_shots = weights * np.sqrt(binomial_variance(expected, paths.shots * columns.sum()) + ROUNDING_VARIANCE)
    together = by_shots @ (paths.circuit[:, None] == np.unique(paths.circuit))
    variance = _CORRELATION * (together**2).sum(axis=1) + (1 - _CORRELATION) * (by_shots**2).sum(axis=1)
    return (paths.readings[:, columns].mean(axis=1) - expected) @ weights, variance, expected @ (weights * paths.decay)


class _Measured(NamedTuple):
    value: float
    variance: float
    refuted: bool


def _measured(paths: _Paths, columns: np.ndarray, added: float, level: float, level_variance: float) -> _Measured:
    """The efficiency of folds that should add so much to the gain, given the noise's ``level`` at gain 1."""
    gains = 1 + added * _EFFICIENCIES
    misses, variances, slopes = _misses(paths, columns, level * gains)
    # The paths of one circuit deviate together to some degree. This lies midway between not at all and wholly.
    by_paths = (_PATH_DEVIATION * level * added) ** 2 / np.sqrt(len(np.unique(paths.circuit)) * len(paths.circuit))
    squares = misses**2 / (variances + slopes**2 * (gains**2 * level_variance + by_paths))
    prior = (_ODDS / _DEVIATIONS * np.exp(-(((_EFFICIENCIES - 1) / _DEVIATIONS) ** 2) / 2)).sum(axis=0)
    refuted = bool(np.interp(1.0, _EFFICIENCIES, squares) > _SIGNIFICANT**2)
    odds = scipy.special.softmax(-squares / 2 + (0 if refuted else np.log(prior)))
    value = float(odds @ _EFFICIENCIES) if refuted else 1.0
    return _Measured(value, float(odds @ (_EFFICIENCIES - value) ** 2), refuted)


def efficiency_of(evidence: Evidence, gains: np.ndarray, readout: np.ndarray, start_rate: float) -> Efficiency:
    """Compare the checks at the middle gain and the highest with themselves at gain 1.

    Args:
        gains: the intended one of each variant under which the checks ran.
        readout: each term's damping by readout.
        start_rate: as in ``Preparation``.
    """
    if (paths := _paths_of(evidence, readout, start_rate)) is None or not paths.decay.any():
        return Efficiency(variance=USUAL_GAIN_DEVIATION**2)
    misses, variances, slopes = _misses(paths, gains == 1, _LEVELS)
    best = np.argmin(misses**2 / variances)
    level = (_LEVELS[best], variances[best] / max(slopes[best] ** 2, TINY))
    middle_gain, top_gain = np.unique(gains)[[1, -1]]
    middle = _measured(paths, gains == middle_gain, middle_gain - 1, *level)
    top = _measured(paths, gains == top_gain, (top_gain - 1) * max(middle.value, USUAL_GAIN_DEVIATION), *level)
    return Efficiency(middle.value, middle.variance, top.value, top.variance, middle.refuted or top.refuted)
