"""Sampling to a precision: which shots to add next, and when to stop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import diagnostics
from .budget import LEAST_SHOTS, Sizes, allot
from .experiment import Summary
from .schedule import RowKey, TargetRow
from .uncertainty import Variances

MOST_ROUNDS = 12  # each is a job; the rules below reach any budget in fewer
_SHOT_SHARE = 0.1  # when shots cause less than this share of the variance, more of them are not worth paying for
_MARGIN = 1.1  # on the shots that are forecast, so that a round seldom falls just short
_LOST_GROWTH = 8.0  # a lost signal gives no forecast, so shots grow by this factor until it stands out
# Each round is a job, so it adds at least this share of the shots so far for each round that is done.
_LEAST_GROWTH = 0.1
_MOST_GROWTH = 30  # a variance from few shots is too rough to stake more than this many times them on


class Progress(NamedTuple):
    """Where one target stands.

    Attributes:
        shots: its own so far, by row.
        clifford_shots: the calibration's so far.
        rounds: how many are done.
        spent, left: of its budget, with an even part of the calibration.
    """

    shots: dict[RowKey, int]
    clifford_shots: int
    rounds: int
    spent: float
    left: float


class Extra(NamedTuple):
    """One target's next rows, and the shots that it wants for the calibration."""

    rows: tuple[TargetRow, ...] = ()
    clifford_shots: int = 0


def _out_of_reach(parts: Variances, precision: float) -> np.ndarray:
    """The outputs whose variance is too large and almost none of it due to shots."""
    return (parts.sampled < _SHOT_SHARE * parts.total) & (parts.total - parts.sampled > precision**2)


def extra_shots(parts: Variances, progress: Progress, precision: float, sizes: Sizes) -> Extra:
    """One target's next round. Shots go where they remove the most variance from its worst output.

    That is Neyman's allocation: each source gets shots in proportion to the deviation that one shot of it has.
    """
    worst = int(np.argmax(parts.total))
    if parts.total[worst] <= precision**2 or _out_of_reach(parts, precision)[worst] or progress.left < sizes.least:
        return Extra()
    keys = list(progress.shots)
    shots = np.array([*progress.shots.values(), progress.clifford_shots], float)
    variances = [parts.shots[key][worst] if key in parts.shots else 0.0 for key in keys]
    deviations = np.sqrt(shots * [*variances, parts.calibration[worst]])
    allowed = max(precision**2 - (parts.total - parts.sampled)[worst], _SHOT_SHARE * precision**2)
    wanted = (_MARGIN * deviations * deviations.sum() / allowed - shots).clip(min=0)
    if parts.lost[worst] > 0 or not wanted.any():
        wanted = shots * (_LOST_GROWTH if parts.lost[worst] > 0 else _LEAST_GROWTH)
    fewest = max(_LEAST_GROWTH * progress.rounds * progress.spent, sizes.least)
    total = int(min(np.clip(wanted.sum(), fewest, _MOST_GROWTH * progress.spent), progress.left))
    plain = sizes.copies(np.zeros(1))
    copies = np.array([sizes.frames if key.pattern else plain[key.group] for key in keys])
    least = np.append(LEAST_SHOTS * copies, sizes.least_for_cliffords) * (wanted > 0)
    if least.sum() > total:
        return Extra()
    extra = allot(total, wanted, least).tolist()
    return Extra(tuple(TargetRow(key, n // m, m) for key, n, m in zip(keys, extra, copies.tolist()) if n), extra[-1])


def with_reason(summary: Summary, parts: Variances, precision: float) -> Summary:
    """Note whether each output reached the precision, and if not, why sampling stopped."""
    met = summary.std_error <= precision
    reasons = np.where(_out_of_reach(parts, precision), diagnostics.OUT_OF_REACH, diagnostics.BUDGET_SPENT).tolist()
    warnings = [texts if ok else (*texts, why) for texts, ok, why in zip(summary.warnings, met, reasons)]
    return replace(summary, precision_met=met, warnings=warnings)
