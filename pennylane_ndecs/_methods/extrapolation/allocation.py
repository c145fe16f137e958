"""The circuits of an extrapolation: each target under each fold, readout alone, and checks of the folds' gain."""

import numpy as np

from ..._protocols import SHARED, Allocation, Calibration, Design, Experiment, RowKey, Schedule, TargetRow, WantedRow
from ..._protocols.planning.budget import Split, allot, refuse_small_budget
from .folds import BARE, BY_HALVES, BY_QUARTERS

# From this many shots for a target, the middle gain is 1.5. On random circuits the two were level here, whatever their
# decay and their number of terms.
SHOTS_FOR_QUARTERS = 3e6
# Shares of the budget when every basis is folded. The Cliffords only shape the curve and test the noise, so they get
# less than they would otherwise. Readout is nearly deterministic, so few shots measure it well.
_CLIFFORD_SHARE, GAIN_CHECK_SHARE, _BARE_SHARE = 0.07, 0.03, 0.02
_GAIN_CHECKS = 4  # Clifford circuits, so that their paths' own deviations from the mean gain average out
_GAIN_STAGE = 501  # of the random stream that picks them, beyond any round's


def with_gain_checks(schedule: Schedule, experiment: Experiment, kept: Calibration, shots: int) -> Schedule:
    """Pick Clifford circuits of the folded bases to run again under every fold, each on so many shots in all."""
    calibration = kept.extended(schedule.first.cliffords, 0.0)
    folded = {row.key.group for row in schedule.first.rows if row.key.variant == BARE}
    ranked = calibration.check_circuits(experiment.rng(_GAIN_STAGE), len(calibration.cliffords))
    picked = [index for index in ranked if calibration.cliffords[index].group in folded][:_GAIN_CHECKS]
    checks = tuple(
        calibration.cliffords[index].again(shots, (place + 0.5) / len(picked)) for place, index in enumerate(picked)
    )
    return schedule._replace(first=schedule.first._replace(variant_checks=checks), variant_checked=tuple(picked))


class Folding(Allocation):
    """Divides the budget anew, for targets that fold the bases of some of their terms."""

    deviation = 3  # extrapolating has about this many times the shot noise, and so deserves as many more shots

    def __init__(self, design: Design, terms: np.ndarray, budget: int | None) -> None:
        settings, sizes, folded, split = design.settings, design.sizes, design.bases_of(terms), Split(None, None)
        self._experiment, self._sizes = design.experiment, sizes
        self._folds = BY_QUARTERS if (budget or 0) >= SHOTS_FOR_QUARTERS else BY_HALVES
        self.rows_for_basis, self.tops_up = len(self._folds), not np.array_equal(terms, design.live)
        groups, targets = np.flatnonzero(folded.any(axis=0)), len(folded)
        plain = sizes.copies(np.ones(folded.shape[1]))[groups]
        copies = np.array([[sizes.share_of_copies(each, fold.copies) for fold in self._folds] for each in plain])
        check_circuits = len(self._folds) * settings.frames
        bare, check = np.full(len(groups), settings.shots or 0), settings.shots or 0
        if budget is not None:
            for_folds = sizes.least_shots * int(copies[:, 1:].sum())
            least = sizes.least_shots * np.append(copies[:, -1], _GAIN_CHECKS * check_circuits)
            needed = int(sizes.least + for_folds + least.sum())
            refuse_small_budget(settings, needed, "the folded circuits of method='extrapolation'")
            budget = max(budget, needed)
            hard = (design.deviations * folded).sum() / design.deviations.sum()
            wanted = hard * (_BARE_SHARE + GAIN_CHECK_SHARE) * budget
            total = int(np.clip(wanted, least.sum(), budget - needed + least.sum()))
            shares = np.append(np.full(len(groups), _BARE_SHARE / len(groups)), GAIN_CHECK_SHARE)
            shots = allot(int(total * np.sqrt(targets)), shares, least)
            bare, check = shots[:-1] // copies[:, -1], int(shots[-1]) // (_GAIN_CHECKS * check_circuits)
            share = hard * _CLIFFORD_SHARE + (1 - hard) * design.clifford_share
            target_budget, shared = sizes.split(budget - -(-int(shots.sum()) // targets) - for_folds, share)
            split = Split((target_budget or 0) + for_folds, shared)
        super().__init__(split, folded)
        keys = [RowKey(SHARED, group, 0, BARE) for group in groups.tolist()]
        self._bare = tuple(map(TargetRow, keys, bare.tolist(), copies[:, -1].tolist()))
        self._check_shots = check * check_circuits

    def rows(self, target: int, group: int, share: float, replicates: int) -> list[WantedRow]:
        keys = (RowKey(target, group, 0, each.fold) for each in self._folds)
        copies = (self._sizes.share_of_copies(replicates, each.copies) for each in self._folds)
        return list(map(WantedRow, keys, (self.deviation * share * each.shots for each in self._folds), copies))

    def completed(self, schedule: Schedule, kept: Calibration) -> Schedule:
        folds = tuple(each.fold for each in self._folds)
        first = schedule.first._replace(rows=schedule.first.rows + self._bare, checked_variants=folds)
        return with_gain_checks(schedule._replace(first=first), self._experiment, kept, self._check_shots)
