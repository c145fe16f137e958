"""Allow for the error that a finite number of Pauli frames leaves in a target."""

import numpy as np
import scipy.special

from ..._protocols import Estimates, Evidence, RowKey

_FALSE_ALARMS = 1e-3
_LEAST_EXCESS = 3.0  # times the shot variance; the error of the noise fit alone can double that
_NEGLIGIBLE = 1e-3**2  # a variance that exact readings have from second-order errors alone
_FEW_FRAMES = (
    "Each circuit ran in only two Pauli frames, to save on fees, and those left a coherent error. The intervals are "
    "widened to match. Set twirls=4 to remove it."
)


def _copies(evidence: Evidence) -> np.ndarray:
    """For each target and term, the circuits on which its plain row ran. Zero without frames of our own."""
    experiment = evidence.experiment
    copies = np.zeros(experiment.importance.shape)
    if not (evidence.settings.twirls and experiment.conventions.safeguards):
        return copies
    for key, tally in evidence.tallies.items():
        if key == RowKey(key.target, key.group, 0):
            copies[key.target, experiment.groups[key.group]] = tally.copies
    return copies


def stray_shares(evidence: Evidence) -> np.ndarray:
    """For each target and term, its share of a Clifford circuit's stray scatter. More frames leave less."""
    copies = _copies(evidence)
    return np.divide(evidence.settings.twirls, copies, out=np.ones(copies.shape), where=copies > 0)


def allow_for_lone_pairs(evidence: Evidence, estimates: Estimates) -> None:
    """Widen the error bars of terms that ran in one pair of frames, if they scatter about their classical sums.

    A pair cannot cancel every coherent error, and it has no replicate to show what is left. Clifford circuits hardly
    feel such an error. So it is judged from all such terms together. The sums never move a value.
    """
    lone = (_copies(evidence) == 2) & ~estimates.lost
    if not (evidence.experiment.error_bars and lone.any()):
        return
    seen = np.mean((estimates.values - estimates.ideal)[lone] ** 2)
    expected = np.mean((estimates.shot_variance + estimates.ideal_variance + estimates.unexplained)[lone])
    count = int(lone.sum())
    if seen > max(scipy.special.chdtri(count, _FALSE_ALARMS) / count, _LEAST_EXCESS) * expected + _NEGLIGIBLE:
        estimates.unexplained[lone] += seen - expected
        estimates.warnings += (_FEW_FRAMES,)
