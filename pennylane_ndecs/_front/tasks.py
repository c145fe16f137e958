"""One family of tapes as an experiment, and its outcome as results for those tapes."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._parallel import serial_blas
from .._paths import Sum
from .._protocols import (
    Calibration,
    Decisions,
    Experiment,
    Factored,
    Origins,
    Outcome,
    Paper,
    Settings,
    Steps,
    Summary,
    classical_sums,
    forecast,
    with_affordable_twirls,
)
from .._runners import Compiled, rounded
from .._template import Layout, Plan
from .families import Family, in_order
from .shifts import Shifts

T = TypeVar("T")

VALUES, SLOPES, BOTH = "values", "slopes", "both"
# Up to this many pairs of a shifted row and a term, which take about a second, each is surveyed apart. That finds the
# pairs that are exactly zero, and spends no shots on them.
_SURVEYED_APART = 600
# Observables within these sizes are planned as they are: rounding breaks ties, and a journal knows only the old plan.
_USUAL_SIZES = (1e-3, 1e3)


def _unit_of(importance: np.ndarray) -> float:
    """The size in which to plan. Dividing by it and rounding gives the same plan in any units."""
    largest = float(importance.max())
    return 1.0 if _USUAL_SIZES[0] <= largest <= _USUAL_SIZES[1] or not largest else largest


class Task:
    """What is wanted of a family: its ``VALUES`` with error bars, its ``SLOPES``, or ``BOTH`` without.

    Attributes:
        protocol: None if nothing needs the device.
        key: names the calibration that the task can use and extend.
        outcome: set once ``steps`` has finished.
    """

    def __init__(self, family: Family, wanted: str) -> None:
        self.family, self.wanted = family.pinned(), wanted
        self._own = len(family.members) * (wanted != SLOPES)
        self._shifts: Shifts | None = None
        self.protocol: Factored | Paper | None = None
        self.key: Hashable = None
        self._planned: tuple[Experiment, Settings] | None = None
        self.outcome = Outcome(np.zeros((self._own, len(family.words))), [], ())

    def shift(self, tied: bool) -> int:
        """Choose the shifted rows, and return their number."""
        self._shifts = Shifts(self.family, tied) if self.wanted != VALUES else None
        return len(self._shifts.angles) if self._shifts else 0

    def _experiment(self, compiled: Compiled, settings: Settings, factored: bool, seed: tuple[int, ...]) -> Experiment:
        family, shifts = self.family, self._shifts
        owners = np.array([*range(self._own), *(shifts.owners if shifts else ())])
        angles, importance = (
            family.angles[: self._own],
            np.array([family.outputs[owner].importance for owner in owners]),
        )
        if shifts:
            angles = np.concatenate([angles, shifts.angles])
            importance[self._own :] *= shifts.felt
        if (unit := _unit_of(importance)) != 1:
            importance = (importance / unit).astype(np.float32).astype(float)
        error_bars = self.wanted == VALUES or settings.precision is not None
        plain = factored and not error_bars and (settings.n_patterns or 1) == 1
        origins = None
        if plain and not settings.as_version_1 and np.count_nonzero(importance) > _SURVEYED_APART:
            members, places = np.unique(owners, return_inverse=True)
            origins = Origins(compiled.angles(family.angles[members]), places)
        return Experiment(
            layout=compiled.layout,
            words=compiled.words(family.words),
            angles=compiled.angles(angles),
            importance=importance,
            forms=tuple(family.outputs[owner].forms for owner in owners),
            error_bars=error_bars,
            seed=seed,
            max_terms=settings.max_terms,
            unit=unit,
            ladders=settings.ladders,
            origins=origins,
            weights=np.abs(shifts.coefficients) if shifts and plain and settings.gradient_rows else None,
        )

    def plan(
        self,
        name: str,
        settings: Settings,
        compile_layout: Callable[[Layout], Compiled],
        find_kept: Callable[[Hashable], Calibration | None],
        seed: tuple[int, ...],
        decisions: Decisions,
    ) -> None:
        """Plan it under the protocol of this name, after ``shift``."""
        self.protocol = None
        if not self.family.words or not (self._own or (self._shifts and len(self._shifts.owners))):
            return
        experiment = self._experiment(compile_layout(self.family.layout), settings, name != "paper", seed)
        self.key = (experiment.layout.digest, experiment.words, settings.shots)
        settings = with_affordable_twirls(experiment, settings)
        self._planned = experiment, settings
        kept = find_kept(self.key) or Calibration()
        self.protocol = (Paper if name == "paper" else Factored)(experiment, settings, kept, decisions)

    @property
    def plans(self) -> list[Plan]:
        return self.protocol.plans if self.protocol else []

    def steps(self) -> Steps:
        if self.protocol:
            self.outcome = yield from self.protocol.steps()
        return self.outcome

    def add_warnings(self, texts: tuple[str, ...]) -> None:
        """Ones that concern the whole call."""
        if texts:
            summaries = [replace(s, warnings=[own + texts for own in s.warnings]) for s in self.outcome.summaries]
            self.outcome = replace(self.outcome, summaries=summaries, warnings=self.outcome.warnings + texts)

    def values(self) -> np.ndarray:
        return self.outcome.values[: self._own]

    def jacobians(self) -> list[np.ndarray]:
        assert self._shifts is not None
        values, variances = self.outcome.values[self._own :], self.outcome.shot_variances
        pooled = self._planned is not None and self._planned[0].weights is not None
        if pooled and variances is not None:
            values = values * self._shifts.shrinkage(values, variances)[:, None]
        return self._shifts.jacobians(values)

    def summaries(self) -> list[Summary]:
        if self.protocol:
            return self.outcome.summaries
        constants = [outputs.forms(np.zeros(0)) for outputs in self.family.outputs]
        return [Summary(c, 0 * c, c, c, c, 0 * c, [()] * len(c)) for c in constants]

    def forecasts(self) -> list[Summary]:
        """What ``summaries`` is expected to give. The values are rough, and there are no intervals."""
        if not self.protocol or not self._planned:
            return self.summaries()
        found = forecast(*self._planned, self.protocol.spending())
        return [Summary(value, error, value, value, value, 0 * value, [()] * len(value)) for value, error in found]

    def classical(self, summaries: list[Summary]) -> list[Sum]:
        """The outputs by the classical sum alone, with an infinite variance where the summaries are better."""
        if not self.protocol or not self._planned:
            return [Sum(summary.value, 0 * summary.value) for summary in summaries]
        errors = [summary.std_error for summary in summaries]
        with serial_blas():
            return classical_sums(*self._planned, self.protocol.spending(), errors)


def content_of(tasks: Sequence[Task]) -> int:
    """A number that names what is asked for, the same in every process."""
    digest = hashlib.sha256()
    for task in tasks:
        family = task.family
        digest.update(repr((task.wanted, family.layout.digest, family.words, family.shots)).encode())
        digest.update(rounded(family.angles).astype("<f8").tobytes())
    return int.from_bytes(digest.digest()[:8])


def by_tape(tasks: Sequence[Task], results: Callable[[Task], Iterable[T]]) -> list[T]:
    """The result for each tape of the batch that the tasks were made from."""
    return in_order((task.family for task in tasks), map(results, tasks))
