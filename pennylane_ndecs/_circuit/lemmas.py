"""A rotation's channel as a signed mixture of rotations by 0, 1, 2 and 3 quarter turns."""

import numpy as np

from .gates import QUARTER


def four_terms(angles: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """The paper's Lemma 2, for a rotation that is followed by its own axis with probability ``noise``."""
    parts = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    even = np.abs(parts) / np.abs(parts).sum(axis=-1, keepdims=True)
    odd = (1 - 2 * np.asarray(noise))[..., None] * parts
    return np.concatenate([even + odd, even - odd], axis=-1) / 2


def three_terms(angles: np.ndarray) -> np.ndarray:
    """The paper's Lemma 1, applied to what is left of each angle after whole quarter turns."""
    turns, rest = np.divmod(angles, QUARTER)
    cos, sin = np.cos(rest), np.sin(rest)
    local = np.stack([(1 + cos - sin) / 2, sin, (1 - cos - sin) / 2, 0 * sin], axis=-1)
    return np.take_along_axis(local, (np.arange(4) - turns[..., None].astype(np.int64)) % 4, axis=-1)


def draw_turns(coefficients: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of quarter turns, each slot drawn in proportion to the size of its coefficients."""
    bounds = np.cumsum(np.abs(coefficients), axis=-1)
    draws = rng.random((count, len(coefficients))) * bounds[:, -1]
    return np.array([draws >= bounds[:, k] for k in range(3)]).sum(axis=0, dtype=np.int8)
