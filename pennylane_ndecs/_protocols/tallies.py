"""The targets' readings, as they come in."""

from dataclasses import dataclass, field

import numpy as np

from .schedule import RowKey
from .shot_noise import binomial_variance


@dataclass
class Tally:
    """The readings of one target in one basis under one pattern: the means and the shots of each replicate."""

    means: list[np.ndarray] = field(default_factory=list)
    shots: list[int] = field(default_factory=list)

    def add(self, means: np.ndarray, shots: int, per_replicate: int) -> None:
        """Take a row of means for each copy, of ``shots`` each."""
        self.means.extend(means.reshape(-1, per_replicate, means.shape[1]).mean(axis=1))
        self.shots.extend([shots * per_replicate] * (len(means) // per_replicate))

    @property
    def shares(self) -> np.ndarray:
        shots = np.maximum(self.shots, 1)
        return shots / shots.sum()

    @property
    def mean(self) -> np.ndarray:
        return self.means[0] if len(self.means) == 1 else self.shares @ self.means

    @property
    def variance(self) -> np.ndarray:
        """For each term alone."""
        return binomial_variance(self.mean, sum(self.shots))


Tallies = dict[RowKey, Tally]
