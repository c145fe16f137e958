"""The shot noise of one Pauli word."""

import numpy as np

# A term that read the same in every shot may still flip once in about as many. Counting this many unseen
# flips keeps its variance off zero, as the rule of succession does.
UNSEEN_FLIPS = 2
ROUNDING_VARIANCE = 1e-14  # what an exact reading has in place of shot noise


def binomial_variance(mean: np.ndarray, shots: np.ndarray | int) -> np.ndarray:
    """The variance of a mean of ``shots`` values of 1 or -1. No shots means an exact value."""
    counted = np.maximum(shots, 1)
    return (np.asarray(shots) > 0) * ((1 - mean**2).clip(min=0) + UNSEEN_FLIPS / counted) / counted
