"""Sampling to a precision: which shots to add next, and when to stop."""

from dataclasses import replace

import numpy as np

from . import diagnostics
from .budget import LEAST_SHOTS, Sizes, allot
from .experiment import Verdict
from .uncertainty import Variances

MOST_ROUNDS = 12


def _hopeless(parts: Variances, precision: float) -> np.ndarray:
    """The outputs whose variance is too large and almost none of it due to shots."""
    return (parts.sampled < 0.1 * parts.total) & (parts.total - parts.sampled > precision**2)


def extra_shots(
    parts: Variances, have: dict[tuple[int, int], int], cliffords: int, precision: float, sizes: Sizes, account: tuple
) -> tuple[list[tuple[int, int, int, int]], int]:
    """One target's next round. Shots go where they remove the most variance from its worst output.

    Args:
        have: its shots so far, by group and pattern.
        cliffords: the calibration's shots so far.
        account: the rounds done, and the target's shots spent and left.

    Returns:
        Its rows as (group, pattern, shots, copies), and the shots that it wants for the calibration.
    """
    rounds, spent, left = account
    worst = int(np.argmax(parts.total))
    if parts.total[worst] <= precision**2 or _hopeless(parts, precision)[worst] or left < sizes.least:
        return [], 0
    shots = np.array([*have.values(), cliffords], float)
    variances = [parts.shots[key][worst] if key in parts.shots else 0.0 for key in have]
    pull = np.sqrt(shots * [*variances, parts.calibration[worst]])
    allowed = max(precision**2 - (parts.total - parts.sampled)[worst], 0.1 * precision**2)
    wanted = (1.1 * pull * pull.sum() / allowed - shots).clip(min=0)
    if parts.lost[worst] > 0 or not wanted.any():
        wanted = shots * (8.0 if parts.lost[worst] > 0 else 0.1)
    # Each round is a job, so later ones may not be tiny. An early guess may not be trusted with everything.
    total = int(min(np.clip(wanted.sum(), max(0.1 * rounds * spent, sizes.least), 30 * spent), left))
    plain = sizes.copies(np.zeros(1))
    copies = np.array([sizes.frames if pattern else plain[group] for group, pattern in have])
    least = np.append(LEAST_SHOTS * copies, sizes.least_for_cliffords) * (wanted > 0)
    if least.sum() > total:
        return [], 0
    extra = allot(total, wanted, least)
    return [(*key, n // m, m) for key, n, m in zip(have, extra, copies) if n], int(extra[-1])


def with_reason(verdict: Verdict, parts: Variances, precision: float) -> Verdict:
    """Note whether each output reached the precision, and if not, why sampling stopped."""
    met = verdict.std_error <= precision
    reasons = np.where(_hopeless(parts, precision), diagnostics.OUT_OF_REACH, diagnostics.BUDGET_SPENT).tolist()
    warnings = [texts if ok else (*texts, why) for texts, ok, why in zip(verdict.warnings, met, reasons)]
    return replace(verdict, precision_met=met, warnings=warnings)
