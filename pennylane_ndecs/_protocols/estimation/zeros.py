"""Under a forced method, read the outputs that have no path at all, and so are zero by the circuit's algebra."""

import numpy as np

from ..experiment import Experiment
from ..schedule import RowKey
from .estimates import Estimates, Evidence, Sensitivity

_LEAST_DAMPING = 0.1  # a smaller one would be mostly shot noise


def zeros_to_read(experiment: Experiment, live: np.ndarray) -> np.ndarray:
    """For each target and term, whether it has no path and belongs to an output that would rest on no reading."""
    zeros = np.zeros_like(live)
    if experiment.reads_constants and experiment.error_bars:
        for target, observables in enumerate(experiment.observables):
            unread = observables.used @ live[target] == 0
            zeros[target] = unread @ observables.used > 0
    return zeros


def read_zeros(evidence: Evidence, estimates: Estimates) -> None:
    """Enter each such term as its reading, over the mean damping of the other terms' paths if there are any."""
    experiment, zeros = evidence.experiment, zeros_to_read(evidence.experiment, evidence.schedule.live)
    if not zeros.any():
        return
    fitted = evidence.calibration.damping_table()[:, 1]
    weight = 1 / max(fitted.mean(), _LEAST_DAMPING) if len(fitted) else 1.0
    estimates.values[zeros] = weight * estimates.raw[zeros]
    for group, terms in enumerate(experiment.groups):
        for target, place in zip(*np.nonzero(zeros[:, terms])):
            by_reading = {RowKey(int(target), group, 0): weight}
            estimates.sensitivities[target][int(terms[place])] = Sensitivity(by_reading, np.zeros(0))
