"""Plan the first round of the factored protocol, with or without a kept calibration."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..._circuit import quarter_turns
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import Clifford, KeptSchedule, Round, Schedule, with_insertions
from ..settings import Settings
from .budget import Allocation, Sizes, Unaffordable
from .circuits import circuits_in, in_steps, may_be_followed, thinned, too_few
from .design import Design
from .echoes import have_moved_away
from .forecast import forecast_of, spending_of
from .term_method import TermMethod, leading_method

# Each stage of an experiment has a random stream of its own. The rounds that follow count on from these.
CHECK_STAGE, SURVEY_STAGE, SECOND_SURVEY_STAGE = range(3)

# With a kept calibration, the shots that a new one would take are a reserve. These parts of it go to the
# drift check and to a top-up. The rest is spent only if the check fails, and must then suffice for a calibration.
_CHECK, _TOP_UP = 0.3, 0.3
_UNFOLLOWED_PARTS = (0.15, 0.45)  # the same, where the checks only test for a stale calibration
# Circuits that run again as checks. Where each has a fee there is one fewer, and the targets get its frames.
CHECKS, SPARING_CHECKS = 3, 2
_TOP_UP_CIRCUITS = 0.5  # of the usual number, to match its shots
_OUTGROWN = 2  # a calibration is topped up when it leaves this many times the variance that it, or the shots, would
# The summed squared change of a target's angles up to which its schedule is kept. The paths' weights then overlap by
# about nine tenths. A stale one would cost shots, and bias nothing: the fit always takes the true angles.
_FRESH = 0.1
_MOST_KEPT = 300  # circuits in one basis, past which a fit is slow and the calibration is begun again
# With a precision, the first round takes this share of the shots that are likely to be needed, since the forecast
# can be twice too high. It takes at least this many times the smallest budget, so that its variance means something.
_FIRST_SHARE, _FIRST_LEAST = 0.5, 4
_KEPT_METHOD = 2  # the further factor on its premium up to which the last call's method is kept
_FIRST_CIRCUITS = 0.5  # of ``max_circuits``, for a first round after which another may be needed


def first_budget(one_shot_variance: float, experiment: Experiment, settings: Settings, least: int) -> int | None:
    """All of the budget, or with a precision, somewhat less than that is likely to take."""
    if settings.budget is None or settings.options.precision is None:
        return settings.budget
    likely = one_shot_variance / (settings.options.precision / experiment.unit) ** 2
    return int(min(settings.budget, max(_FIRST_SHARE * likely, _FIRST_LEAST * least)))


def _part(reserve: int | None, fraction: float) -> int | None:
    return None if reserve is None else int(fraction * reserve)


def _parts(experiment: Experiment, tops_up: bool) -> tuple[float, float]:
    """The parts of the reserve for the checks and for a top-up. The checks' noise enters every error bar."""
    if not experiment.conventions.safeguards:
        return _UNFOLLOWED_PARTS
    return (_CHECK + _TOP_UP, 0.0) if experiment.error_bars and not tops_up else (_CHECK, _TOP_UP)


def _to_check(experiment: Experiment, settings: Settings, kept: Calibration) -> list[int]:
    choose = kept.telling_circuits if experiment.conventions.safeguards else kept.check_circuits
    return choose(experiment.rng(CHECK_STAGE), SPARING_CHECKS if settings.spares_circuits else CHECKS)


def checks_of(
    kept: Calibration, circuits: Sequence[int], shots: int | None, settings: Settings
) -> tuple[Clifford, ...]:
    """Some circuits of a calibration, given by index, to run again on so many shots in all."""
    each = (shots or 0) // (settings.frames * len(circuits)) or settings.shots or 0
    return tuple(
        kept.cliffords[circuit].again(each * settings.frames, (place + 0.5) / len(circuits))
        for place, circuit in enumerate(circuits)
    )


def _distance(experiment: Experiment, angles: np.ndarray) -> float:
    return float(((experiment.angles - angles) ** 2).sum(axis=1).max())


