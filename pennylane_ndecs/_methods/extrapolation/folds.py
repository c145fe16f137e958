"""The noise gains at which a target runs when the classical sum cannot resolve it, and their shares of the shots."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Fold(NamedTuple):
    """An ansatz, by ``folded``'s arguments."""

    gain: float
    part: int = 0


# Journals name an ansatz by its index here, so add to the end only.
FOLDS = (Fold(1), Fold(2, 0), Fold(2, 1), Fold(5), Fold(0), *(Fold(1.5, part) for part in range(4)))
BARE = FOLDS.index(Fold(0))  # the ansatz without gates, which measures the noise that folding cannot raise


class Share(NamedTuple):
    """An index in ``FOLDS``, with its share of a basis's target shots and of the replicates."""

    fold: int
    shots: float
    copies: float


Shares = tuple[Share, ...]
# Gains 1 and 2 give the slope, with shots in about the proportion that minimises its noise when a third of the signal
# is left. Gain 5 holds the curvature when there are shots or signal enough; 4 was level, and takes an ansatz more.
BY_HALVES = (Share(0, 0.38, 1.0), Share(1, 0.26, 0.5), Share(2, 0.26, 0.5), Share(3, 0.1, 0.5))
# A middle gain of 1.5 gives a noisier slope that is nearer to zero noise, which pays once shots are plenty.
BY_QUARTERS = (Share(0, 0.4, 1.0), *(Share(fold, 0.12, 0.25) for fold in range(5, 9)), Share(3, 0.12, 0.5))


def shares_among(folds: Iterable[int]) -> Shares:
    """The shares by which an experiment was planned, given the folds of its rows."""
    quarters = {share.fold for share in BY_QUARTERS} - {share.fold for share in BY_HALVES}
    return BY_HALVES if quarters.isdisjoint(folds) else BY_QUARTERS


def gains_of(shares: Shares) -> np.ndarray:
    return np.array([FOLDS[share.fold].gain for share in shares], float)
