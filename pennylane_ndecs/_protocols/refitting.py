"""Fit readings that were taken for other terms, or by an earlier estimator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import Refusal
from .experiment import Experiment, Settings
from .folds import BARE
from .noise.calibration import Calibration
from .outcome import Outcome
from .planning.budget import Sizes
from .planning.design import Design
from .planning.first_round import SURVEY_STAGE
from .planning.spending import Spending
from .rounds import Rounds
from .schedule import Clifford, Round, Schedule, TargetRow


class Taken(NamedTuple):
    """What ran, with readings and ideal values for the terms of the experiment that is to be fitted.

    Attributes:
        rows: each with its readings by copy.
        gain_checks: those of each round.
        patterns: as in ``Schedule``.
    """

    rows: list[tuple[TargetRow, np.ndarray]]
    cliffords: tuple[Clifford, ...]
    gain_checks: list[Sequence[Clifford]]
    patterns: tuple[np.ndarray, ...]


def refitted(
    experiment: Experiment, settings: Settings, taken: Taken, names: Sequence[str]
) -> tuple[Outcome, Spending]:
    """Each term is extrapolated if the sum cannot resolve it and its basis ran folded. ``names`` are the terms'."""
    sizes, rows = Sizes(experiment, settings), tuple(row for row, _ in taken.rows)
    shots, folded = (
        np.zeros((len(experiment.angles), len(experiment.groups))),
        np.zeros(experiment.importance.shape, bool),
    )
    for key, each, copies in (row for row in rows if row.key.fold != BARE):
        shots[key.target, key.group] += each * copies
        folded[key.target, experiment.groups[key.group]] |= key.fold > 0
    design = Design(experiment, settings, sizes, Calibration(), SURVEY_STAGE)
    hard = design.unresolved(int(shots.sum(axis=1).max()) or None, Calibration()) & folded if folded.any() else folded
    calibration = Calibration(taken.cliffords).fitted(experiment, settings.executor)
    informed = {term for terms, fit in calibration.blocks or () if fit.data.ideal.any() for term in terms}
    if unknown := [names[term] for term in np.flatnonzero(design.live.any(axis=0)).tolist() if term not in informed]:
        raise Refusal(f"No Clifford circuit that ran shows the noise on {unknown[0]}. Measure it in a call of its own.")
    schedule = Schedule(design.live, taken.patterns, False, (), None, Round(rows), hard)
    rounds = Rounds(experiment, settings, sizes, schedule, calibration, lambda _name, make: make(), Design)
    return rounds.refitted(taken.rows, taken.gain_checks), Spending(shots, 0 * shots[0], design.live, hard)
