"""One family of tapes as an experiment, and its outcome as results for those tapes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._lowering import Family, Shifts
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
    Reported,
    Round,
    RowKey,
    Settings,
    Steps,
    Summary,
    classical_sums,
    expected_noise,
    forecast,
    in_round_order,
    loadings_of,
    with_affordable_twirls,
)
from .._runners import shot_covariance
from .._template import CircuitTable, Compiled
from .answers import Answer
from .destination import Destination
from .dispatch import Receipt
from .request import JACOBIANS, VALUES

# Up to this many pairs of a shifted row and a term, which take about a second, each is surveyed apart. That finds the
# pairs that are exactly zero, and spends no shots on them.
_SURVEYED_APART = 600
# Observables within these sizes are planned as they are, which spares their coefficients a rounding.
_USUAL_SIZES = (1e-3, 1e3)


def _unit_of(importance: np.ndarray) -> float:
    """The size in which to plan. Dividing by it and rounding gives the same plan in any units."""
    largest = float(importance.max())
    return 1.0 if _USUAL_SIZES[0] <= largest <= _USUAL_SIZES[1] or not largest else largest


class Task:
    """What is wanted of one family of a request.

    Attributes:
        protocol: None if nothing needs the device.
        key: names the calibration that the task can use and extend.
        compiled, planned: its ansatz as it runs, and the experiment with its settings. Set by ``prepare``.
        outcome: set once ``steps`` has finished.
        receipts: for each of its rounds, by plan and row.
    """

    def __init__(self, family: Family, wanted: str) -> None:
        self.family, self.wanted = family, wanted
        self._unshifted = len(family.members) * (wanted != JACOBIANS)
        self._shifts: Shifts | None = None
        self.protocol: Factored | Paper | None = None
        self.key = ""
        self.compiled = Compiled.unchanged(family.ansatz)
        self.receipts: list[list[list[Receipt]]] = []
        self._signs = np.ones(len(family.words))  # between the words that are measured and the family's
        self.planned: tuple[Experiment, Settings] | None = None
        self.outcome = Outcome(np.zeros((self._unshifted, len(family.words))), [], ())

    def shift(self) -> int:
        """Choose the shifted rows, and return their number."""
        self._shifts = Shifts(self.family) if self.wanted != VALUES else None
        return len(self._shifts.angles) if self._shifts else 0

    def _experiment(
        self, destination: Destination, settings: Settings, factored: bool, seed: tuple[int, ...]
    ) -> Experiment:
        family, shifts = self.family, self._shifts
        self.compiled = compiled = destination.compile(family.written, family.words)
        observables = [outputs.observables for outputs in family.outputs]
        if compiled.signs is not None:
            self._signs = np.array(compiled.signs)
            signed = {id(each): each.with_signs(self._signs) for each in observables}
            observables = [signed[id(each)] for each in observables]
        owners = np.array([*range(self._unshifted), *(shifts.owners if shifts else ())])
        angles, importance = (
            family.angles[: self._unshifted],
            np.array([family.outputs[owner].importance for owner in owners]),
        )
        if shifts:
            angles = np.concatenate([angles, shifts.angles])
            importance[self._unshifted :] *= shifts.felt
        if (unit := _unit_of(importance)) != 1:
            importance = (importance / unit).astype(np.float32).astype(float)
        error_bars = self.wanted == VALUES or settings.precision is not None
        plain = factored and not error_bars and (settings.n_patterns or 1) == 1
        origins = None
        if plain and np.count_nonzero(importance) > _SURVEYED_APART:
            members, places = np.unique(owners, return_inverse=True)
            origins = Origins(compiled.angles(family.angles[members]), places)
        return destination.experiment(
            ansatz=compiled.ansatz,
            words=compiled.words(family.words),
            angles=compiled.angles(angles),
            importance=importance,
            observables=tuple(observables[owner] for owner in owners),
            error_bars=error_bars,
            seed=seed,
            max_terms=settings.max_terms,
            unit=unit,
            origins=origins,
            weights=np.abs(shifts.coefficients) if shifts and plain and settings.gradient_rows else None,
        )

    def prepare(self, name: str, settings: Settings, destination: Destination, seed: tuple[int, ...]) -> None:
        """Compile it for the protocol of this name, after ``shift``."""
        if not self.family.words or not (self._unshifted or (self._shifts and len(self._shifts.owners))):
            return
        experiment = self._experiment(destination, settings, name != "paper", seed)
        self.key = experiment.calibration_key(settings.shots)
        self.planned = experiment, with_affordable_twirls(experiment, settings)

    def plan(self, name: str, destination: Destination, decisions: Decisions, calibration_part: float) -> None:
        """A part of a calibration is too little to build on or to keep, so a depth of a series starts afresh."""
        if self.planned:
            experiment, settings = self.planned
            self.planned = experiment, replace(settings, calibration_part=calibration_part)
            kept = (destination.kept(self.key) if calibration_part == 1 else None) or Calibration()
            self.protocol = (Paper if name == "paper" else destination.factored)(*self.planned, kept, decisions)

    @property
    def keeps_calibration(self) -> bool:
        return self.planned is not None and self.planned[1].calibration_part == 1

    def rounds(self) -> Iterator[tuple[Round, list[Receipt]]]:
        """Each round as it ran, with a receipt for each of its rows in the order of ``in_round_order``."""
        if self.planned and self.outcome.ran:
            for circuits, receipts in zip(self.outcome.ran[1], self.receipts):
                yield circuits, in_round_order(self.planned[0], circuits, receipts)

    def _shot_covariance(self, key: RowKey) -> np.ndarray | None:
        assert self.planned is not None
        rows = (pair for circuits, receipts in self.rounds() for pair in zip(circuits.rows, receipts))
        counts = [each for row, receipt in rows if row.key == key for each in receipt.counts()]
        return shot_covariance(counts, self.planned[0].words_of(key.group)) if counts else None

    @property
    def plans(self) -> list[CircuitTable]:
        return self.protocol.plans if self.protocol else []

    def steps(self) -> Steps:
        if self.protocol:
            self.outcome = yield from self.protocol.steps()
        return self.outcome

    def _jacobians(self) -> list[np.ndarray]:
        if self._shifts is None:
            return []
        values, variances = self._signs * self.outcome.values[self._unshifted :], self.outcome.shot_variances
        pooled = self.planned is not None and self.planned[0].weights is not None
        if pooled and variances is not None:
            values = values * self._shifts.shrinkage(values, variances)[:, None]
        return self._shifts.jacobians(values)

    def _constants(self) -> list[Summary]:
        """The summaries of a family that measures no word."""
        constants = [outputs.observables(np.zeros(0)) for outputs in self.family.outputs]
        return [Summary(c, 0 * c, c, c, c, 0 * c, [()] * len(c)) for c in constants]

    def _answer(self, summaries: list[Summary]) -> Answer:
        classical = [Sum(summary.value, 0 * summary.value) for summary in summaries]
        if summaries and self.protocol and self.planned:
            with serial_blas():
                classical = classical_sums(*self.planned, self.protocol.spending(), [s.std_error for s in summaries])
        damping = ((self.outcome.calibration if summaries else None) or Calibration()).damping_table()
        return Answer((), (), summaries, classical, damping, self.outcome.warnings)

    def answer(self, detailed: bool, call: str, name: str) -> Answer:
        """After ``steps``. Only a ``detailed`` one has the outputs' summaries and classical sums, which take time.

        ``call`` and ``name`` are as for ``loadings_of``.
        """
        summaries = []
        if detailed and self.wanted == VALUES:
            summaries = self.outcome.summaries if self.protocol else self._constants()
            if sources := self.outcome.sources:
                with serial_blas():
                    loadings = loadings_of(sources, self._shot_covariance, call, name)
                summaries = [summary._replace(loadings=each) for summary, each in zip(summaries, loadings)]
        values = list(self._signs * self.outcome.values[: self._unshifted])
        return self._answer(summaries)._replace(values=values, jacobians=self._jacobians())

    def forecast(self, reported: Reported | None) -> tuple[Answer, float | None]:
        """The summaries that ``answer`` is expected to give, and the least signal of any output, if that is known.

        Their values are rough, and they have no intervals.
        """
        if not self.protocol or not self.planned:
            return self._answer(self._constants()), None
        spending = self.protocol.spending()
        with serial_blas():
            noise = expected_noise(*self.planned, spending.live, self.protocol.kept, reported)
            found = forecast(*self.planned, spending, noise)
        summaries = [Summary(v, error, v, v, v, 0 * v, [()] * len(v), None, None, bias) for v, error, bias, _ in found]
        return self._answer(summaries), None if noise.assumed else float(min(each.signal.min() for each in found))
