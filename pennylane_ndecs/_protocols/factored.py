"""The factored protocol: calibrate on Clifford circuits, read the targets, correct them, and give error bars."""

import functools
import itertools
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np

from .._template import Plan, Readings
from . import messages
from .estimation.estimates import Estimates
from .estimation.uncertainty import Variances, summary_of, variances_of
from .experiment import Experiment, Settings
from .extrapolation.targets import Extrapolation
from .folds import GAIN_CHECK_FOLDS, shares_among
from .noise.calibration import Calibration
from .noise.diagnostics import calibration_warnings
from .outcome import Outcome, Steps
from .planning.budget import Sizes, refuse_small_budget
from .planning.design import Design
from .planning.first_round import SECOND_SURVEY_STAGE, plan_to_keep, schedule_of
from .planning.forecast import Spending
from .planning.precision import MOST_ROUNDS, Extra, Progress, extra_shots, with_reason
from .schedule import SHARED, Round, Schedule, in_round_order, plans_of
from .stored import Decisions
from .tallies import Tallies, Tally

_LATER_CLIFFORDS = 0.4  # of the usual number, in a round towards a precision: its paths are mostly known
_NOTICEABLE_IMPORTANCE = 0.1  # of the greatest; without error bars, a lost term warns only above it


class Factored:
    """One experiment. Building it plans the first round, and ``steps`` carries it out.

    Attributes:
        plans: the first round, which is the only one unless a precision is set or ``kept`` proves stale.
        expected: the calibration as it will be after that round, without its readings.
    """

    design_of = Design

    def __init__(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> None:
        self._experiment, self._settings, self._decisions = experiment, settings, decisions
        self._sizes = Sizes(experiment, settings)
        refuse_small_budget(settings, self._sizes.least)
        # A schedule is good only beside the calibration that it builds on. One that builds on none is good anywhere.
        if not decisions.holds(kept.name) and decisions.holds(Calibration().name):
            kept = Calibration()
        self._name = kept.name
        self._schedule = schedule = decisions.recall(
            kept.name, lambda: schedule_of(experiment, settings, self._sizes, kept, self.design_of)
        )
        self._kept = kept if schedule.reuses else Calibration()
        self._plan = plan_to_keep(experiment, settings, self._kept, schedule)
        self.expected = self._kept.extended(schedule.first.cliffords, schedule.first.baseline).having_served(self._plan)
        self.plans = plans_of(experiment, schedule, schedule.first, settings.frames)

    @property
    def most_shots(self) -> int:
        """The most that all rounds together could take."""
        settings, schedule, planned = self._settings, self._schedule, sum(plan.shots for plan in self.plans)
        if settings.budget is not None and (settings.precision is not None or schedule.first.checks):
            return max(planned, settings.budget * len(self._experiment.angles))
        anew = self._sizes.cliffords(np.ones(len(self._experiment.groups)), None, 1.0, 0).sum()
        return planned + int(anew) * settings.frames * (settings.shots or 0) * bool(schedule.first.checks)

    def spending(self) -> Spending:
        groups = len(self._experiment.groups)
        shots = np.zeros((len(self._experiment.angles), groups))
        for key, each, copies in (row for row in self._schedule.first.rows if row.key.target != SHARED):
            shots[key.target, key.group] += each * copies
        cliffords = self.expected.cliffords
        return Spending(
            shots,
            np.bincount([c.group for c in cliffords], [c.shots for c in cliffords], groups),
            self._schedule.live,
            self._schedule.extrapolated,
            shares_among(row.key.fold for row in self._schedule.first.rows),
        )

    def steps(self) -> Steps:
        def decide(step: str, make: Callable[[], Any]) -> Any:
            return self._decisions.recall(f"{self._name} {step}", make)

        outcome = yield from _Run(
            self._experiment, self._settings, self._sizes, self._schedule, self._kept, decide, self.design_of
        ).steps(self.plans)
        return replace(outcome, calibration=outcome.calibration and outcome.calibration.having_served(self._plan))


class _Run:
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
        self._spent = np.zeros(len(experiment.angles))  # by each target, with an even part of the calibration
        self._stages = itertools.count(SECOND_SURVEY_STAGE + 1)

    def _take(self, circuits: Round, readings: list[Readings]) -> Round:
        """Tally the target readings, and return the round with the readings of its Clifford circuits."""
        stream = iter(in_round_order(circuits, readings))
        for row, means in zip(circuits.rows, stream):
            self._tallies.setdefault(row.key, Tally()).add(means, row.shots, self._sizes.per_replicate)
            self._spent[row.key.target] += row.shots * row.copies * (row.key.target != SHARED)
        self._spent += circuits.shared_shots / len(self._spent)
        cliffords, checks = (
            tuple(clifford._replace(mean=means.mean(axis=0)) for clifford, means in zip(some, stream))
            for some in (circuits.cliffords, circuits.checks)
        )
        halves = (np.mean([next(stream) for _ in GAIN_CHECK_FOLDS], axis=(0, 1)) for _ in circuits.gain_checks)
        gain_checks = tuple(check._replace(mean=mean) for check, mean in zip(circuits.gain_checks, halves))
        return circuits._replace(cliffords=cliffords, checks=checks, gain_checks=gain_checks)

    def _new_cliffords(self, name: str, shots: int | None, fraction: float) -> Round:
        stage = next(self._stages) if shots != 0 else 0

        def planned() -> Round:
            design = self._design_of(self._experiment, self._settings, self._sizes, self._calibration, stage)
            return design.cliffords(shots, fraction, 0)

        return self._decide(name, planned if shots != 0 else Round)

    def _run(self, circuits: Round) -> Generator[list[Plan], list[Readings], None]:
        readings = yield plans_of(self._experiment, self._schedule, circuits, self._settings.frames)
        self._calibration = self._calibration.extended(self._take(circuits, readings).cliffords, circuits.baseline)

    def steps(self, plans: list[Plan]) -> Steps:
        experiment, settings, schedule = self._experiment, self._settings, self._schedule
        first = self._take(schedule.first, (yield plans))
        # A calibration from the journal comes without its fit.
        self._calibration = self._calibration.fitted(experiment, settings.executor)
        stale = bool(first.checks) and self._calibration.is_stale(experiment, dict(zip(schedule.checked, first.checks)))
        # After a stale calibration the circuits that checked the gain are gone from it, and the check with them.
        gain_checks = {} if stale else dict(zip(schedule.gain_checked, first.gain_checks))
        if stale:
            self._calibration = Calibration((*first.cliffords, *first.checks))
            left = schedule.reserve and schedule.reserve - sum(c.shots for c in self._calibration.cliffords)
            yield from self._run(self._new_cliffords("after stale", left, 1.0))
        else:
            self._calibration = self._calibration.extended(first.cliffords, first.baseline)
        for rounds in range(1, MOST_ROUNDS + 1):
            self._calibration = calibration = self._calibration.fitted(experiment, settings.executor)
            estimates = Estimates(experiment, settings, calibration, schedule, self._tallies, next(self._stages))
            if schedule.extrapolated.any():
                extrapolation = Extrapolation(experiment, settings, calibration, self._tallies, gain_checks)
                extrapolation.fill(estimates, schedule.extrapolated, next(self._stages))
            variances = [
                variances_of(experiment, calibration, estimates, self._tallies, target, settings.twirled)
                for target in range(len(experiment.angles) * experiment.error_bars)
            ]
            if settings.precision is None:
                break
            extra = self._decide(f"after round {rounds}", functools.partial(self._towards_precision, variances, rounds))
            if extra == Extra():
                break
            cliffords = self._new_cliffords(f"cliffords after round {rounds}", extra.clifford_shots, _LATER_CLIFFORDS)
            yield from self._run(cliffords._replace(rows=extra.rows))
        return self._outcome(estimates, variances, (messages.STALE,) * stale)

    def _towards_precision(self, variances: list[Variances], rounds: int) -> Extra:
        """The next round for all targets together."""
        precision, budget = self._settings.precision, self._settings.budget
        if precision is None or budget is None or rounds == MOST_ROUNDS:
            return Extra()
        clifford_shots, left = sum(c.shots for c in self._calibration.cliffords), budget - self._spent
        extras = []
        for target, parts in enumerate(variances):
            by_row = {key: sum(tally.shots) for key, tally in self._tallies.items() if key.target in (target, SHARED)}
            progress = Progress(by_row, clifford_shots, rounds, self._spent[target], left[target])
            extras.append(extra_shots(parts, progress, precision, self._sizes))
            left[target] -= sum(row.shots * row.copies for row in extras[-1].rows)
        shared = int(min(max(extra.clifford_shots for extra in extras), left.min() * len(left)))
        rows = tuple(row for extra in extras for row in extra.rows)
        return Extra(rows, shared if shared >= self._sizes.least_for_cliffords else 0)

    def _outcome(self, estimates: Estimates, variances: list[Variances], general: tuple[str, ...]) -> Outcome:
        experiment, precision, importance = self._experiment, self._settings.precision, self._experiment.importance
        general += estimates.warnings + calibration_warnings(
            self._calibration, self._settings.twirled, self._settings.quiet_singles
        )
        summaries = [
            summary_of(experiment, estimates, sources, target, general) for target, sources in enumerate(variances)
        ]
        if precision is not None:
            summaries = [with_reason(summary, parts, precision) for summary, parts in zip(summaries, variances)]
        found = general + tuple(text for summary in summaries for texts in summary.warnings for text in texts)
        if not summaries and (estimates.lost * importance).max() > _NOTICEABLE_IMPORTANCE * importance.max():
            found += (messages.DECAYED,)
        return Outcome(
            estimates.values, summaries, tuple(dict.fromkeys(found)), self._calibration, estimates.shot_variance
        )
