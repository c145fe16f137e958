"""Sampling to a precision: which shots to add next, and when to stop."""

from typing import NamedTuple

import numpy as np

from .. import messages
from ..estimation.uncertainty import Fit, Variances
from ..experiment import Summary
from ..schedule import SHARED, RowKey, TargetRow
from .budget import Sizes, allot

MOST_ROUNDS = 12  # each is a job; the rules below reach any budget in fewer
_SHOT_SHARE = 0.1  # when shots cause less than this share of the variance, more of them are not worth paying for
_MARGIN = 1.1  # on the shots that are forecast, so that a round seldom falls just short
_LOST_GROWTH = 8.0  # a lost signal gives no forecast, so shots grow by this factor until it stands out
# Each round is a job, so it adds at least this share of the shots so far for each round that is done.
_LEAST_GROWTH = 0.1
_MOST_GROWTH = 30  # a variance from few shots is too rough to stake more than this many times them on
_BIAS_POWER = 0.4  # an extrapolation's bias variance falls as this power of the shots, on the median random circuit
_MOST_EXTRAPOLATED_GROWTH = 8  # that power differs so much between circuits that a longer step may overshoot far
# On fewer shots than this, an extrapolated signal may barely stand out. Its bias then falls far faster than that.
_FEWEST_TO_FORECAST = 100_000


class Progress(NamedTuple):
    """Where one target stands.

    Attributes:
        shots: its own so far, by row.
        clifford_shots: the calibration's so far.
        rounds: how many are done.
        spent, left: of its budget, with an even part of the calibration.
        together: whether every round must have its share of Clifford circuits.
    """

    shots: dict[RowKey, int]
    clifford_shots: int
    rounds: int
    spent: float
    left: float
    together: bool = False


class Extra(NamedTuple):
    """One target's next rows, and the shots that it wants for the calibration and for each check of a variant."""

    rows: tuple[TargetRow, ...] = ()
    clifford_shots: int = 0
    check_shots: int = 0


def _out_of_reach(parts: Variances, precision: float, room: float = 1) -> np.ndarray:
    """The outputs whose variance is hardly shot noise, and would be too large with ``room`` times the shots."""
    lasting = parts.total - parts.sampled - parts.bias * (1 - room**-_BIAS_POWER)
    return (parts.sampled < _SHOT_SHARE * parts.total) & (lasting > precision**2)


def _by_neyman(parts: Variances, output: int, keys: list[RowKey], shots: np.ndarray, precision: float) -> np.ndarray:
    """The shots that each row and the calibration should have: in proportion to the deviation of one of their shots."""
    variances = [parts.shots[key][output] if key in parts.shots else 0.0 for key in keys]
    deviations = np.sqrt(shots * [*variances, parts.calibration[output]])
    allowed = max(precision**2 - (parts.total - parts.sampled)[output], _SHOT_SHARE * precision**2)
    return _MARGIN * deviations * deviations.sum() / allowed


def _in_proportion(parts: Variances, output: int, shots: np.ndarray, precision: float) -> np.ndarray:
    """The shots for each row of an extrapolated output, whose bias falls as its highest gain and rates are learned.

    While those are noisy the value hardly depends on them, so Neyman's allocation would starve them for good.
    """
    power = (parts.sampled + _BIAS_POWER * parts.bias)[output] / parts.total[output]
    log_growth = min(np.log(parts.total[output] / precision**2) / power, np.log(_MOST_EXTRAPOLATED_GROWTH))
    return _MARGIN * shots * np.exp(log_growth)


