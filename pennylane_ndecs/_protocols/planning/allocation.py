"""How a method divides an experiment's shots, and the rows that it runs in place of the plain target."""

from typing import NamedTuple

import numpy as np

from ..noise.calibration import Calibration
from ..schedule import RowKey, Schedule
from .budget import Split


class WantedRow(NamedTuple):
    """A row before it has shots, which are shared out in proportion to the ``weight``."""

    key: RowKey
    weight: float
    copies: int


class Allocation:
    """This one runs every target plainly, or under its patterns. A method that needs other circuits derives its own.

    Attributes:
        split: the shots for each target and for the calibration.
        bases: for each target and group, whether ``rows`` takes the place of the plain rows.
        deviation, rows_for_basis: the shot noise of such a basis over that of a plain one, and its number of rows.
        tops_up: whether a kept calibration is worth extending once the angles have moved away from it.
        cautions: as in ``Schedule``.
    """

    deviation, rows_for_basis, tops_up = 1.0, 1, True

    def __init__(self, split: Split, bases: np.ndarray, cautions: tuple[str, ...] = ()) -> None:
        self.split, self.bases, self.cautions = split, bases, cautions

    def rows(self, target: int, group: int, share: float, replicates: int) -> list[WantedRow]:
        """The rows of one of ``bases``, given its share of the target's shots and how often a plain row would run."""
        return [WantedRow(RowKey(target, group, 0), share, replicates)]

    def completed(self, schedule: Schedule, kept: Calibration) -> Schedule:
        """The schedule, with any circuits added that serve all targets."""
        return schedule
