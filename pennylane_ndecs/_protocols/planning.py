"""Plan the first round of the factored protocol, with or without a kept calibration."""

import numpy as np

from .budget import Sizes
from .calibration import Calibration, Clifford
from .design import Design
from .experiment import Experiment, Settings
from .schedule import Round, Schedule

# Each stage of an experiment has a random stream of its own. The rounds that follow count on from these.
CHECK_STAGE, SURVEY_STAGE, SECOND_SURVEY_STAGE = range(3)

# With a kept calibration, the shots that a new one would take are a reserve. These parts of it go to the
# drift check and to a top-up. The rest is spent only if the check fails, and must then suffice for a calibration.
_CHECK, _TOP_UP = 0.15, 0.45
_TOP_UP_CIRCUITS = 0.5  # of the usual number, to match its shots
_OUTGROWN = 2  # a calibration is topped up when it leaves this many times the variance that it, or the shots, would
_MOST_KEPT = 300  # circuits in one basis, past which a fit is slow and the calibration is begun again
# With a precision, the first round takes this share of the shots that are likely to be needed, since the forecast
# can be twice too high. It takes at least this many times the smallest budget, so that its variance means something.
_FIRST_SHARE, _FIRST_LEAST = 0.5, 4


def _first_budget(design: Design, settings: Settings, sizes: Sizes) -> int | None:
    """All of the budget, or with a precision, somewhat less than that is likely to take."""
    if settings.budget is None or settings.precision is None:
        return settings.budget
    likely = design.shot_variance(1) / settings.precision**2
    return int(min(settings.budget, max(_FIRST_SHARE * likely, _FIRST_LEAST * sizes.least)))


def _part(reserve: int | None, fraction: float) -> int | None:
    return None if reserve is None else int(fraction * reserve)


def _checks(kept: Calibration, circuits: list[int], reserve: int | None, settings: Settings) -> tuple[Clifford, ...]:
    each = (_part(reserve, _CHECK) or 0) // (settings.frames * len(circuits)) or settings.shots or 0
    return tuple(
        kept.cliffords[circuit]._replace(shots=each * settings.frames, when=(place + 0.5) / len(circuits), mean=None)
        for place, circuit in enumerate(circuits)
    )


def schedule_of(experiment: Experiment, settings: Settings, sizes: Sizes, kept: Calibration) -> Schedule:
    """Decide which circuits to run first, and on how many shots."""
    if np.bincount([c.group for c in kept.cliffords], minlength=1).max() > _MOST_KEPT:
        kept = Calibration()
    design = Design(experiment, settings, sizes, kept, SURVEY_STAGE)
    own, reserve = sizes.split(_first_budget(design, settings, sizes), design.clifford_share)
    if kept.cliffords and reserve is not None and reserve * (1 - _CHECK - _TOP_UP) < sizes.least_for_cliffords:
        kept = Calibration()
        design = Design(experiment, settings, sizes, kept, SECOND_SURVEY_STAGE)
    own_shots = own or (settings.shots and settings.shots * int(sizes.copies(np.ones(1)).max()))
    patterns = design.choose_patterns(own_shots)
    rows = design.target_rows(patterns, own)
    target_circuits = sum(row.copies for row in rows) // len(experiment.angles)
    first, checked = Round(baseline=kept.baseline), []
    if not kept.cliffords:
        first = design.cliffords(reserve, 1.0, target_circuits)
    elif design.live.any():
        checked = kept.check_circuits(experiment.rng(CHECK_STAGE))
        uncovered = set(np.flatnonzero(design.deviations.any(axis=0)).tolist()) - {c.group for c in kept.cliffords}
        if uncovered or design.calibration_variance > _OUTGROWN * max(kept.baseline, design.shot_variance(own_shots)):
            first = design.cliffords(_part(reserve, _TOP_UP), _TOP_UP_CIRCUITS, target_circuits)
        first = first._replace(checks=_checks(kept, checked, reserve, settings))
    flips = tuple(own.flips for own in patterns)
    return Schedule(design.live, flips, bool(kept.cliffords), tuple(checked), reserve, first._replace(rows=rows))
