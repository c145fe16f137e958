"""Update a kept calibration by its check circuits, which show how the level of the noise has changed since."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.special

from ..experiment import Experiment
from ..schedule import Clifford
from .calibration import Block, Calibration

# Before the checks are read, the noise is as likely to have held still as to have changed by about this share.
_USUAL_DRIFT = 0.15
MOST_FOLLOWED = 0.25  # a larger change is unlikely to have kept the noise's shape, and calls for a new calibration
_UNEVEN = 0.2  # a drift is seldom the same on all paths, so it holds for the target's only to this share of it
_CORRELATION = 0.5  # of the shot noise of one circuit's terms; those of a damped signal are mostly less alike
_LEAST_DECAY = 1e-6  # a path that decays less shows nothing of the noise's level
_LEAST_RATIO = 0.05  # of the checks' readings to their fit; it only keeps the logarithm finite


class Drift(NamedTuple):
    """The relative change of all noise rates since a calibration ran, and the variance that is left in it."""

    change: float = 0.0
    variance: float = 0.0

    def applied(self, calibration: Calibration) -> Calibration:
        """The calibration with the rates that hold now."""
        if not self.change:
            return calibration
        factor = 1 + self.change
        blocks = (Block(terms, replace(fit, rates=factor * fit.rates)) for terms, fit in calibration.blocks or ())
        return replace(calibration, blocks=tuple(blocks))


def _measured(experiment: Experiment, calibration: Calibration, checks: dict[int, Clifford]) -> Drift | None:
    """The change that the checks alone show, if any of their paths has noise."""
    paths = [path for path in calibration.repeated(experiment, checks) if path.damping < 1 - _LEAST_DECAY]
    if not paths:
        return None
    circuits = [path.circuit for path in paths]
    readings, damping, variances = np.transpose([(path.reading, path.damping, path.variance) for path in paths])
    slopes = -damping * np.log(damping)
    weights = slopes / variances
    deviations = weights * np.sqrt(variances)
    together = np.sum(np.bincount(circuits, deviations) ** 2)
    variance = _CORRELATION * together + (1 - _CORRELATION) * deviations @ deviations
    ratio = max(weights @ readings / (weights @ damping), _LEAST_RATIO)
    return Drift(-np.log(ratio) * (weights @ damping) / (weights @ slopes), variance / (weights @ slopes) ** 2)


def drift_since(experiment: Experiment, calibration: Calibration, checks: dict[int, Clifford]) -> Drift:
    """The drift by some circuits of a fitted calibration, given by index, that have run again.

    A change that may well be shot noise is applied only in part, which spares a steady device that noise. The part that
    is not applied joins the variance.
    """
    if (measured := _measured(experiment, calibration, checks)) is None:
        return Drift(0.0, _USUAL_DRIFT**2)
    trust = _USUAL_DRIFT**2 / (_USUAL_DRIFT**2 + measured.variance)
    untrusted = measured.variance / (_USUAL_DRIFT**2 + measured.variance)
    likely = max(trust * measured.change, -1.0)
    probability = scipy.special.expit((trust * measured.change**2 / measured.variance + np.log(untrusted)) / 2)
    change = probability * likely
    variance = trust * measured.variance + (likely - change) ** 2 + (_UNEVEN * change) ** 2
    return Drift(float(change), float(variance))
