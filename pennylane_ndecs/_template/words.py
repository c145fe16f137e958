"""Pauli words, and which of them can be read from the same shots."""

import functools

import numpy as np

# (wire, "X" | "Y" | "Z") pairs in order of wire.
Word = tuple[tuple[int, str], ...]


@functools.lru_cache(maxsize=64)
def group_words(words: tuple[Word, ...]) -> tuple[np.ndarray, ...]:
    """Indices of the words, in groups that commute wire by wire. Longest first, first fit.

    PennyLane's grouping colours a graph of all pairs, which at the limit of 20,000 words takes gigabytes. It would
    also give other groups, and a journal's readings belong to these.
    """
    n_wires = 1 + max((wire for word in words for wire, _ in word), default=0)
    bases = np.zeros((n_wires, len(words)), np.uint8)
    groups: list[list[int]] = []
    for index in sorted(range(len(words)), key=lambda i: -len(words[i])):
        wires = [wire for wire, _ in words[index]]
        letters = np.array([ord(letter) for _, letter in words[index]], np.uint8)
        taken = bases[wires, : len(groups) + 1]
        group = int(np.argmax(((taken == 0) | (taken == letters[:, None])).all(axis=0)))
        if group == len(groups):
            groups.append([])
        groups[group].append(index)
        bases[wires, group] = letters
    return tuple(np.sort(group) for group in groups)


def basis_of(words: tuple[Word, ...]) -> Word:
    """The measurement basis of one group."""
    return tuple(sorted({pair for word in words for pair in word}))


def multiply(first: Word, second: Word) -> Word:
    """The product of two words of one group."""
    return tuple(sorted(set(first) ^ set(second)))


def parities(bits: np.ndarray, words: tuple[Word, ...], counts: np.ndarray | None = None) -> np.ndarray:
    """Each word's mean over outcomes. ``bits`` has one column for each wire of ``basis_of(words)``."""
    by_wire = dict(zip((wire for wire, _ in basis_of(words)), np.ascontiguousarray(bits.T, dtype=bool)))
    means = np.empty(len(words))
    for index, word in enumerate(words):
        odd = functools.reduce(np.logical_xor, (by_wire[wire] for wire, _ in word))
        means[index] = np.count_nonzero(odd) / len(odd) if counts is None else counts[odd].sum() / counts.sum()
    return 1 - 2 * means
