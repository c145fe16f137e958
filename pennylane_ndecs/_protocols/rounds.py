"""The rounds of the factored protocol: take their readings in, fit them, and decide whether more are needed."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np

from .._template import CircuitTable, Readings
from . import messages
from .estimation.covariance import Sources
from .estimation.estimates import Estimates
from .estimation.uncertainty import Variances, curves_of_outputs, summary_of, variances_of
from .experiment import Experiment, Settings
from .extrapolation.targets import Extrapolation
from .folds import GAIN_CHECK_SHARE
from .noise.calibration import Calibration
from .noise.diagnostics import calibration_warnings
from .noise.lending import LentCliffords
from .outcome import Outcome, Steps
from .planning.budget import Sizes, in_whole_steps
from .planning.design import Design
from .planning.first_round import SECOND_SURVEY_STAGE
from .planning.precision import MOST_ROUNDS, Extra, Progress, extra_shots, with_reason
from .schedule import SHARED, Clifford, Round, Schedule, TargetRow, in_round_order, plans_of
from .tallies import Tallies, Tally

_LATER_CLIFFORDS = 0.4  # of the usual number, in a round towards a precision: its paths are mostly known
_NOTICEABLE_IMPORTANCE = 0.1  # of the greatest; without error bars, a lost term warns only above it


def _joined(first: Clifford, second: Clifford) -> Clifford:
    """Two runs of one circuit."""
    shots = [first.shots, second.shots]
    return first._replace(shots=sum(shots), mean=np.average(np.array([first.mean, second.mean]), 0, shots))


class Rounds:
    """What is known of an experiment after the rounds so far."""

    def __init__(
        self,
        experiment: Experiment,
        settings: Settings,
        sizes: Sizes,
        schedule: Schedule,
        kept: Calibration,
        decide: Callable[[str, Callable[[], Any]], Any],
        design_of: type[Design],
    ) -> None:
        self._experiment, self._settings, self._sizes, self._schedule = experiment, settings, sizes, schedule
        self._calibration, self._decide, self._design_of = kept, decide, design_of
        self._tallies: Tallies = {}
        self._gain_checks: tuple[Clifford, ...] = ()  # with their readings over all rounds
        self._ran: list[Round] = []
        self._lenders: Sequence[LentCliffords] = ()
        self._stale = False  # whether the kept calibration has proved so
        self._spent = np.zeros(len(experiment.angles))  # by each target, with an even part of the calibration
        self._stages = itertools.count(SECOND_SURVEY_STAGE + 1)

    def _take(self, circuits: Round, readings: list[Readings]) -> Round:
        """Tally the target readings, and return the round with the readings of its Clifford circuits."""
        stream = iter(in_round_order(self._experiment, circuits, readings))
        for row, means in zip(circuits.rows, stream):
            self._tallies.setdefault(row.key, Tally()).add(means, row.shots, self._sizes.per_replicate)
            self._spent[row.key.target] += row.shots * row.copies * (row.key.target != SHARED)
        self._spent += circuits.shared_shots / len(self._spent)
        cliffords, checks = (
            tuple(clifford._replace(mean=means.mean(axis=0)) for clifford, means in zip(some, stream))
            for some in (circuits.cliffords, circuits.checks)
        )
        folds = self._experiment.checked_folds(circuits.folds)
        gain_checks = tuple(
            check._replace(mean=np.mean([next(stream) for _ in folds], axis=1)) for check in circuits.gain_checks
        )
        if gain_checks:
            self._gain_checks = tuple(map(_joined, self._gain_checks, gain_checks)) or gain_checks
        self._ran.append(circuits._replace(cliffords=cliffords, checks=checks, gain_checks=gain_checks))
        return self._ran[-1]

    def _new_cliffords(self, name: str, shots: int | None, fraction: float) -> Round:
        stage = next(self._stages) if shots != 0 else 0

        def planned() -> Round:
            design = self._design_of(self._experiment, self._settings, self._sizes, self._calibration, stage)
            return design.cliffords(shots, fraction, 0)

        return self._decide(name, planned if shots != 0 else Round)

    def _run(self, circuits: Round) -> Generator[list[CircuitTable], list[Readings], None]:
        circuits = in_whole_steps(circuits, self._experiment, self._settings)
        readings = yield plans_of(self._experiment, self._schedule, circuits, self._settings.frames)
        taken = self._take(circuits, readings)
        self._calibration = self._calibration.extended(taken.cliffords, circuits.baseline)

    def _extrapolation(self) -> Extrapolation:
        return Extrapolation(self._experiment, self._settings, self._calibration, self._tallies, self._gain_checks)

    def _fit(self) -> tuple[Estimates, list[Variances]]:
        experiment, settings, schedule = self._experiment, self._settings, self._schedule
        self._calibration = calibration = self._calibration.fitted(experiment, settings.executor, self._lenders)
        estimates = Estimates(experiment, settings, calibration, schedule, self._tallies, next(self._stages))
        if schedule.extrapolated.any():
            self._extrapolation().fill(estimates, schedule.extrapolated, next(self._stages))
        return estimates, [
            variances_of(experiment, calibration, estimates, self._tallies, target, settings.twirled)
            for target in range(len(experiment.angles) * experiment.error_bars)
        ]

    def refitted(
        self, rows: Iterable[tuple[TargetRow, np.ndarray]], gain_checks: Iterable[Sequence[Clifford]]
    ) -> Outcome:
        """The outcome of readings that were taken before: each row's by copy, and each round's checks of the gain."""
        for row, means in rows:
            self._tallies.setdefault(row.key, Tally()).add(means, row.shots, self._sizes.per_replicate)
        self._gain_checks = tuple(functools.reduce(_joined, runs) for runs in zip(*filter(None, gain_checks)))
        return self._outcome(*self._fit(), ())

    def steps(self, plans: list[CircuitTable], lenders: Sequence[LentCliffords]) -> Steps:
        self._lenders = lenders
        experiment, settings, schedule = self._experiment, self._settings, self._schedule
        first = self._take(schedule.first, (yield plans))
        # A calibration from the journal comes without its fit.
        self._calibration = self._calibration.fitted(experiment, settings.executor)
        self._stale = bool(first.checks) and self._calibration.is_stale(
            experiment, dict(zip(schedule.checked, first.checks))
        )
        if self._stale:
            self._calibration = Calibration((*first.cliffords, *first.checks))
            left = schedule.reserve and schedule.reserve - sum(c.shots for c in self._calibration.cliffords)
            yield from self._run(self._new_cliffords("after stale", left, 1.0))
        else:
            self._calibration = self._calibration.extended(first.cliffords, first.baseline)
        for rounds in range(1, MOST_ROUNDS + 1):
            estimates, variances = self._fit()
            if settings.precision is None:
                break
            extra = self._decide(f"after round {rounds}", functools.partial(self._towards_precision, variances, rounds))
            if extra == Extra():
                break
            cliffords = self._new_cliffords(f"cliffords after round {rounds}", extra.clifford_shots, _LATER_CLIFFORDS)
            checks = [check._replace(shots=extra.check_shots) for check in schedule.first.gain_checks]
            yield from self._run(
                cliffords._replace(rows=extra.rows, gain_checks=tuple(checks) * bool(extra.check_shots))
            )
        return self._outcome(estimates, variances, (messages.STALE,) * self._stale)

    def _towards_precision(self, variances: list[Variances], rounds: int) -> Extra:
        """The next round for all targets together."""
        precision, budget = self._settings.precision, self._settings.budget
        if precision is None or budget is None or rounds == MOST_ROUNDS:
            return Extra()
        clifford_shots, left = sum(c.shots for c in self._calibration.cliffords), budget - self._spent
        if self._gain_checks:
            left *= 1 - GAIN_CHECK_SHARE
        extras = []
        for target, parts in enumerate(variances):
            by_row = {key: sum(tally.shots) for key, tally in self._tallies.items() if key.target in (target, SHARED)}
            progress = Progress(by_row, clifford_shots, rounds, self._spent[target], left[target])
            extras.append(extra_shots(parts, progress, precision, self._sizes))
            left[target] -= sum(row.shots * row.copies for row in extras[-1].rows)
        shared = int(min(max(extra.clifford_shots for extra in extras), left.min() * len(left)))
        rows = tuple(row for extra in extras for row in extra.rows)
        return Extra(rows, shared if shared >= self._sizes.least_for_cliffords else 0, self._check_shots(rows))

    def _check_shots(self, rows: tuple[TargetRow, ...]) -> int:
        """The gain must come to be known as the readings do. Checks get their share of a round that has every fold."""
        folds = self._experiment.checked_folds(self._schedule.first.folds)
        if not self._gain_checks or not {row.key.fold for row in rows}.issuperset(folds):
            return 0
        circuits = len(folds) * self._settings.frames
        each = int(GAIN_CHECK_SHARE * sum(row.shots * row.copies for row in rows)) // (
            circuits * len(self._gain_checks)
        )
        return circuits * each * (each >= self._sizes.least_shots)

    def _outcome(self, estimates: Estimates, variances: list[Variances], general: tuple[str, ...]) -> Outcome:
        experiment, precision, importance = self._experiment, self._settings.precision, self._experiment.importance
        general += estimates.warnings + calibration_warnings(
            self._calibration, self._settings.twirled, self._settings.quiet_singles
        )
        summaries = [
            summary_of(experiment, estimates, sources, target, general)._replace(
                curves=curves_of_outputs(experiment, estimates, self._tallies, target, self._settings.twirled)
            )
            for target, sources in enumerate(variances)
        ]
        if precision is not None:
            summaries = [with_reason(summary, parts, precision) for summary, parts in zip(summaries, variances)]
        found = general + tuple(text for summary in summaries for texts in summary.warnings for text in texts)
        if not summaries and (estimates.lost * importance).max() > _NOTICEABLE_IMPORTANCE * importance.max():
            found += (messages.DECAYED,)
        lenders = tuple((each.name, len(each.cliffords)) for each in self._lenders)
        return Outcome(
            estimates.values,
            summaries,
            tuple(dict.fromkeys(found)),
            self._calibration,
            estimates.shot_variance,
            Sources(experiment, self._calibration, estimates, self._tallies, variances, lenders),
            (self._schedule, tuple(self._ran)),
        )
