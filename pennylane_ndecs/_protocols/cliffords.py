"""Step 2: pack informative paths of many terms into few Clifford circuits."""

import numpy as np

from .._template import QUARTER
from .survey import Pool

_PROBE_EVERY = 12
_SCRAMBLE_EVERY = 6


class _Student:
    """One term's pool, updated as readings are promised to it."""

    def __init__(self, pool: Pool, noise: float) -> None:
        self.pool, self.noise = pool, noise
        self.covariance, self.cross = pool.covariance.copy(), pool.cross.copy()
        self.clashes = np.hstack([pool.met & (pool.sines == 1), pool.met & (pool.sines == 0)]).astype(np.float32)
        self.explained = 0.0
        self._score()

    def _score(self) -> None:
        self.spread = self.covariance.diagonal().clip(min=0) + self.noise
        self.gains = np.einsum("ij,ij->i", self.cross, self.cross) / self.spread

    def choose(self, fixed: np.ndarray) -> int | None:
        """The most useful path that agrees with the slots fixed so far."""
        local = fixed[self.pool.slots]
        fits = self.clashes @ np.concatenate([local == 0, local == 1]).astype(np.float32) == 0
        if not fits.any():
            return None
        path = int(np.argmax(np.where(fits, self.gains, -1.0)))
        self.explained += self.gains[path]
        column = self.covariance[:, path] / self.spread[path]
        self.cross -= column[:, None] * self.cross[path]
        self.covariance -= column[:, None] * self.covariance[path]
        self._score()
        return path


def pack(
    pools: list[Pool], count: int, noise: float, angles: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Quarter turns for ``count`` circuits of one group, and the variance that their readings will remove.

    Each circuit serves the neediest term first. Under Pauli noise a half turn changes only a sign. Most
    circuits take the half turns nearest the target, so that other noise affects both alike. To expose such
    noise, a few take random ones, and a few *probes* are knocked off their paths to read what should be zero.
    """
    students = [_Student(pool, noise) for pool in pools]
    usual = np.rint(angles / QUARTER).astype(np.int64) % 2
    rows = np.empty((count, len(angles)), np.int8)
    for circuit in range(count):
        fixed = np.full(len(angles), -1, np.int8)
        probe = circuit % _PROBE_EVERY == _PROBE_EVERY - 1
        for index in np.argsort([-student.gains.max() for student in students], kind="stable"):
            student, pool = students[index], pools[index]
            path = rng.integers(len(pool.met)) if probe else student.choose(fixed)
            if path is not None:
                slots = pool.slots[pool.met[path]]
                fixed[slots] = pool.sines[path, pool.met[path]]
                if probe and len(slots):
                    fixed[rng.choice(slots)] ^= 1
        odd = np.where(fixed < 0, usual, fixed)
        nearest = np.where(odd, np.sin(angles), np.cos(angles)) < 0
        scrambled = circuit % _SCRAMBLE_EVERY == 1
        rows[circuit] = odd + 2 * (rng.integers(2, size=len(angles)) if scrambled else nearest)
    return rows, sum(student.explained for student in students)
