"""Step 2: pack informative paths of many terms into few Clifford circuits."""

from typing import NamedTuple

import numpy as np

from ..._circuit import QUARTER
from .survey import Candidates

# Circuits that test the model teach it little, so they are few: four and eight among the usual 48.
_NULL_EVERY = 12
_SCRAMBLE_EVERY = 6


class Packed(NamedTuple):
    """Quarter turns for each circuit, and the variance that their readings will remove from the targets."""

    turns: np.ndarray
    explained: float


class _GreedyDesign:
    """One term's candidates, conditioned on each reading that is promised to it."""

    def __init__(self, candidates: Candidates, noise: float) -> None:
        self.candidates, self._noise = candidates, noise
        self._covariance, self._cross = candidates.covariance.copy(), candidates.cross.copy()
        met, sines = candidates.met, candidates.sines
        self._clashes = np.hstack([met & (sines == 1), met & (sines == 0)]).astype(np.float32)
        self.explained = 0.0
        self.reductions = self._variance_reductions()

    def _reading_variances(self) -> np.ndarray:
        return self._covariance.diagonal().clip(min=0) + self._noise

    def _variance_reductions(self) -> np.ndarray:
        """What reading each path would remove: its squared covariance with the targets over its own variance."""
        return np.einsum("ij,ij->i", self._cross, self._cross) / self._reading_variances()

    def choose(self, fixed: np.ndarray) -> int | None:
        """The most useful path that agrees with the slots fixed so far."""
        local = fixed[self.candidates.slots]
        fits = self._clashes @ np.concatenate([local == 0, local == 1]).astype(np.float32) == 0
        if not fits.any():
            return None
        path = int(np.argmax(np.where(fits, self.reductions, -1.0)))
        self.explained += self.reductions[path]
        column = self._covariance[:, path] / self._reading_variances()[path]
        self._cross -= column[:, None] * self._cross[path]
        self._covariance -= column[:, None] * self._covariance[path]
        self.reductions = self._variance_reductions()
        return path


def pack(
    terms: list[Candidates], count: int, noise: float, angles: np.ndarray, rng: np.random.Generator, most: int = 0
) -> Packed:
    """``count`` circuits for one group, whose readings of log damping will have the variance ``noise``.

    More follow, up to ``most``, while a further reading would still remove more variance than it has itself.

    Each circuit serves first the term that has most to gain. Under Pauli noise a half turn changes only a sign.
    Most circuits take the half turns nearest the target, so that other noise affects both alike. To expose such
    noise, a few take random ones, and a few *null circuits* are knocked off their paths to read what should be zero.
    """
    designs = [_GreedyDesign(candidates, noise) for candidates in terms]
    usual = np.rint(angles / QUARTER).astype(np.int64) % 2
    rows = []
    for circuit in range(max(count, most)):
        if circuit >= count and max(design.reductions.max() for design in designs) < noise:
            break
        fixed = np.full(len(angles), -1, np.int8)
        null = circuit % _NULL_EVERY == _NULL_EVERY - 1
        for index in np.argsort([-design.reductions.max() for design in designs], kind="stable"):
            design, candidates = designs[index], terms[index]
            path = rng.integers(len(candidates.met)) if null else design.choose(fixed)
            if path is not None:
                slots = candidates.slots[candidates.met[path]]
                fixed[slots] = candidates.sines[path, candidates.met[path]]
                if null and len(slots):
                    fixed[rng.choice(slots)] ^= 1
        odd = np.where(fixed < 0, usual, fixed)
        nearest = np.where(odd, np.sin(angles), np.cos(angles)) < 0
        scrambled = circuit % _SCRAMBLE_EVERY == 1
        rows.append(odd + 2 * (rng.integers(2, size=len(angles)) if scrambled else nearest))
    return Packed(np.array(rows, np.int8), sum(design.explained for design in designs))
