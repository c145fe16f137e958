"""Plan the first round of the factored protocol, with or without a kept calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._template import quarter_turns
from ..experiment import Experiment, Settings
from ..folds import (
    BARE,
    BARE_SHARE,
    BY_HALVES,
    BY_QUARTERS,
    CLIFFORD_SHARE,
    GAIN_CHECK_SHARE,
    GAIN_CHECKS,
    SHOTS_FOR_QUARTERS,
    Shares,
)
from ..noise.calibration import Calibration
from ..schedule import SHARED, Clifford, KeptSchedule, Round, RowKey, Schedule, TargetRow
from .budget import Sizes, Split, allot
from .design import Design

# Each stage of an experiment has a random stream of its own. The rounds that follow count on from these.
CHECK_STAGE, SURVEY_STAGE, SECOND_SURVEY_STAGE = range(3)
_GAIN_STAGE = 501  # beyond any round's

# With a kept calibration, the shots that a new one would take are a reserve. These parts of it go to the
# drift check and to a top-up. The rest is spent only if the check fails, and must then suffice for a calibration.
_CHECK, _TOP_UP = 0.15, 0.45
_TOP_UP_CIRCUITS = 0.5  # of the usual number, to match its shots
_OUTGROWN = 2  # a calibration is topped up when it leaves this many times the variance that it, or the shots, would
# The summed squared change of a target's angles up to which its plan is kept. The paths' weights then overlap by about
# nine tenths. A stale plan would cost shots, and bias nothing: the fit always takes the true angles.
_FRESH = 0.1
_MOST_KEPT = 300  # circuits in one basis, past which a fit is slow and the calibration is begun again
# With a precision, the first round takes this share of the shots that are likely to be needed, since the forecast
# can be twice too high. It takes at least this many times the smallest budget, so that its variance means something.
_FIRST_SHARE, _FIRST_LEAST = 0.5, 4


def _first_budget(design: Design, settings: Settings, sizes: Sizes, unit: float) -> int | None:
    """All of the budget, or with a precision, somewhat less than that is likely to take."""
    if settings.budget is None or settings.precision is None:
        return settings.budget
    likely = design.shot_variance(1) / (settings.precision / unit) ** 2
    return int(min(settings.budget, max(_FIRST_SHARE * likely, _FIRST_LEAST * sizes.least)))


def _part(reserve: int | None, fraction: float) -> int | None:
    return None if reserve is None else int(fraction * reserve)


def _checks(kept: Calibration, circuits: list[int], reserve: int | None, settings: Settings) -> tuple[Clifford, ...]:
    each = (_part(reserve, _CHECK) or 0) // (settings.frames * len(circuits)) or settings.shots or 0
    return tuple(
        kept.cliffords[circuit]._replace(shots=each * settings.frames, when=(place + 0.5) / len(circuits), mean=None)
        for place, circuit in enumerate(circuits)
    )


class _Folding(NamedTuple):
    """What extrapolation adds to a first round.

    Attributes:
        split: what is then left for each target and for the Clifford circuits.
        bare: the rows that measure readout.
        check_shots: for each circuit that checks the gain, over its folds and frames.
    """

    split: Split
    bare: tuple[TargetRow, ...]
    check_shots: int


def _make_room(
    design: Design, settings: Settings, sizes: Sizes, folded: np.ndarray, folds: Shares, budget: int | None
) -> _Folding | None:
    """Divide the budget anew, for targets that fold some of their groups. None if it is too small for that."""
    groups, targets = np.flatnonzero(folded.any(axis=0)), len(folded)
    replicates = sizes.copies(np.ones(folded.shape[1]))
    copies = np.array([sizes.folded_copies(replicates[group], folds)[-1] for group in groups])
    check_circuits = len(folds) * settings.frames
    bare, check = np.full(len(groups), settings.shots or 0), settings.shots or 0
    split = Split(None, None)
    if budget is not None:
        for_folds = sizes.least_shots * sum(sum(sizes.folded_copies(replicates[group], folds)[1:]) for group in groups)
        least = sizes.least_shots * np.append(copies, GAIN_CHECKS * check_circuits)
        needed = int(sizes.least + for_folds + least.sum())
        if (settings.budget or 0) < needed:
            return None
        budget = max(budget, needed)
        hard = (design.deviations * folded).sum() / design.deviations.sum()
        wanted = hard * (BARE_SHARE + GAIN_CHECK_SHARE) * budget
        total = int(np.clip(wanted, least.sum(), budget - needed + least.sum()))
        shares = np.append(np.full(len(groups), BARE_SHARE / len(groups)), GAIN_CHECK_SHARE)
        shots = allot(int(total * np.sqrt(targets)), shares, least)
        bare, check = shots[:-1] // copies, int(shots[-1]) // (GAIN_CHECKS * check_circuits)
        share = hard * CLIFFORD_SHARE + (1 - hard) * design.clifford_share
        target_budget, shared = sizes.split(budget - -(-int(shots.sum()) // targets) - for_folds, share)
        split = Split((target_budget or 0) + for_folds, shared)
    keys = [RowKey(SHARED, group, 0, BARE) for group in groups.tolist()]
    return _Folding(split, tuple(map(TargetRow, keys, bare.tolist(), copies.tolist())), check * check_circuits)


def _with_gain_checks(schedule: Schedule, experiment: Experiment, kept: Calibration, shots: int) -> Schedule:
    calibration = kept.extended(schedule.first.cliffords, 0.0)
    folded = {row.key.group for row in schedule.first.rows if row.key.fold == BARE}
    ranked = calibration.check_circuits(experiment.rng(_GAIN_STAGE), len(calibration.cliffords))
    picked = [index for index in ranked if calibration.cliffords[index].group in folded][:GAIN_CHECKS]
    checks = tuple(
        calibration.cliffords[index]._replace(shots=shots, when=(place + 0.5) / len(picked), mean=None)
        for place, index in enumerate(picked)
    )
    return schedule._replace(first=schedule.first._replace(gain_checks=checks), gain_checked=tuple(picked))


def _own_shots(target_budget: int | None, settings: Settings, sizes: Sizes) -> int | None:
    """About how many shots one target gets, with or without a budget."""
    return target_budget or (settings.shots and settings.shots * int(sizes.copies(np.ones(1)).max()))


def _distance(experiment: Experiment, angles: np.ndarray) -> float:
    return float(((experiment.angles - angles) ** 2).sum(axis=1).max())


def _is_fresh(plan: KeptSchedule, experiment: Experiment, settings: Settings) -> bool:
    """Whether a kept plan serves these targets too. A rotation that sat at a quarter turn hid paths, and must stay."""
    if plan.settings != replace(settings, executor=None) or not np.array_equal(plan.importance, experiment.importance):
        return False
    near = _distance(experiment, plan.angles) <= _FRESH or _distance(experiment, plan.centre) <= plan.reach
    return near and not (experiment.angles - plan.angles)[quarter_turns(plan.angles)[1]].any()


def _fresh_plan(experiment: Experiment, settings: Settings, kept: Calibration) -> KeptSchedule | None:
    return next((plan for plan in kept.plans if _is_fresh(plan, experiment, settings)), None)


def plan_to_keep(experiment: Experiment, settings: Settings, kept: Calibration, schedule: Schedule) -> KeptSchedule:
    """Where a survey at other angles found the calibration still good, its plan is trusted for all nearer ones.

    A model's inputs then stop costing a survey each, while a sweep or a descent, which moves ever further, is surveyed
    again. Only sums that cannot become unresolved earn that trust.
    """
    if not schedule.first.cliffords and (fresh := _fresh_plan(experiment, settings, kept)):
        return fresh
    earlier = [plan.centre for plan in kept.plans if plan.angles.shape == experiment.angles.shape]
    confirmed = earlier and schedule.summed_whole and not schedule.first.cliffords
    centre, bare = earlier[0] if confirmed else experiment.angles, replace(settings, executor=None)
    return KeptSchedule(experiment.angles, experiment.importance, bare, schedule, centre, _distance(experiment, centre))


def _again(schedule: Schedule, experiment: Experiment, settings: Settings, kept: Calibration) -> Schedule:
    """The same target rows, with the calibration that the schedule has since made only checked."""
    checked = kept.check_circuits(experiment.rng(CHECK_STAGE)) if schedule.live.any() else []
    checks = _checks(kept, checked, schedule.reserve, settings) if checked else ()
    again = schedule._replace(
        reuses=True, checked=tuple(checked), first=Round(schedule.first.rows, (), checks, kept.baseline)
    )
    gain_checks = schedule.first.gain_checks
    return _with_gain_checks(again, experiment, kept, gain_checks[0].shots) if gain_checks else again


def _can_check(reserve: int | None, sizes: Sizes) -> bool:
    """Whether enough would be left after a check and a top-up to calibrate anew."""
    return reserve is None or reserve * (1 - _CHECK - _TOP_UP) >= sizes.least_for_cliffords


def schedule_of(
    experiment: Experiment, settings: Settings, sizes: Sizes, kept: Calibration, design_of: type[Design]
) -> Schedule:
    """Decide which circuits to run first, and on how many shots."""
    if np.bincount([c.group for c in kept.cliffords], minlength=1).max() > _MOST_KEPT:
        kept = Calibration()
    if (plan := _fresh_plan(experiment, settings, kept)) and _can_check(plan.schedule.reserve, sizes):
        return _again(plan.schedule, experiment, settings, kept)
    design = design_of(experiment, settings, sizes, kept, SURVEY_STAGE)
    budget = _first_budget(design, settings, sizes, experiment.unit)
    target_budget, reserve = sizes.split(budget, design.clifford_share)
    extrapolated, folding = np.zeros_like(design.live), None
    # A user who asks for patterns gets them in place of folds.
    if (settings.n_patterns or 1) == 1:
        shots = _own_shots(target_budget, settings, sizes)
        extrapolated = design.unresolved(shots, kept)
    folded = np.transpose([extrapolated[:, terms].any(axis=1) for terms in experiment.groups])
    folds = BY_QUARTERS if (budget or 0) >= SHOTS_FOR_QUARTERS else BY_HALVES
    if folded.any() and (folding := _make_room(design, settings, sizes, folded, folds, budget)):
        target_budget, reserve = folding.split
    else:
        extrapolated[:] = folded[:] = False
    if kept.cliffords and not _can_check(reserve, sizes):
        kept = Calibration()
        design = design_of(experiment, settings, sizes, kept, SECOND_SURVEY_STAGE)
    own_shots = _own_shots(target_budget, settings, sizes)
    patterns = design.choose_patterns(own_shots, folded)
    rows = design.target_rows(patterns, folded, folds, target_budget)
    target_circuits = sum(row.copies for row in rows if not row.key.fold) // len(experiment.angles)
    first, checked = Round(baseline=kept.baseline), []
    if not kept.cliffords:
        first = design.cliffords(reserve, 1.0, target_circuits)
    elif design.live.any():
        checked = kept.check_circuits(experiment.rng(CHECK_STAGE))
        uncovered = set(np.flatnonzero(design.deviations.any(axis=0)).tolist()) - {c.group for c in kept.cliffords}
        outgrown = design.calibration_variance > _OUTGROWN * max(kept.baseline, design.shot_variance(own_shots))
        if uncovered or (outgrown and not np.array_equal(extrapolated, design.live)):
            first = design.cliffords(_part(reserve, _TOP_UP), _TOP_UP_CIRCUITS, target_circuits)
        first = first._replace(checks=_checks(kept, checked, reserve, settings))
    first = first._replace(rows=rows + (folding.bare if folding else ()))
    flips = tuple(chosen.flips for chosen in patterns)
    schedule = Schedule(
        design.live,
        flips,
        bool(kept.cliffords),
        tuple(checked),
        reserve,
        first,
        extrapolated,
        (),
        not design.sampling_variances.any(),
    )
    return _with_gain_checks(schedule, experiment, kept, folding.check_shots) if folding else schedule
