"""The classical methods that the paper compares with, on one row of angles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._circuit import Template, Word
from .._circuit.lemmas import draw_turns
from .._parallel import spread_over
from .._propagation import HUGE, branches, clifford_values, cone_of, idle_rotations, propagate

_CELLS = 4_000_000  # sampled angles held at once


class _Truncation(NamedTuple):
    word: Word
    angles: np.ndarray
    width: int
    cutoff: float


def monte_carlo(
    template: Template,
    words: Sequence[Word],
    coefficients: np.ndarray,
    dynamic: bool,
    samples: int,
    rng: np.random.Generator,
) -> scipy.sparse.csr_array:
    """Each word's signed, weighted value in each sampled Clifford circuit.

    ``coefficients`` mixes four quarter turns at each slot. If ``dynamic``, a slot that leaves the sampled
    stabilizer state unchanged is not decomposed, and so adds nothing to the weight.
    """
    cones = [cone_of(template, word) for word in words]
    factors = np.sign(coefficients) * np.abs(coefficients).sum(axis=1, keepdims=True)
    size, parts = max(1, _CELLS // max(len(coefficients), 1)), []
    for done in range(0, samples, size):
        turns = draw_turns(coefficients, min(size, samples - done), rng)
        steps = factors[np.arange(len(factors)), turns]
        if dynamic:
            steps[idle_rotations(template, turns)] = 1.0
        values = np.array([clifford_values(cone, turns) for cone in cones]).reshape(len(cones), len(turns))
        with np.errstate(over="ignore"):
            weights = steps.prod(axis=1).clip(-HUGE, HUGE)
        parts.append(scipy.sparse.csr_array(values.T * weights[:, None]))
    return scipy.sparse.vstack(parts, format="csr")


def _propagate(template: Template, task: _Truncation) -> list[float]:
    cone = cone_of(template, task.word)
    found = propagate(cone, *branches(task.angles[cone.slots]), task.width, task.cutoff)
    return [found.value, found.dropped, found.dropped_squares]


def sparse_pauli_dynamics(
    template: Template, words: Sequence[Word], angles: np.ndarray, width: int, thresholds: np.ndarray
) -> np.ndarray:
    """Three rows: each word's value, the sum of its dropped amplitudes, and the sum of their squares."""
    tasks = [_Truncation(word, angles, width, threshold) for word, threshold in zip(words, thresholds)]
    return np.array(spread_over(_propagate, template, tasks, None)).reshape(-1, 3).T