def _is_fresh(kept: KeptSchedule, experiment: Experiment, settings: Settings) -> bool:
    """Whether a kept schedule serves these targets. A rotation that sat at a quarter turn hid paths, and must stay."""
    if kept.settings != settings or not np.array_equal(kept.importance, experiment.importance):
        return False
    # Insertions are drawn anew in every call.
    schedule = kept.schedule
    if schedule.insertion_rates or schedule.pilot or settings.options.max_circuits:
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
    checked = _to_check(experiment, settings, kept) if schedule.live.any() else []
    for_checks, _ = _parts(experiment, tops_up=False)
    checks = checks_of(kept, checked, _part(schedule.reserve, for_checks), settings) if checked else ()
    first = schedule.first._replace(cliffords=(), checks=checks, baseline=kept.baseline)
    return schedule._replace(reuses=True, checked=tuple(checked), first=first)


def _can_check(reserve: int | None, sizes: Sizes, settings: Settings) -> bool:
    """Whether enough would be left after a check and a top-up to calibrate anew."""
    has_circuits = (settings.options.max_circuits or np.inf) * (1 - _FIRST_CIRCUITS) >= sizes.least_circuits
    return has_circuits and (reserve is None or reserve * (1 - _CHECK - _TOP_UP) >= sizes.least_for_cliffords)


def _within_circuits(
    design: Design, allocation: Allocation, schedule: Schedule, kept: Calibration
) -> tuple[Schedule, int]:
    """The completed schedule within ``max_circuits``, and the circuits that its first round may take."""
    settings, sizes = design.settings, design.sizes
    most = (settings.options.max_circuits or 0) * sizes.targets

    def completed(allowed: int) -> tuple[Schedule, int]:
        made = allocation.completed(schedule._replace(first=thinned(schedule.first, allowed, settings, sizes)), kept)
        return made, circuits_in(made.first, settings) + len(made.pilot) * settings.frames

    holds_back = schedule.first.checks or may_be_followed(schedule.first, 0, settings, sizes)
    for allowed in (int(most * _FIRST_CIRCUITS), most) if holds_back else (most,):
        # What completes a schedule does not grow as that is thinned, so one correction is enough.
        added = completed(allowed)[1] - circuits_in(thinned(schedule.first, allowed, settings, sizes), settings)
        made, count = completed(allowed - added)
        if count <= allowed:
            return made, allowed - len(made.pilot) * settings.frames
    raise too_few(settings.options, count, sizes.targets)


def _completed(design: Design, allocation: Allocation, schedule: Schedule, kept: Calibration) -> Schedule:
    """The schedule as it will run: within ``max_circuits``, in whole steps of shots, and with its insertions."""
    if design.settings.options.max_circuits:
        schedule, allowed = _within_circuits(design, allocation, schedule, kept)
    else:
        schedule, allowed = allocation.completed(schedule, kept), None
    settings, first = design.settings, in_steps(schedule.first, allowed, design.settings, design.sizes)
    if settings.shot_range and schedule.pilot:
        of_pilot = allowed and len(schedule.pilot) * settings.frames
        pilot = in_steps(Round(cliffords=schedule.pilot), of_pilot, settings, design.sizes)
        schedule = schedule._replace(pilot=pilot.cliffords)
    drawn = with_insertions(design.experiment, schedule, first, 0) if schedule.insertion_rates else first
    return schedule._replace(first=drawn)


def _scheduled(
    design: Design, method: TermMethod, assigned: Schedule, terms: np.ndarray, budget: int | None
) -> Schedule:
    """The schedule in which a method serves these terms, and the first method any others."""
    experiment, settings, sizes, kept = design.experiment, design.settings, design.sizes, design.known
    allocation = method.allocate(design, terms, budget)
    target_budget, reserve = allocation.split
    outdone = kept.cliffords and (method.calibrates_afresh or not _can_check(reserve, sizes, settings))
    if outdone or (method.fits_jointly and not kept.joint):
        kept = (Calibration() if outdone else kept).to_fit(method.fits_jointly)
        design = Design(experiment, settings, sizes, kept, SECOND_SURVEY_STAGE, design.earlier)
    own_shots = sizes.own_shots(target_budget)
    patterns = design.choose_patterns(own_shots, allocation.bases)
    rows = design.target_rows(patterns, allocation)
    target_circuits = sum(row.copies for row in rows if not row.key.variant) // len(experiment.angles)
    first, checked, echoes = Round(baseline=kept.baseline), [], settings.device.angles_may_matter
    if not kept.cliffords:
        first = design.cliffords(reserve, allocation.clifford_fraction, target_circuits, echoes)
    elif design.live.any():
        checked = _to_check(experiment, settings, kept)
        uncovered = set(np.flatnonzero(design.calibrated_groups).tolist()) - {c.group for c in kept.cliffords}
        outgrown = design.calibration_variance > _OUTGROWN * max(kept.baseline, design.shot_variance(own_shots))
        tops_up = bool(uncovered) or ((outgrown or have_moved_away(experiment, kept)) and allocation.tops_up)
        for_checks, for_top_up = _parts(experiment, tops_up)
        if tops_up:
            first = design.cliffords(_part(reserve, for_top_up), _TOP_UP_CIRCUITS, target_circuits, echoes)
        first = first._replace(checks=checks_of(kept, checked, _part(reserve, for_checks), settings))
    schedule = assigned._replace(
        live=design.live,
        patterns=tuple(chosen.flips for chosen in patterns),
        reuses=bool(kept.cliffords),
        checked=tuple(checked),
        reserve=reserve,
        first=first._replace(rows=method.regrouped(experiment, settings, rows)),
        summed_whole=not design.sampling_variances.any(),
        cautions=allocation.cautions,
        insertion_rates=allocation.insertion_rates,
        echoes=echoes,
    )
    return _completed(design, allocation, schedule, kept)


