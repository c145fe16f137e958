"""What planning decides: all that must be known to run an experiment's circuits and to fit their readings."""

from typing import NamedTuple

import numpy as np

from .._template import QUARTER, Plan, Row
from .calibration import Clifford
from .experiment import Experiment

# Steps of the golden ratio spread any number of rows evenly over the run.
_GOLDEN_STEP = 0.618


class RowKey(NamedTuple):
    """Names the circuits that run one target in one basis under one pattern."""

    target: int
    group: int
    pattern: int


class TargetRow(NamedTuple):
    """``copies`` device circuits of ``shots`` each."""

    key: RowKey
    shots: int
    copies: int


class Round(NamedTuple):
    """The circuits that go to the device together.

    Attributes:
        cliffords: new Clifford circuits.
        checks: kept ones that run again as a test for drift.
        baseline: the variance that the calibration is expected to leave in a target afterwards.
    """

    rows: tuple[TargetRow, ...] = ()
    cliffords: tuple[Clifford, ...] = ()
    checks: tuple[Clifford, ...] = ()
    baseline: float = 0.0

    @property
    def clifford_shots(self) -> int:
        return sum(clifford.shots for clifford in (*self.cliffords, *self.checks))


class Schedule(NamedTuple):
    """The decisions that hold for a whole experiment, and its first round.

    Attributes:
        live: for each target and term, whether the device is needed.
        patterns: for each group, the slots that each pattern negates.
        reuses: whether the kept calibration is built upon.
        checked: for each check of the first round, its index in that calibration.
        reserve: the shots set aside for calibration, or None without a budget.
    """

    live: np.ndarray
    patterns: tuple[np.ndarray, ...]
    reuses: bool
    checked: tuple[int, ...]
    reserve: int | None
    first: Round


def clifford_row(experiment: Experiment, clifford: Clifford, frames: int) -> Row:
    angles = ((clifford.turns + 1) % 4 - 1) * QUARTER
    return Row(angles, experiment.words_of(clifford.group), clifford.shots // frames, frames, clifford.when)


def plan_of(experiment: Experiment, schedule: Schedule, circuits: Round, frames: int) -> Plan:
    """A round as rows of angles: the targets, then the new Clifford circuits, then the checks."""
    rows = []
    for key, shots, copies in circuits.rows:
        angles = experiment.angles[key.target] * (1 - 2 * schedule.patterns[key.group][key.pattern])
        rows.append(Row(angles, experiment.words_of(key.group), shots, copies, (0.5 + _GOLDEN_STEP * sum(key)) % 1))
    rows += [clifford_row(experiment, clifford, frames) for clifford in (*circuits.cliffords, *circuits.checks)]
    return Plan(experiment.layout, tuple(rows))
