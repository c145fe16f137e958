"""Errors in preparing the wires, which folding cannot raise and a circuit without gates takes for readout's."""

from typing import NamedTuple

import numpy as np
import scipy.special

from ..._protocols import Calibration, Experiment

# A device's preparation is taken to be either too good to matter or anywhere up to about this rate, which is a flip of
# 2%, with even odds. A rate that the readings do not show is so shrunk to nothing, and costs no noise.
_USUAL_RATE = 0.04


class Preparation(NamedTuple):
    """What a path loses in its logarithm for each wire that it starts on, and the variance of that."""

    rate: float = 0.0
    variance: float = 0.0


def preparation_of(experiment: Experiment, calibration: Calibration, most: float) -> Preparation:
    """Pool what the blocks' fits show. It is at ``most`` what the circuit without gates lost for each wire."""
    found = [fit.preparation(experiment.template) for _, fit in calibration.blocks or ()]
    if most <= 0 or not (found := [(rate, variance) for rate, variance in found if variance > 0]):
        return Preparation()
    rates, variances = np.transpose(found)
    variance = 1 / (1 / variances).sum()
    rate = max(variance * (rates / variances).sum(), 0.0)
    spread = variance + _USUAL_RATE**2
    shown = scipy.special.expit((rate**2 * (1 / variance - 1 / spread) + np.log(variance / spread)) / 2)
    rate = min(rate, most)
    return Preparation(shown * rate, shown * min(variance, most**2) + shown * (1 - shown) * rate**2)