def _error_of(design: Design, schedule: Schedule, methods: Sequence[TermMethod]) -> float:
    """The forecast standard errors of all outputs, in quadrature. Reported errors count 2.5 times."""
    experiment, earlier = design.experiment, design.earlier if design.earlier.is_read else Calibration()
    calibration = (design.known if schedule.reuses else Calibration()).extended(schedule.first.cliffords, 0.0)
    spending, by_method = spending_of(experiment, schedule, calibration), {each.name: each.forecast for each in methods}
    found = forecast_of(experiment, design.settings.with_worse_reports(), spending, earlier, by_method)
    return float(np.linalg.norm(np.concatenate([summary.std_error for summary in found.summaries])))


def _taken_over(design: Design, methods: Sequence[TermMethod], hard: np.ndarray, budget: int | None) -> Schedule | None:
    """The schedule of the best fallback that is affordable, if one is.

    Later calls and gradients keep the method of the call that left the calibration, so that their cost stays the same.
    A later call gives up a method that calibrates afresh only if the noise has proved far too large for it.
    """
    (main, *fallbacks), chosen = methods, None
    earlier, is_forward = design.earlier, design.experiment.error_bars
    unrivalled = [method for method in fallbacks if method.is_unrivalled(design, hard)]
    for method in reversed(unrivalled or fallbacks):
        if method.calibrates_afresh and not earlier.single_use and (earlier.cliffords or not is_forward):
            continue
        with contextlib.suppress(Unaffordable):
            assigned = Schedule(design.live, np.where(hard, method.name, main.name), fallback=method.name)
            offer = _scheduled(design, method, assigned, hard, budget)
            if chosen and is_forward:
                premium = method.premium * (_KEPT_METHOD if earlier.single_use else 1)
                if _error_of(design, offer, methods) > premium * _error_of(design, chosen, methods):
                    continue
            chosen = offer
    return chosen


def schedule_of(
    experiment: Experiment, settings: Settings, kept: Calibration, methods: Sequence[TermMethod]
) -> Schedule:
    """Decide which method serves each term, which circuits to run first, and on how many shots."""
    sizes, main, earlier = Sizes(experiment, settings), methods[0], kept
    kept = kept.to_fit(main.fits_jointly)
    if main.calibrates_afresh or np.bincount([c.group for c in kept.cliffords], minlength=1).max() > _MOST_KEPT:
        kept = Calibration(joint=main.fits_jointly)
    if (fresh := _fresh_schedule(experiment, settings, kept)) and _can_check(fresh.schedule.reserve, sizes, settings):
        again = _again(fresh.schedule, experiment, settings, kept)
        again = leading_method(methods, again).repeated(again, experiment, kept)
        return again._replace(first=in_steps(again.first, None, settings, sizes))
    design = Design(experiment, settings, sizes, kept, SURVEY_STAGE, earlier)
    budget = first_budget(design.shot_variance(1), experiment, settings, sizes.least)
    # A user who asks for patterns gets them in place of a fallback.
    if len(methods) > 1 and (settings.options.n_patterns or 1) == 1:
        hard = design.unresolved(sizes.own_shots(sizes.split(budget, design.clifford_share).target))
        if hard.any() and (schedule := _taken_over(design, methods, hard, budget)):
            return schedule
    return _scheduled(design, main, Schedule(design.live, np.full(design.live.shape, main.name)), design.live, budget)
