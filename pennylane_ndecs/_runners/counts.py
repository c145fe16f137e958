"""What the outcomes of circuits say of Pauli words."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._template import Word, basis_of
from .base import Counts

_CELLS = 4_000_000  # shots times words that are held at once


def _signs(outcomes: np.ndarray, basis: Word, words: Sequence[Word]) -> np.ndarray:
    """For each outcome and word."""
    column = {wire: place for place, (wire, _) in enumerate(basis)}
    odd = [np.bitwise_xor.reduce(outcomes[:, [column[wire] for wire, _ in word]], axis=1) for word in words]
    return 1 - 2 * np.transpose(odd).astype(float)


def _parts(counts: Sequence[Counts], basis: Word, words: Sequence[Word]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Signs by outcome and word, and each outcome's share of all the shots, a part at a time."""
    weights = [np.ones(len(outcomes)) if tallies is None else tallies for outcomes, tallies in counts]
    total, size = sum(each.sum() for each in weights), max(_CELLS // len(words), 1)
    for (outcomes, _), tallies in zip(counts, weights):
        for start in range(0, len(outcomes), size):
            yield _signs(outcomes[start : start + size], basis, words), tallies[start : start + size] / total


def means_of(counts: Sequence[Counts], basis: Word, words: Sequence[Word]) -> np.ndarray:
    """Of words that lie within the ``basis`` that was read."""
    return sum((shares @ signs for signs, shares in _parts(counts, basis, words)), np.zeros(len(words)))


def shot_covariance(counts: Sequence[Counts], words: tuple[Word, ...]) -> np.ndarray:
    """Of the words that were read, in one shot."""
    means, products = np.zeros(len(words)), np.zeros((len(words), len(words)))
    for signs, shares in _parts(counts, basis_of(words), words):
        means, products = means + shares @ signs, products + signs.T * shares @ signs
    return products - np.outer(means, means)
