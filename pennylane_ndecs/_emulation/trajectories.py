"""Shots of circuits on a few wires, each as a state vector under errors of its own.

That is exact, and for a circuit with few shots far quicker than its dense vector. Clifford gates are moved to the
front, so a state takes only the rotations, and each wire is read as the Pauli string that it is there.
"""

from typing import NamedTuple

import numpy as np

from .._circuit import Word, basis_of, group_words, signs_of
from .._propagation import CODES, anticommuting, draw_insertions, error_rates, kernel, negations_of, popcount
from .lowering import NoisyAnsatz

_LEAST_ODDS = 1e-12  # keeps the norm of an outcome that rounding drew off zero
_LANES = 32  # shots that are simulated together: four vectors of single precision


class Shots(NamedTuple):
    """A row of angles, to be read in each basis of some words on so many shots."""

    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int
    seed: int


@kernel
def _mix(
    state: np.ndarray, string: np.ndarray, own: np.ndarray, other: np.ndarray, turns: int, out: np.ndarray
) -> None:
    """For each lane, ``own`` times its state plus ``other`` times ``i ** turns`` times its image under a string.

    A state holds, for each basis state, the lanes' real parts and then their imaginary ones.
    """
    x, z, lanes = string[0], string[1], np.uint64(_LANES)
    phase = (popcount(x & z) + turns) & 3
    for row in range(len(state) // _LANES):
        source, imaginary = np.uint64(row >> 1) ^ x, row & 1
        sign = np.float32(1 - 2 * ((popcount(source & z) ^ phase >> 1 ^ (phase & ~imaginary)) & 1))
        i, j = np.uint64(row) * lanes, (np.uint64(2) * source + np.uint64((imaginary ^ phase) & 1)) * lanes
        for k in range(lanes):
            out[i + k] = own[k] * state[i + k] + sign * other[k] * state[j + k]


@kernel
def _outcomes(
    n_wires: int, axes: np.ndarray, cos: np.ndarray, sin: np.ndarray, read: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    """For each lane, whether each string that is ``read`` gives -1. ``sin`` and ``draws`` have a column for each."""
    state, spare = np.zeros(2 * _LANES << n_wires, np.float32), np.zeros(2 * _LANES << n_wires, np.float32)
    state[:_LANES], own, halves = 1, np.empty(_LANES, np.float32), np.full(_LANES, 0.5, np.float32)
    for slot in range(len(axes)):
        own[:] = cos[slot]
        _mix(state, axes[slot], own, sin[slot], 3, spare)
        state, spare = spare, state
    negative = np.zeros((_LANES, len(read)), np.bool_)
    for place in range(len(read)):
        _mix(state, read[place], halves, halves, 0, spare)
        odds = np.zeros(_LANES, np.float32)
        for row in spare.reshape(-1, _LANES):
            for k in range(_LANES):
                odds[k] += row[k] * row[k]
        negative[:, place] = draws[place] >= odds
        own[:] = 0.5 / np.sqrt(np.maximum(np.where(negative[:, place], 1 - odds, odds), _LEAST_ODDS))
        _mix(state, read[place], own, np.where(negative[:, place], -own, own), 0, spare)
        state, spare = spare, state
    return negative


def drawn_errors(noisy: NoisyAnsatz, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each of some draws of the noise, the slots that its errors negate, and the product of those errors."""
    template, decays = noisy.propagation
    rates = error_rates(template, decays).reshape(-1, CODES)[template.site_classes].ravel()
    errors = np.flatnonzero(rates > 0)
    return negations_of(template, draw_insertions(errors, rates[errors], count, rng), count)


def trajectory_bits(noisy: NoisyAnsatz, row: Shots, basis: Word, rng: np.random.Generator) -> np.ndarray:
    """A row of bits for each shot, on the wires of a basis."""
    template = noisy.propagation[0]
    negated, frames = drawn_errors(noisy, -(-row.shots // _LANES) * _LANES, rng)
    strings, signs = map(np.array, zip(*(template.front((factor,)) for factor in basis)))
    cos, sin = np.cos(row.angles / 2), (template.signs * np.sin(row.angles / 2)).astype(np.float32)
    lanes = np.where(negated, -sin, sin).reshape(-1, _LANES, len(sin)).swapaxes(1, 2).copy()
    draws = rng.random((len(lanes), len(basis), _LANES))
    bits = np.vstack(
        [
            _outcomes(template.n_wires, template.generators, cos, each, strings, drawn)
            for each, drawn in zip(lanes, draws)
        ]
    )
    bits ^= np.transpose([anticommuting(frames, string) for string in strings]) ^ (signs < 0)
    return (bits ^ (rng.random(bits.shape) < [noisy.readout(wire) for wire, _ in basis]))[: row.shots].astype(np.uint8)


def trajectory_means(noisy: NoisyAnsatz, row: Shots) -> np.ndarray:
    """The mean of each word."""
    means, rng = np.zeros(len(row.words)), np.random.default_rng(row.seed)
    for terms in group_words(row.words):
        words = tuple(row.words[term] for term in terms)
        means[terms] = signs_of(trajectory_bits(noisy, row, basis_of(words), rng), words).mean(axis=0)
    return means
