"""What a protocol asks of a runner, and what it gets back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .gates import Ansatz
from .words import Word


class Row(NamedTuple):
    """One setting of the slots, measured in one basis."""

    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int  # for each copy; 0 asks for exact values
    copies: int = 1  # device circuits; with twirling, each has a frame of its own
    when: float = 0.5  # place in the run, from 0 to 1; copies are spread evenly
    calibrates: bool = False  # whether it measures the noise, and is no target


@dataclass(frozen=True)
class CircuitTable:
    """Rows of one ansatz. If it ``joins`` the plan before it, their circuits are interleaved in time."""

    ansatz: Ansatz
    rows: tuple[Row, ...]
    joins: bool = False

    @property
    def circuits(self) -> int:
        return sum(row.copies for row in self.rows)

    @property
    def shots(self) -> int:
        return sum(row.copies * row.shots for row in self.rows)


# For each row of a plan, an array of means with shape (copies, words).
Readings = list[np.ndarray]
