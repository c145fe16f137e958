"""The factored protocol: calibrate on Clifford circuits, read the targets, correct them, and give error bars."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._template import Readings
from .experiment import Experiment, Settings
from .extrapolation.widths import refuse_too_wide
from .folds import shares_among
from .noise.calibration import Calibration
from .noise.lending import LentCliffords
from .outcome import Steps
from .planning.budget import Sizes, in_whole_steps, refuse_small_budget
from .planning.design import Design
from .planning.first_round import plan_to_keep, schedule_of
from .planning.spending import Spending
from .rounds import Rounds
from .schedule import SHARED, Schedule, in_round_order, plans_of
from .stored import Decisions


class Factored:
    """One experiment. Building it plans the first round, and ``steps`` carries it out.

    Attributes:
        plans: the first round, which is the only one unless a precision is set or ``kept`` proves stale.
        expected: the calibration as it will be after that round, without its readings.
        kept: the one that it builds on.
        borrowed: what other depths of a series lend it. The caller adds to it before the readings are sent.
    """

    design_of, rounds_of = Design, Rounds

    def __init__(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> None:
        self._experiment, self._settings, self._decisions = experiment, settings, decisions
        self._sizes = Sizes(experiment, settings)
        refuse_small_budget(settings, self._sizes.least)
        # A schedule is good only beside the calibration that it builds on. One that builds on none is good anywhere.
        if not decisions.holds(kept.name) and decisions.holds(Calibration().name):
            kept = Calibration()
        self._name = kept.name

        def planned() -> Schedule:
            made = schedule_of(experiment, settings, self._sizes, kept, self.design_of)
            return made._replace(first=in_whole_steps(made.first, experiment, settings))

        self._schedule = schedule = decisions.recall(kept.name, planned)
        if schedule.extrapolated.any():
            refuse_too_wide(experiment, settings)
        self.kept = kept if schedule.reuses else Calibration()
        self._plan = plan_to_keep(experiment, settings, self.kept, schedule)
        self.expected = self.kept.extended(schedule.first.cliffords, schedule.first.baseline).having_served(self._plan)
        self.borrowed: list[LentCliffords] = []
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
            shares_among(self._schedule.first.folds),
        )

    def lent(self, name: str, readings: list[Readings]) -> LentCliffords:
        """Its Clifford circuits, given the readings of the first round."""
        first = self._schedule.first
        means = in_round_order(self._experiment, first, readings)[len(first.rows) :]
        read = tuple(each._replace(mean=mean.mean(axis=0)) for each, mean in zip(first.cliffords, means))
        return LentCliffords(name, self._experiment, read)

    def steps(self) -> Steps:
        def decide(step: str, make: Callable[[], Any]) -> Any:
            return self._decisions.recall(f"{self._name} {step}", make)

        outcome = yield from self.rounds_of(
            self._experiment, self._settings, self._sizes, self._schedule, self.kept, decide, self.design_of
        ).steps(self.plans, self.borrowed)
        return replace(outcome, calibration=outcome.calibration and outcome.calibration.having_served(self._plan))
