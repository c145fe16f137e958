"""The variance of a target's outputs from its own readings, as the scatter between its circuits shows it."""

from typing import NamedTuple

import numpy as np
import scipy.special

from ..._propagation import TINY
from ..shot_noise import UNSEEN_FLIPS
from ..tallies import Tally
from .intervals import KNOWN

_BY_CHANCE = 0.02  # the chance that shot noise alone passes for the scatter of Pauli frames


class ShotVariance(NamedTuple):
    """For each output, a variance and its degrees of freedom."""

    variance: np.ndarray
    freedom: np.ndarray


def _between_replicates(weights: np.ndarray, tally: Tally) -> ShotVariance:
    """Where pairs of frames scatter far more than runs of four do, their errors cancel, and the fours are compared."""
    deviations, count = (np.array(tally.means) - tally.mean) @ weights.T, len(tally.means) - 1
    variance, freedom = tally.shares @ deviations**2 / count, np.full(len(weights), count)
    if tally.in_fours:
        fours = len(tally.means) // 2
        between = 2 * tally.shares[::2] @ ((deviations[::2] + deviations[1::2]) / 2) ** 2 / (fours - 1)
        within = (count * variance - (fours - 1) * between) / fours
        cancel = within > scipy.special.fdtri(fours, fours - 1, 1 - 2 * _BY_CHANCE) * between
        variance, freedom = np.where(cancel, between, variance), np.where(cancel, fours - 1, freedom)
    floor = (weights**2).sum(axis=1) * UNSEEN_FLIPS / sum(tally.shots) ** 2 if sum(tally.shots) else 0.0
    return ShotVariance(np.maximum(variance, floor), freedom)


def shot_variances(scaled: list[np.ndarray], tallies: list[Tally], twirled: bool) -> list[ShotVariance]:
    """The shot noise of each pattern of one group. ``scaled`` holds each output's derivative by each reading.

    Replicates show the variance of a sum of terms directly, whatever their covariance. A pattern that has none takes
    the ratio to independent terms that the last replicated one showed. Pauli frames add a scatter of their own, which
    only replicates show. One term's variance counts as known unless it is too large to be shot noise.
    """
    results, inflation, freedom = [], np.ones(1), np.full(len(scaled[0]), KNOWN)
    for weights, tally in zip(scaled, tallies):
        independent = weights**2 @ tally.variance
        if len(tally.means) == 1:
            results.append(ShotVariance(independent * inflation, freedom))
            continue
        seen, count = _between_replicates(weights, tally)
        is_sum = np.count_nonzero(weights, axis=1) > 1
        scatters = twirled & (count * seen > scipy.special.chdtri(count, _BY_CHANCE) * independent)
        variance = np.where(is_sum | (twirled & (seen > independent)), seen, independent)
        inflation = np.where(variance == independent, 1.0, variance / np.maximum(independent, TINY))
        freedom = np.where(is_sum | scatters, count, KNOWN)
        results.append(ShotVariance(variance, freedom))
    return results


def scatter_variance(parts: np.ndarray) -> ShotVariance:
    """The variance of outputs, given each circuit's part in their errors.

    Heavy tails leave it few degrees of freedom.
    """
    squares = parts**2
    variance, spread = squares.sum(axis=1), squares.var(axis=1) * squares.shape[1]
    return ShotVariance(variance, np.clip(2 * variance**2 / (spread + TINY), 1, max(squares.shape[1] - 1, 1)))