def extra_shots(parts: Variances, progress: Progress, precision: float, sizes: Sizes) -> Extra:
    """One target's next round. Shots go where they remove the most variance from its worst output."""
    worst = int(np.argmax(parts.total))
    if parts.total[worst] <= precision**2 or progress.left < sizes.least:
        return Extra()
    extrapolated = parts.bias[worst] > 0
    foreseeable = not extrapolated or progress.spent >= _FEWEST_TO_FORECAST
    if foreseeable and _out_of_reach(parts, precision, room=1 + progress.left / max(progress.spent, 1))[worst]:
        return Extra()
    keys = list(progress.shots)
    shots = np.array([*progress.shots.values(), progress.clifford_shots], float)
    if extrapolated or progress.together:
        needed = _in_proportion(parts, worst, shots, precision)
    else:
        needed = _by_neyman(parts, worst, keys, shots, precision)
    wanted = (needed - shots).clip(min=0)
    if parts.lost[worst] > 0 or not wanted.any():
        wanted = shots * (_LOST_GROWTH if parts.lost[worst] > 0 else _LEAST_GROWTH)
    plain = sizes.copies(np.zeros(1))
    copies = np.array([sizes.frames if key.pattern else plain[key.group] for key in keys])
    least = np.append(sizes.least_shots * copies, sizes.least_for_cliffords) * (wanted > 0)
    # ``sizes.least`` does not count the folded rows.
    fewest = max(
        _LEAST_GROWTH * progress.rounds * progress.spent, sizes.least, least.sum() * (extrapolated or progress.together)
    )
    total = int(min(np.clip(wanted.sum(), fewest, _MOST_GROWTH * progress.spent), progress.left))
    if least.sum() > total:
        return Extra()
    extra = allot(total, wanted, least).tolist()
    return Extra(tuple(TargetRow(key, n // m, m) for key, n, m in zip(keys, extra, copies.tolist()) if n), extra[-1])


def next_round(fit: Fit, spent: np.ndarray, rounds: int, check_share: float = 0.0) -> Extra:
    """The round that brings all targets towards the precision, after so many ``rounds`` on which each has ``spent``.

    The checks of a method's variants must come to be known as its readings do. So they get their share of any round
    that has every variant.
    """
    experiment, settings, schedule, calibration, tallies, checks, _ = fit.evidence
    precision, sizes = settings.options.precision, Sizes(experiment, settings)
    if precision is None or settings.budget is None or rounds == MOST_ROUNDS:
        return Extra()
    clifford_shots, extras = sum(c.shots for c in calibration.cliffords), []
    left = (settings.budget - spent) * (1 - check_share * bool(checks))
    for target, parts in enumerate(fit.variances):
        by_row = {key: sum(tally.shots) for key, tally in tallies.items() if key.target in (target, SHARED)}
        progress = Progress(by_row, clifford_shots, rounds, spent[target], left[target], bool(schedule.insertion_rates))
        extras.append(extra_shots(parts, progress, precision, sizes))
        left[target] -= sum(row.shots * row.copies for row in extras[-1].rows)
    shared = int(min(max(extra.clifford_shots for extra in extras), left.min() * len(left)))
    rows = tuple(row for extra in extras for row in extra.rows)
    variants = schedule.first.checked_variants
    check_shots = 0
    if checks and {row.key.variant for row in rows}.issuperset(variants):
        circuits = len(variants) * settings.frames
        each = int(check_share * sum(row.shots * row.copies for row in rows)) // (circuits * len(checks))
        check_shots = circuits * each * (each >= sizes.least_shots)
    return Extra(rows, shared if shared >= sizes.least_for_cliffords else 0, check_shots)


def expected_growth(forecast: Summary, precision: float) -> float:
    """The factor by which later rounds are likely to raise a target's shots, given the forecast of its first."""
    bias = (0 * forecast.value if forecast.bias_allowance is None else forecast.bias_allowance)[:, None] ** 2
    growths = np.geomspace(1, _MOST_GROWTH**4, 400)  # steps of 3%, up to more than any budget allows
    variances = (forecast.std_error[:, None] ** 2 - bias).clip(min=0) / growths + bias * growths**-_BIAS_POWER
    needed = growths[min(int(np.count_nonzero(variances.max(axis=0) > precision**2)), len(growths) - 1)]
    return 1.0 if needed == 1 else float(_MARGIN * needed)


def with_reason(summary: Summary, parts: Variances, precision: float) -> Summary:
    """Note whether each output reached the precision, and if not, why sampling stopped."""
    met = summary.std_error <= precision
    missed_by_stretch = parts.total <= precision**2
    hopeless = _out_of_reach(parts, precision) | missed_by_stretch
    reasons = np.where(hopeless, messages.OUT_OF_REACH, messages.BUDGET_SPENT).tolist()
    warnings = [texts if ok else (*texts, why) for texts, ok, why in zip(summary.warnings, met, reasons)]
    return summary._replace(precision_met=met, warnings=warnings)
