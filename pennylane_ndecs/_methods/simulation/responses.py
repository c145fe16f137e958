"""The weight of a reading: the factor by which the noise damps a change in the target's value.

With this weight, the estimate follows a device that runs other angles than it was asked for, at about full size.
"""

import numpy as np

from ..._propagation import TINY
from ..._simulation import LightCone
from .engines import PERTURBATIONS

SIGNAL_DECAY = 0.7  # a signal decays at about this share of its typical path's rate
_SIGNIFICANT = 2.0  # standard errors
_NUDGE = 0.06  # the relative change of the angles
_POOLED = 0.5  # each term's changes are joined by this much of the mean term's, so that a small one is not erratic
_OF_VALUE = 0.05  # the share of the value itself that counts as a change, for a term that no angle moves


def nearby_angles(cone: LightCone, angles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A row of the cone's angles, then that row with all angles stretched, then with each kind of gate's stretched."""
    kinds = cone.ansatz.slot_kinds
    stretches = np.vstack([np.zeros(len(kinds)), np.ones(len(kinds)), rng.normal(size=(PERTURBATIONS - 1, len(kinds)))])
    return angles * (1 + _NUDGE * stretches[:, kinds])


def _changes(values: np.ndarray) -> np.ndarray:
    """From values along a first axis over the rows of ``nearby_angles``."""
    return np.concatenate([values[1:] - values[0], _OF_VALUE * values[:1]])


def _weights(noiseless: np.ndarray, noisy_squares: np.ndarray) -> np.ndarray:
    squares = np.array([(_changes(noiseless) ** 2).sum(axis=0), noisy_squares])
    pooled = squares + _POOLED * squares.mean(axis=1, keepdims=True) + TINY
    return np.sqrt(pooled[0] / pooled[1])


def weights_of(noiseless: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Each term's weight, given its values at the rows of ``nearby_angles`` without the noise and with it."""
    return _weights(noiseless, (_changes(noisy) ** 2).sum(axis=0))


def weights_by_draws(noiseless: np.ndarray, drawn: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The same from noisy values by row, draw and term. ``typical`` is the damping of each term's typical path.

    Only products of different draws count, since a draw's own square would pass its scatter off as signal. If the
    draws show no signal, the typical path gives the weight.
    """
    changes, count = _changes(drawn), drawn.shape[1]
    others = (changes.sum(axis=1, keepdims=True) - changes) / (count - 1)
    products = (changes * others).sum(axis=0)
    by_draw = products.sum(axis=1)
    if by_draw.mean() <= _SIGNIFICANT * 2 * by_draw.std() / np.sqrt(count):  # each product counts for two draws
        return 1 / np.maximum(typical**SIGNAL_DECAY, TINY)
    return _weights(noiseless, products.mean(axis=0).clip(min=0))
