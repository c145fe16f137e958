"""Expectation values of Pauli words on the emulated device, with shot noise."""

from concurrent.futures import Executor
from typing import NamedTuple

import cachetools
import numpy as np
import scipy.special
import scipy.stats

from .._template import Layout, Word, basis_of, group_words, parities, pin, quarter_turns
from .lowering import NoisyLayout
from .noise import PauliNoise
from .propagation import Accuracy, noisy_products, noisy_values

# Truncation aims at an error that a user's tests would not see, and refuses one that could mislead. With shots, each
# grows to a share of the shot noise.
_EXACT_AIM, _AIM_SHARE = 2e-7, 0.1
_WORST_ERROR, _WORST_SHARE = 2e-3, 0.3
_CORRELATED_TERMS = 24  # in one basis; their pairs grow as the square, so more are given independent shot noise
_SHOTS_AT_ONCE = 200_000  # bounds the memory of stim's samples
_REMEMBERED = 8  # layouts, as many as templates are


class Rows(NamedTuple):
    """For each row: its angles, its shots in each basis (0 for exact values), and a seed."""

    angles: np.ndarray
    shots: np.ndarray
    seeds: np.ndarray


def _sample_clifford(
    noisy: NoisyLayout, turns: np.ndarray, words: tuple[Word, ...], shots: int, seed: int
) -> np.ndarray:
    ending = "\n".join(f"M{letter}({noisy.readout(wire)!r}) {wire}" for wire, letter in basis_of(words))
    sampler = noisy.program.circuit(turns, ending).compile_sampler(seed=seed)
    sizes = [min(_SHOTS_AT_ONCE, shots - done) for done in range(0, shots, _SHOTS_AT_ONCE)]
    return np.average([parities(sampler.sample(size), words) for size in sizes], 0, sizes)


def _correlation_roots(means: np.ndarray, products: np.ndarray) -> np.ndarray:
    """For each row, a matrix that turns independent normals into ones with the terms' correlations."""
    size = means.shape[1]
    i, j = np.triu_indices(size, 1)
    spreads = np.sqrt((1 - means**2).clip(min=1e-12))
    matrix = np.tile(np.eye(size), (len(means), 1, 1))
    pairs = (products - means[:, i] * means[:, j]) / (spreads[:, i] * spreads[:, j])
    matrix[:, i, j] = matrix[:, j, i] = np.nan_to_num(pairs).clip(-1, 1)
    sizes, axes = np.linalg.eigh(matrix)
    roots = (axes * np.sqrt(sizes.clip(min=0))[:, None]) @ axes.transpose(0, 2, 1)
    return roots / np.linalg.norm(roots, axis=2, keepdims=True)


def _propagated(noisy: NoisyLayout, given: Rows, words: tuple[Word, ...], executor: Executor | None) -> np.ndarray:
    """Exact values, under binomial noise that a Gaussian copula correlates within each basis."""
    angles, shots, seeds = given
    rows, row_of = np.unique(angles, axis=0, return_inverse=True) if angles.shape[1] else (angles[:1], 0 * shots)
    shot_noise = np.bincount(row_of, shots).max() ** -0.5 if shots.all() else 0.0
    accuracy = Accuracy(max(_AIM_SHARE * shot_noise, _EXACT_AIM), max(_WORST_SHARE * shot_noise, _WORST_ERROR))
    means = noisy_values(noisy, rows, list(words), accuracy, executor)
    values, sampled = means[row_of], np.flatnonzero(shots)
    if not len(sampled):
        return values
    normals = np.array([np.random.default_rng(seeds[row]).standard_normal(len(words)) for row in sampled])
    for terms in group_words(words):
        if 1 < len(terms) <= _CORRELATED_TERMS:
            roots = _correlation_roots(means[:, terms], noisy_products(noisy, rows, [words[t] for t in terms]))
            normals[:, terms] = np.einsum("rij,rj->ri", roots[row_of[sampled]], normals[:, terms])
    counts = shots[sampled, None]
    ones = scipy.stats.binom.ppf(scipy.special.ndtr(normals.clip(-8, 8)), counts, (1 + values[sampled]) / 2)
    values[sampled] = 2 * ones / counts - 1
    return values


class Emulation:
    """One noise model, and the layouts that it has lately been put on."""

    def __init__(self, noise: PauliNoise, executor: Executor | None = None) -> None:
        self.noise, self._executor = noise, executor
        self._layouts: cachetools.LRUCache[tuple[Layout, str], NoisyLayout] = cachetools.LRUCache(_REMEMBERED)

    def _noisy(self, layout: Layout) -> NoisyLayout:
        key = (layout, repr(self.noise))  # a user may change the noise's mappings
        if key not in self._layouts:
            self._layouts[key] = NoisyLayout(layout, self.noise)
        return self._layouts[key]

    def readings(self, layout: Layout, rows: Rows, words: tuple[Word, ...]) -> np.ndarray:
        """The reading of each word in each row."""
        angles, shots, seeds = rows
        values = np.zeros((len(angles), len(words)))
        turns, exact = quarter_turns(angles)
        by_stim = exact.all(axis=1) & (shots > 0)
        for group, terms in enumerate(group_words(words) if by_stim.any() else ()):
            noisy, basis = self._noisy(layout), tuple(words[term] for term in terms)
            for row in np.flatnonzero(by_stim):
                values[row, terms] = _sample_clifford(
                    noisy, turns[row], basis, int(shots[row]), int(seeds[row]) + group
                )
        if len(words) and len(rest := np.flatnonzero(~by_stim)):
            pinned, free = pin(layout, angles[rest])
            own = Rows(angles[rest][:, free], shots[rest], seeds[rest])
            values[rest] = _propagated(self._noisy(pinned), own, words, self._executor)
        return values
