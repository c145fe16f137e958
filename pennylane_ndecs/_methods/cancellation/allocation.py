"""The circuits of a cancellation: many copies of each target with insertions, on few shots each, and a pilot."""

import math

import numpy as np

from ..._protocols import (
    INSERTED,
    Allocation,
    Calibration,
    Design,
    Experiment,
    RowKey,
    Schedule,
    Settings,
    TargetRow,
    WantedRow,
)
from ..._protocols.planning.budget import allot, least_shots, refuse_small_budget

CLIFFORD_SHARE = 0.25  # of a budget; on chains the rates then add about a quarter of the variance
# The weights must be right for every path and not only for those that a sum finds, which takes more Clifford circuits.
_CLIFFORD_FRACTION = 4.0
_PILOT_SHARE, _PILOT_CIRCUITS = 0.2, 4  # of the calibration's shots, and one in so many of its circuits
# With these shots, a circuit's shot noise equals what its insertions add. Half as many would double the circuits, and
# lower the error by an eighth.
_SHOTS_EACH = 96
FEWEST_CIRCUITS = 32  # in a basis, so that their scatter means something
_WITHOUT_BUDGET = 1024  # circuits for a target, where each has the QNode's shots or gives exact values
# By default an experiment has at most so many circuits, and so many angles in them, which take 0.4 GB.
_MOST_CIRCUITS, _MOST_ANGLES = 32_768, 50_000_000
_RAW_WEIGHT = 0.12  # of a plain row that serves only the raw value, which then has 1.5% of its basis's shots


def circuits_for(experiment: Experiment, settings: Settings, shots: float, share: float) -> int:
    """How many circuits with insertions a target gets on so many shots, in a basis that has this share of its own."""
    most = min(_MOST_CIRCUITS, _MOST_ANGLES // max(experiment.angles.shape[1], 1)) / len(experiment.angles)
    if settings.budget is None:
        wanted = share * min(settings.options.max_circuits or _WITHOUT_BUDGET, most)
    else:
        wanted = min(shots / max(_SHOTS_EACH, least_shots(settings)), share * (settings.options.max_circuits or most))
    return max(int(wanted), FEWEST_CIRCUITS)


def regrouped(experiment: Experiment, settings: Settings, rows: tuple[TargetRow, ...]) -> tuple[TargetRow, ...]:
    """The same rows and shots, with those of insertions divided among their circuits."""
    inserted = [row for row in rows if row.key.variant == INSERTED]
    sizes = [row.shots * row.copies or 1 for row in inserted]
    totals = np.bincount([row.key.target for row in inserted], sizes)

    def divided(row: TargetRow) -> TargetRow:
        shots = row.shots * row.copies
        copies = circuits_for(experiment, settings, shots, (shots or 1) / totals[row.key.target])
        if settings.budget is None:
            return row._replace(copies=copies)
        step = settings.device.shot_step
        each = max(shots // copies // step, 1) * step
        return row._replace(shots=each, copies=max(min(shots // each, copies + copies // 8), 1))

    return tuple(divided(row) if row.key.variant == INSERTED else row for row in rows)


class Inserting(Allocation):
    """Gives each basis of a cancelled term a row with insertions beside its plain one.

    No share depends on the noise, so a pilot does not change the cost.
    """

    deviation = 8  # the root of a usual overhead
    clifford_fraction = _CLIFFORD_FRACTION

    def __init__(self, design: Design, terms: np.ndarray, budget: int | None, piloted: bool) -> None:
        experiment, sizes, bases = design.experiment, design.sizes, design.bases_of(terms)
        self._frames, self._least, self._piloted = sizes.frames, sizes.least_shots * sizes.frames, piloted
        self._has_budget, self.rows_for_basis = budget is not None, 1 + math.ceil(FEWEST_CIRCUITS / sizes.frames)
        for_circuits = sizes.least_shots * FEWEST_CIRCUITS * int(bases.sum(axis=1).max())
        for_pilot = sizes.least_for_cliffords * piloted
        needed = sizes.least + for_circuits + for_pilot
        refuse_small_budget(design.settings, needed, "the circuits of method='cancellation'")
        split = sizes.split(budget and max(budget, needed) - for_circuits - for_pilot, CLIFFORD_SHARE)
        super().__init__(split._replace(target=split.target and split.target + for_circuits), bases)
        self._for_pilot = for_pilot
        squares = experiment.importance**2 * design.read
        own, every = (
            np.transpose([part[:, g].sum(axis=1) for g in experiment.groups]) for part in (squares * terms, squares)
        )
        self._cancelled = np.divide(own, every, out=np.zeros(own.shape), where=every > 0)

    def rows(self, target: int, group: int, share: float, replicates: int) -> list[WantedRow]:
        cancelled = self._cancelled[target, group]
        plain = WantedRow(RowKey(target, group, 0), share * max(np.sqrt(1 - cancelled), _RAW_WEIGHT), replicates)
        weight = share * self.deviation * np.sqrt(cancelled)
        return [plain, WantedRow(RowKey(target, group, 0, INSERTED), weight, FEWEST_CIRCUITS)]

    def completed(self, schedule: Schedule, kept: Calibration) -> Schedule:
        """The pilot is each basis's first Clifford circuits, which teach the most, on shots taken from them all."""
        cliffords, frames = schedule.first.cliffords, self._frames
        if not (self._piloted and cliffords):
            return schedule
        groups = np.array([each.group for each in cliffords])
        places = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        counts, least, shots = np.array([math.ceil(len(own) / _PILOT_CIRCUITS) for own in places]), self._least, 0
        if self._has_budget:
            kept_shots = (max(int((1 - _PILOT_SHARE) * c.shots) // frames * frames, least) for c in cliffords)
            fewer = tuple(each._replace(shots=min(shots, each.shots)) for each, shots in zip(cliffords, kept_shots))
            saved = self._for_pilot + sum(old.shots - new.shots for old, new in zip(cliffords, fewer))
            counts = counts if counts.sum() * least <= saved else allot(saved // least, counts + 0.0, 1)
            shots, cliffords = saved // int(counts.sum()) // least * least, fewer
        chosen = (cliffords[place] for own, count in zip(places, counts) for place in own[:count])
        pilot = [each._replace(shots=shots or each.shots) for each in chosen]
        return schedule._replace(first=schedule.first._replace(cliffords=cliffords), pilot=tuple(pilot))
