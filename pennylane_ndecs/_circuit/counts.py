"""The outcomes of a circuit's shots, and what they say of Pauli words."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .words import Word, basis_of

_CELLS = 4_000_000  # shots times words that are held at once


class Counts(NamedTuple):
    """What a circuit's shots read: a row of bits for each outcome, on the wires of its basis, and how often it came.

    Without ``tallies`` each row is one shot.
    """

    outcomes: np.ndarray
    tallies: np.ndarray | None = None

    @property
    def shots(self) -> int:
        return len(self.outcomes) if self.tallies is None else self.tallies.sum()


def _is_odd(outcomes: np.ndarray, words: Sequence[Word], basis: Word | None) -> Iterator[np.ndarray]:
    """For each word in turn, which outcomes have odd parity on its wires. The default basis is the words' own."""
    by_wire = dict(zip(dict(basis or basis_of(tuple(words))), np.ascontiguousarray(outcomes.T, dtype=bool)))
    return (functools.reduce(np.logical_xor, (by_wire[wire] for wire, _ in word)) for word in words)


def signs_of(outcomes: np.ndarray, words: Sequence[Word]) -> np.ndarray:
    """The value, 1 or -1, of each word in each outcome."""
    return 1 - 2 * np.transpose(list(_is_odd(outcomes, words, None))).astype(float)


def means_of(counts: Sequence[Counts], words: Sequence[Word], basis: Word | None = None) -> np.ndarray:
    """The mean of each word over all shots. Give the ``basis`` that was read if it is wider than the words."""
    odd_shots = np.zeros(len(words))
    for outcomes, tallies in counts:
        odd = _is_odd(outcomes, words, basis)
        odd_shots += [np.count_nonzero(each) if tallies is None else tallies[each].sum() for each in odd]
    return 1 - 2 * (odd_shots / sum(each.shots for each in counts))


def shot_covariance(counts: Sequence[Counts], words: Sequence[Word]) -> np.ndarray:
    """The covariance, in one shot, of the words that were read."""
    means, products = np.zeros(len(words)), np.zeros((len(words), len(words)))
    total, size = sum(each.shots for each in counts), max(_CELLS // len(words), 1)
    for outcomes, tallies in counts:
        for part in (slice(start, start + size) for start in range(0, len(outcomes), size)):
            signs = signs_of(outcomes[part], words)
            shares = (np.ones(len(signs)) if tallies is None else tallies[part]) / total
            means, products = means + shares @ signs, products + signs.T * shares @ signs
    return products - np.outer(means, means)
