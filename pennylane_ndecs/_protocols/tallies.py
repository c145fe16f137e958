"""The targets' readings, as they come in."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._circuit import Place, Reading
from .._propagation import Insertions
from .noise.drift import Drift
from .schedule import Clifford, InsertionRates, RowKey, TargetRow
from .shot_noise import binomial_variance


@dataclass
class Tally:
    """The readings of one target in one basis under one pattern: the means and the shots of each replicate.

    Where circuits have ``insertions``, each is a replicate of its own.

    Attributes:
        in_fours: whether the replicates are pairs of Pauli frames, and each two of them make a run of four.
        copies: the device circuits behind all replicates.
    """

    means: list[np.ndarray] = field(default_factory=list)
    shots: list[int] = field(default_factory=list)
    insertions: Insertions = field(default=Insertions(np.zeros(0, np.int64), np.zeros(0, np.int64)))
    in_fours: bool = False
    copies: int = 0

    def add(self, means: np.ndarray, shots: int, per_replicate: int, insertions: Insertions | None = None) -> None:
        """Take a row of means for each copy, of ``shots`` each."""
        if insertions is not None:
            later = insertions._replace(copies=insertions.copies + len(self.means))
            self.insertions, per_replicate = Insertions(*map(np.append, self.insertions, later)), 1
        self.copies += len(means)
        if per_replicate == 2 and len(means) == 4:
            per_replicate = 4  # two pairs differ mostly by errors that cancel in their mean
        self.in_fours = per_replicate == 2 and len(means) % 4 == 0 and (self.in_fours or not self.means)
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
        """The shot variance of each term's mean alone."""
        return binomial_variance(self.mean, sum(self.shots))


Tallies = dict[RowKey, Tally]


def _joined(first: Clifford, second: Clifford) -> Clifford:
    """Two runs of one circuit, as one."""
    shots = [first.shots, second.shots]
    return first._replace(shots=sum(shots), mean=np.average(np.array([first.mean, second.mean]), 0, shots))


class Taken(NamedTuple):
    """The readings of all rounds so far, except for those of the calibration.

    Attributes:
        patterns, insertion_rates: as in ``Schedule``.
        rows: each row of a target that ran, with its reading.
        variant_checks: those of each round, with a row of means and a place for each variant.
        checks, drift: the checks of a kept calibration, pooled over the rounds, and the drift that they show.
    """

    patterns: tuple[np.ndarray, ...] = ()
    rows: tuple[tuple[TargetRow, Reading], ...] = ()
    variant_checks: tuple[tuple[tuple[Clifford, tuple[Place | None, ...]], ...], ...] = ()
    insertion_rates: tuple[InsertionRates, ...] = ()
    checks: tuple[Clifford, ...] = ()
    drift: Drift = Drift()

    def with_checks(self, checks: tuple[Clifford, ...]) -> "Taken":
        """The readings with another round of the checks added."""
        both = self.checks and checks
        return self._replace(checks=tuple(map(_joined, self.checks, checks)) if both else self.checks or checks)

    def tallies(self, per_replicate: int) -> Tallies:
        tallies: Tallies = {}
        for row, reading in self.rows:
            tallies.setdefault(row.key, Tally()).add(reading.means, row.shots, per_replicate, row.insertions)
        return tallies

    def joined_checks(self) -> tuple[Clifford, ...]:
        """Each check of the variants, with its readings over all rounds."""
        rounds = ([check for check, _ in checks] for checks in self.variant_checks if checks)
        return tuple(functools.reduce(_joined, runs) for runs in zip(*rounds))
