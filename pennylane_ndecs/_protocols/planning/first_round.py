"""Plan the first round of the factored protocol, with or without a kept calibration."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..._template import quarter_turns
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import Clifford, KeptSchedule, Round, Schedule
from ..settings import Settings
from .budget import Allocation, Sizes, Unaffordable
from .design import Design
from .term_method import TermMethod, leading_method

# Each stage of an experiment has a random stream of its own. The rounds that follow count on from these.
CHECK_STAGE, SURVEY_STAGE, SECOND_SURVEY_STAGE = range(3)

# With a kept calibration, the shots that a new one would take are a reserve. These parts of it go to the
# drift check and to a top-up. The rest is spent only if the check fails, and must then suffice for a calibration.
_CHECK, _TOP_UP = 0.15, 0.45
_TOP_UP_CIRCUITS = 0.5  # of the usual number, to match its shots
_OUTGROWN = 2  # a calibration is topped up when it leaves this many times the variance that it, or the shots, would
# The summed squared change of a target's angles up to which its schedule is kept. The paths' weights then overlap by
# about nine tenths. A stale one would cost shots, and bias nothing: the fit always takes the true angles.
_FRESH = 0.1
_MOST_KEPT = 300  # circuits in one basis, past which a fit is slow and the calibration is begun again
# With a precision, the first round takes this share of the shots that are likely to be needed, since the forecast
# can be twice too high. It takes at least this many times the smallest budget, so that its variance means something.
_FIRST_SHARE, _FIRST_LEAST = 0.5, 4


def first_budget(one_shot_variance: float, experiment: Experiment, settings: Settings, least: int) -> int | None:
    """All of the budget, or with a precision, somewhat less than that is likely to take."""
    if settings.budget is None or settings.options.precision is None:
        return settings.budget
    likely = one_shot_variance / (settings.options.precision / experiment.unit) ** 2
    return int(min(settings.budget, max(_FIRST_SHARE * likely, _FIRST_LEAST * least)))


def _part(reserve: int | None, fraction: float) -> int | None:
    return None if reserve is None else int(fraction * reserve)


def _checks(kept: Calibration, circuits: list[int], reserve: int | None, settings: Settings) -> tuple[Clifford, ...]:
    each = (_part(reserve, _CHECK) or 0) // (settings.frames * len(circuits)) or settings.shots or 0
    return tuple(
        kept.cliffords[circuit]._replace(shots=each * settings.frames, when=(place + 0.5) / len(circuits), mean=None)
        for place, circuit in enumerate(circuits)
    )


def _distance(experiment: Experiment, angles: np.ndarray) -> float:
    return float(((experiment.angles - angles) ** 2).sum(axis=1).max())


def _is_fresh(kept: KeptSchedule, experiment: Experiment, settings: Settings) -> bool:
    """Whether a kept schedule serves these targets. A rotation that sat at a quarter turn hid paths, and must stay."""
    if kept.settings != settings or not np.array_equal(kept.importance, experiment.importance):
        return False
    near = _distance(experiment, kept.angles) <= _FRESH or _distance(experiment, kept.centre) <= kept.reach
    return near and not (experiment.angles - kept.angles)[quarter_turns(kept.angles)[1]].any()


def _fresh_schedule(experiment: Experiment, settings: Settings, kept: Calibration) -> KeptSchedule | None:
    schedules = kept.schedules if experiment.conventions.reuses_schedules else ()
    return next((each for each in schedules if _is_fresh(each, experiment, settings)), None)


def schedule_to_keep(experiment: Experiment, settings: Settings, kept: Calibration, schedule: Schedule) -> KeptSchedule:
    """The schedule to keep with the calibration. It serves all angles nearer than those where a survey confirmed it.

    A model's inputs then stop costing a survey each, while a sweep or a descent, which moves ever further, is surveyed
    again. Only sums that cannot become unresolved earn that trust.
    """
    if not schedule.first.cliffords and (fresh := _fresh_schedule(experiment, settings, kept)):
        return fresh
    earlier = [each.centre for each in kept.schedules if each.angles.shape == experiment.angles.shape]
    centre = earlier[0] if earlier and schedule.summed_whole and not schedule.first.cliffords else experiment.angles
    reach = _distance(experiment, centre)
    return KeptSchedule(experiment.angles, experiment.importance, settings, schedule, centre, reach)


def _again(schedule: Schedule, experiment: Experiment, settings: Settings, kept: Calibration) -> Schedule:
    """The same target rows, with the calibration that the schedule has since made only checked."""
    checked = kept.check_circuits(experiment.rng(CHECK_STAGE)) if schedule.live.any() else []
    checks = _checks(kept, checked, schedule.reserve, settings) if checked else ()
    first = schedule.first._replace(cliffords=(), checks=checks, baseline=kept.baseline)
    return schedule._replace(reuses=True, checked=tuple(checked), first=first)


def _can_check(reserve: int | None, sizes: Sizes) -> bool:
    """Whether enough would be left after a check and a top-up to calibrate anew."""
    return reserve is None or reserve * (1 - _CHECK - _TOP_UP) >= sizes.least_for_cliffords


def _assigned(design: Design, methods: Sequence[TermMethod]) -> tuple[Schedule, Allocation]:
    """Give every term to the first method, and those that the sum cannot resolve to the next affordable one."""
    (main, *fallbacks), live, settings, sizes = methods, design.live, design.settings, design.sizes
    budget = first_budget(design.shot_variance(1), design.experiment, settings, sizes.least)
    # A user who asks for patterns gets them in place of a fallback.
    if fallbacks and (settings.options.n_patterns or 1) == 1:
        hard = design.unresolved(sizes.own_shots(sizes.split(budget, design.clifford_share).target))
        for method in fallbacks if hard.any() else ():
            with contextlib.suppress(Unaffordable):
                names = np.where(hard, method.name, main.name)
                return Schedule(live, names, fallback=method.name), method.allocate(design, hard, budget)
    return Schedule(live, np.full(live.shape, main.name)), main.allocate(design, live, budget)


def schedule_of(
    experiment: Experiment, settings: Settings, kept: Calibration, methods: Sequence[TermMethod]
) -> Schedule:
    """Decide which method serves each term, which circuits to run first, and on how many shots."""
    sizes = Sizes(experiment, settings)
    if np.bincount([c.group for c in kept.cliffords], minlength=1).max() > _MOST_KEPT:
        kept = Calibration()
    if (fresh := _fresh_schedule(experiment, settings, kept)) and _can_check(fresh.schedule.reserve, sizes):
        again = _again(fresh.schedule, experiment, settings, kept)
        return leading_method(methods, again).repeated(again, experiment, kept)
    design = Design(experiment, settings, sizes, kept, SURVEY_STAGE)
    schedule, allocation = _assigned(design, methods)
    target_budget, reserve = allocation.split
    if kept.cliffords and not _can_check(reserve, sizes):
        kept = Calibration()
        design = Design(experiment, settings, sizes, kept, SECOND_SURVEY_STAGE)
    own_shots = sizes.own_shots(target_budget)
    patterns = design.choose_patterns(own_shots, allocation.bases)
    rows = design.target_rows(patterns, allocation)
    target_circuits = sum(row.copies for row in rows if not row.key.variant) // len(experiment.angles)
    first, checked = Round(baseline=kept.baseline), []
    if not kept.cliffords:
        first = design.cliffords(reserve, 1.0, target_circuits)
    elif design.live.any():
        checked = kept.check_circuits(experiment.rng(CHECK_STAGE))
        uncovered = set(np.flatnonzero(design.deviations.any(axis=0)).tolist()) - {c.group for c in kept.cliffords}
        outgrown = design.calibration_variance > _OUTGROWN * max(kept.baseline, design.shot_variance(own_shots))
        if uncovered or (outgrown and allocation.tops_up):
            first = design.cliffords(_part(reserve, _TOP_UP), _TOP_UP_CIRCUITS, target_circuits)
        first = first._replace(checks=_checks(kept, checked, reserve, settings))
    schedule = schedule._replace(
        live=design.live,
        patterns=tuple(chosen.flips for chosen in patterns),
        reuses=bool(kept.cliffords),
        checked=tuple(checked),
        reserve=reserve,
        first=first._replace(rows=rows),
        summed_whole=not design.sampling_variances.any(),
        cautions=allocation.cautions,
    )
    return allocation.completed(schedule, kept)
