"""Pauli words, and which of them can be read from the same shots."""

import functools

import numpy as np

# (wire, "X" | "Y" | "Z") pairs in order of wire.
Word = tuple[tuple[int, str], ...]


@functools.lru_cache(maxsize=64)
def group_words(words: tuple[Word, ...], apart: bool = False) -> tuple[np.ndarray, ...]:
    """Indices of the words, in groups that commute wire by wire. Longest first, first fit, or each ``apart``.

    PennyLane's grouping colours a graph of all pairs, which at the limit of 20,000 words takes gigabytes. It would
    also give other groups, and a journal's readings belong to these.
    """
    if apart:
        return tuple(np.arange(len(words))[:, None])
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
