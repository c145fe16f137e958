"""What planning decides: all that must be known to run an experiment's circuits and to fit their readings."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._template import QUARTER, CircuitTable, Row
from .experiment import Experiment, Settings
from .folds import BARE, FOLDS

T = TypeVar("T")

SHARED = -1  # the target of a row that serves them all

# Steps of the golden ratio spread any number of rows evenly over the run.
_GOLDEN_STEP = 0.618


class Clifford(NamedTuple):
    """One Clifford circuit, with an entry for each term of its group. ``mean`` is None until it has run.

    ``place`` is where a journal has its counts.
    """

    turns: np.ndarray
    group: int
    ideal: np.ndarray
    shots: int
    when: float
    mean: np.ndarray | None = None
    place: tuple[str, int, int] | None = None


class RowKey(NamedTuple):
    """Names the circuits that run one target in one basis under one pattern, and one of ``FOLDS``."""

    target: int
    group: int
    pattern: int
    fold: int = 0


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
        gain_checks: ones of either kind that run again under each fold.
        baseline: the variance that the calibration is expected to leave in a target afterwards.
    """

    rows: tuple[TargetRow, ...] = ()
    cliffords: tuple[Clifford, ...] = ()
    checks: tuple[Clifford, ...] = ()
    baseline: float = 0.0
    gain_checks: tuple[Clifford, ...] = ()

    @property
    def folds(self) -> list[int]:
        """That of each row."""
        return [row.key.fold for row in self.rows]

    @property
    def shared_shots(self) -> int:
        """With those of the bare ansatz, which also serve all targets."""
        bare = sum(row.shots * row.copies for row in self.rows if row.key.target == SHARED)
        return bare + sum(clifford.shots for clifford in (*self.cliffords, *self.checks, *self.gain_checks))


class Schedule(NamedTuple):
    """The decisions that hold for a whole experiment, and its first round.

    Attributes:
        live: for each target and term, whether the device is needed.
        patterns: for each group, the slots that each pattern negates.
        reuses: whether the kept calibration is built upon.
        checked: for each check of the first round, its index in that calibration.
        reserve: the shots set aside for calibration, or None without a budget.
        extrapolated: for each target and term, whether the classical sum fails it, so that it runs folded too.
        gain_checked: for each check of the gain, its index in the calibration after the first round.
        summed_whole: whether every term's paths are few enough to sum them all.
    """

    live: np.ndarray
    patterns: tuple[np.ndarray, ...]
    reuses: bool
    checked: tuple[int, ...]
    reserve: int | None
    first: Round
    extrapolated: np.ndarray
    gain_checked: tuple[int, ...] = ()
    summed_whole: bool = False


class KeptSchedule(NamedTuple):
    """A schedule, and what it was planned for.

    It serves near its own angles, and within ``reach`` of ``centre``. That is a summed squared change of angles.
    """

    angles: np.ndarray
    importance: np.ndarray
    settings: Settings
    schedule: Schedule
    centre: np.ndarray
    reach: float


def clifford_row(experiment: Experiment, clifford: Clifford, frames: int) -> Row:
    angles = ((clifford.turns + 1) % 4 - 1) * QUARTER
    return Row(
        angles, experiment.words_of(clifford.group), clifford.shots // frames, frames, clifford.when, calibrates=True
    )


def _target_row(experiment: Experiment, schedule: Schedule, row: TargetRow) -> Row:
    key, words = row.key, experiment.words_of(row.key.group)
    if key.fold == BARE:
        # With no gates the state is all zeros, so each word's wires are read in Z.
        in_z = tuple(tuple((wire, "Z") for wire, _ in word) for word in words)
        return Row(np.zeros(0), in_z, row.shots, row.copies, calibrates=True)
    angles = experiment.angles[key.target] * (1 - 2 * schedule.patterns[key.group][key.pattern])
    return Row(angles, words, row.shots, row.copies, (0.5 + _GOLDEN_STEP * sum(key)) % 1)


def _rows_by_fold(experiment: Experiment, schedule: Schedule, circuits: Round, frames: int) -> list[tuple[int, Row]]:
    rows = [(row.key.fold, _target_row(experiment, schedule, row)) for row in circuits.rows]
    rows += [(0, clifford_row(experiment, clifford, frames)) for clifford in (*circuits.cliffords, *circuits.checks)]
    checked = experiment.checked_folds(circuits.folds)
    parts = [check._replace(shots=check.shots // len(checked)) for check in circuits.gain_checks]
    return rows + [(fold, clifford_row(experiment, check, frames)) for check in parts for fold in checked]


def plans_of(experiment: Experiment, schedule: Schedule, circuits: Round, frames: int) -> list[CircuitTable]:
    """A round as rows of angles, with a plan for each fold that it uses."""
    rows, plans = _rows_by_fold(experiment, schedule, circuits, frames), []
    for index in sorted({0, *(fold for fold, _ in rows)}):
        ansatz = experiment.folded(*FOLDS[index]) if index else experiment.ansatz
        plans.append(CircuitTable(ansatz, tuple(row for fold, row in rows if fold == index), joins=index > 0))
    return plans


def in_round_order(experiment: Experiment, circuits: Round, readings: Sequence[Sequence[T]]) -> list[T]:
    """The readings of ``plans_of`` as the round lists its circuits, with each check of the gain under each fold."""
    folds = circuits.folds + [0] * (len(circuits.cliffords) + len(circuits.checks))
    folds += experiment.checked_folds(circuits.folds) * len(circuits.gain_checks)
    streams = dict(zip(sorted({0, *folds}), map(iter, readings)))
    return [next(streams[fold]) for fold in folds]
