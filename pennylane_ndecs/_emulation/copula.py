"""Shot noise for circuits too wide to have a distribution of outcomes: binomial, correlated by a Gaussian copula."""

import numpy as np
import scipy.special
import scipy.stats

from .._circuit import Word, group_words
from .lowering import NoisyAnsatz
from .propagation import noisy_products

_CORRELATED_TERMS = 24  # in one basis; their pairs grow as the square, so more are given independent shot noise
_LEAST_VARIANCE = 1e-12  # keeps the correlation of a term that never flips finite
_FARTHEST = 8  # standard deviations; beyond them the normal distribution rounds to 0 or 1


def _correlation_roots(means: np.ndarray, products: np.ndarray) -> np.ndarray:
    """For each row, a matrix that turns independent normals into ones with the terms' correlations."""
    size = means.shape[1]
    i, j = np.triu_indices(size, 1)
    spreads = np.sqrt((1 - means**2).clip(min=_LEAST_VARIANCE))
    matrix = np.tile(np.eye(size), (len(means), 1, 1))
    pairs = (products - means[:, i] * means[:, j]) / (spreads[:, i] * spreads[:, j])
    matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(pairs).clip(-1, 1)
    sizes, axes = np.linalg.eigh(matrix)
    roots = (axes * np.sqrt(sizes.clip(min=0))[:, None]) @ axes.transpose(0, 2, 1)
    return roots / np.linalg.norm(roots, axis=2, keepdims=True)


def correlated_normals(
    noisy: NoisyAnsatz,
    words: tuple[Word, ...],
    angles: np.ndarray,
    means: np.ndarray,
    row_of: np.ndarray,
    seeds: np.ndarray,
) -> np.ndarray:
    """A normal for each seed and word. ``row_of`` gives each seed's row in ``angles`` and ``means``."""
    normals = np.array([np.random.default_rng(seed).standard_normal(len(words)) for seed in seeds])
    for terms in group_words(words):
        if 1 < len(terms) <= _CORRELATED_TERMS:
            roots = _correlation_roots(means[:, terms], noisy_products(noisy, angles, [words[t] for t in terms]))
            normals[:, terms] = np.einsum("rij,rj->ri", roots[row_of], normals[:, terms])
    return normals


def binomial_means(values: np.ndarray, shots: int, normals: np.ndarray) -> np.ndarray:
    """Means over ``shots``, at the quantiles of ``normals``."""
    ones = scipy.stats.binom.ppf(scipy.special.ndtr(normals.clip(-_FARTHEST, _FARTHEST)), shots, (1 + values) / 2)
    return 2 * ones / shots - 1
