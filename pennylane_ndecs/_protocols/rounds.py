"""The rounds of the factored protocol: take their readings in, fit them, and decide whether more are needed."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._circuit import CircuitTable, Reading, Readings, Row
from .._propagation import HUGE
from . import messages
from .estimation.angle_errors import allow_for_angles
from .estimation.estimates import Estimates, Evidence
from .estimation.own_angles import at_own_angles
from .estimation.simulated import check_by_simulation
from .estimation.uncertainty import Fit, fit_of
from .estimation.zeros import read_zeros
from .experiment import Experiment
from .method import Outcome, Procedure
from .noise.calibration import Calibration
from .noise.drift import MOST_FOLLOWED, drift_since
from .noise.lending import LentCliffords
from .noise.over_rotation import OverRotation
from .outcome import outcome_of
from .planning.budget import Sizes
from .planning.circuits import TooFewCircuits, circuits_in, within_circuits
from .planning.design import Design
from .planning.first_round import SECOND_SURVEY_STAGE, checks_of
from .planning.forecast import Forecast, forecast_of, spending_of
from .planning.precision import Extra, next_round
from .planning.term_method import TermMethod, leading_method
from .schedule import (
    SHARED,
    Clifford,
    Decisions,
    KeptSchedule,
    Placed,
    Round,
    Schedule,
    clifford_row,
    in_order_of,
    placed_clifford,
    tables_of,
    with_insertions,
)
from .settings import Settings
from .tallies import Taken

FIRST_FIT_STAGE = SECOND_SURVEY_STAGE + 1
_LATER_CLIFFORDS = 0.4  # of the usual number, in a round towards a precision: its paths are mostly known


def fitted(evidence: Evidence, taken: Taken, methods: Sequence[TermMethod], stage: int) -> tuple[Fit, int]:
    """Have each method estimate its own terms, on a random stream of its own. Also returns the next free stream."""
    parts: dict[str, Estimates] = {}
    evidence = evidence._replace(calibration=taken.drift.applied(evidence.calibration))
    for method in methods:
        if (terms := evidence.schedule.terms_of(method.name)).any() or not parts:
            parts[method.name] = at_own_angles(method.estimate, evidence, terms, stage + len(parts))
    estimates = Estimates.merged(evidence, parts)
    read_zeros(evidence, estimates)
    allow_for_angles(evidence, estimates)
    check_by_simulation(evidence, estimates)
    if evidence.experiment.blind:
        estimates.ideal_variance[:], estimates.must_reach[:] = HUGE, False
    return fit_of(evidence, taken, estimates), stage + len(parts)


def with_means(cliffords: Sequence[Clifford], readings: Sequence[Reading]) -> tuple[Clifford, ...]:
    return tuple(c._replace(mean=each.means.mean(axis=0), place=each.place) for c, each in zip(cliffords, readings))


@dataclass(frozen=True)
class Rounds(Procedure):
    """An experiment under the factored protocol: what its rounds so far have shown, and its next one.

    Attributes:
        served: the schedule as the calibration will keep it.
        prefix: the start of the names of its decisions.
        circuits: the next round.
        spent: the shots of each target so far, with an even part of the calibration.
        earlier: the calibration that was kept, whether or not it is built upon.
        over_rotation: as in ``Calibration``. It outlasts a calibration that is made anew.
        lenders: the Clifford circuits of a series' other depths.
        stale: whether the kept calibration has proved so.
        stage, fits: the next free random stream, and how often the readings have been fitted.
        circuits_run: by the rounds so far, at most.
    """

    methods: tuple[TermMethod, ...]
    experiment: Experiment
    settings: Settings
    schedule: Schedule
    served: KeptSchedule
    decisions: Decisions
    prefix: str
    circuits: Round
    calibration: Calibration
    taken: Taken
    spent: np.ndarray
    earlier: Calibration
    over_rotation: OverRotation | None
    lenders: tuple[LentCliffords, ...] = ()
    stale: bool = False
    stage: int = FIRST_FIT_STAGE
    fits: int = 0
    circuits_run: int = 0

    @functools.cached_property
    def _rows(self) -> list[Placed]:
        """The round's rows in its own order."""
        experiment, circuits, frames = self.experiment, self.circuits, self.settings.frames
        method, variants = leading_method(self.methods, self.schedule), circuits.checked_variants
        variant_of = functools.cache(functools.partial(method.variant, experiment, self.schedule))

        def placed(number: int, row: Row) -> Placed:
            variant = variant_of(number)
            return Placed((number,), variant.ansatz, row._replace(angles=variant.angles(row.angles)))

        rows = [placed(row.key.variant, method.row(experiment, self.schedule, row)) for row in circuits.rows]
        rows += [placed_clifford(experiment, each, frames) for each in (*circuits.cliffords, *circuits.checks)]
        parts = [check._replace(shots=check.shots // len(variants)) for check in circuits.variant_checks]
        return rows + [
            placed(number, clifford_row(experiment, check, frames)) for check in parts for number in variants
        ]

    @property
    def tables(self) -> list[CircuitTable]:
        return self._tables

    @functools.cached_property
    def _tables(self) -> list[CircuitTable]:
        tables, over_rotation = tables_of(self._rows), self.over_rotation
        return [over_rotation.compensated(self.experiment.ansatz, each) for each in tables] if over_rotation else tables

    @property
    def most_shots(self) -> int:
        settings, planned = self.settings, super().most_shots
        if settings.budget is not None and (settings.options.precision is not None or self.circuits.checks):
            return max(planned, settings.budget * len(self.experiment.angles))
        return planned + self.further_circuits * (settings.shots or 0)

    @property
    def further_circuits(self) -> int:
        if not self.circuits.checks:
            return 0
        anew = Sizes(self.experiment, self.settings).cliffords(np.ones(len(self.experiment.groups)), None, 1.0, 0)
        return int(anew.sum()) * self.settings.frames

    @property
    def expected(self) -> Calibration:
        calibration = replace(self.calibration, over_rotation=self.over_rotation)
        return calibration.extended(self.circuits.cliffords, self.circuits.baseline).having_served(self.served)

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.schedule.cautions

    def forecast(self) -> Forecast:
        spending = spending_of(self.experiment, self.schedule, self.expected)
        by_method = {method.name: method.forecast for method in self.methods}
        known = self.earlier if self.calibration.single_use else self.calibration
        return forecast_of(self.experiment, self.settings, spending, known, by_method)

    def cliffords_in(self, readings: Sequence[Readings]) -> tuple[Clifford, ...] | None:
        if self.taken.rows:
            return None
        return with_means(self.circuits.cliffords, in_order_of(self._rows, readings)[len(self.circuits.rows) :])

    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> Procedure | Outcome:
        circuits, experiment, stream = self.circuits, self.experiment, iter(in_order_of(self._rows, readings))
        rows = tuple(zip(circuits.rows, stream))
        fresh, checks = (with_means(some, [next(stream) for _ in some]) for some in circuits[1:3])
        by_variant = ((check, [next(stream) for _ in circuits.checked_variants]) for check in circuits.variant_checks)
        variant_checks = tuple(
            (check._replace(mean=np.mean([each.means for each in read], axis=1)), tuple(each.place for each in read))
            for check, read in by_variant
        )
        taken = self.taken._replace(
            rows=self.taken.rows + rows, variant_checks=(*self.taken.variant_checks, variant_checks)
        )
        spent = self.spent.copy()
        for key, shots, copies, _ in circuits.rows:
            spent[key.target] += shots * copies * (key.target != SHARED)
        spent += circuits.shared_shots / len(spent)
        run, calibration = self.circuits_run + circuits_in(circuits, self.settings, packed=True), self.calibration
        now = replace(self, taken=taken, spent=spent, lenders=(*self.lenders, *lenders), circuits_run=run)
        if checks:
            calibration = calibration.fitted(experiment, self.settings.executor)  # one from the journal has no fit
        checked = dict(zip(self.schedule.checked, checks))
        if checks and not self.fits and calibration.is_stale(experiment, checked, self._tolerated_drift):
            left = self.schedule.reserve and self.schedule.reserve - sum(c.shots for c in (*fresh, *checks))
            now = replace(now, calibration=Calibration((*fresh, *checks)), stale=True)
            return now._followed_by(Round(), "after stale", left, 1.0)
        if experiment.conventions.safeguards:
            now = replace(now, taken=taken.with_checks(checks))
        return replace(now, calibration=calibration.extended(fresh, circuits.baseline))._after_fit()

    @property
    def _tolerated_drift(self) -> float:
        """The change in the noise that the checks may make up for. Exact readings without frames tolerate none."""
        is_exact = not (self.settings.budget or self.settings.shots or self.settings.twirls)
        return 0.0 if is_exact or not self.experiment.conventions.safeguards else MOST_FOLLOWED

    def _after_fit(self) -> Procedure | Outcome:
        """Fit all readings so far. That ends the experiment, unless a precision calls for more."""
        experiment, settings, taken, rounds = self.experiment, self.settings, self.taken, self.fits + 1
        calibration = self.calibration.fitted(experiment, settings.executor, self.lenders)
        calibration = replace(calibration, over_rotation=self.over_rotation)
        if taken.checks:
            checked = dict(zip(self.schedule.checked, taken.checks))
            taken = taken._replace(drift=drift_since(experiment, calibration, checked))
        tallies, checks = taken.tallies(Sizes(experiment, settings).per_replicate), taken.joined_checks()
        evidence = Evidence(experiment, settings, self.schedule, calibration, tallies, checks, self.stale)
        (fit, stage), extra = fitted(evidence, taken, self.methods, self.stage), Extra()
        if settings.options.precision is not None:
            decide = functools.partial(
                next_round, fit, self.spent, rounds, leading_method(self.methods, self.schedule).check_share
            )
            extra = self.decisions.recall(f"{self.prefix} after round {rounds}", decide)
        now, warnings = replace(self, calibration=calibration, stage=stage, fits=rounds), fit.estimates.warnings
        if extra != Extra():
            first, method = self.schedule.first, leading_method(self.methods, self.schedule)
            checks = tuple(
                each.again(extra.check_shots, each.when) for each in first.variant_checks if extra.check_shots
            )
            rows = method.regrouped(experiment, settings, extra.rows)
            circuits = Round(rows, variant_checks=checks, checked_variants=first.checked_variants)
            circuits, shots = self._with_checks(circuits, extra.clifford_shots)
            try:
                return now._followed_by(circuits, f"cliffords after round {rounds}", shots, _LATER_CLIFFORDS)
            except TooFewCircuits:
                fit.estimates.warnings = (*warnings, messages.CIRCUITS_SPENT)
        return replace(outcome_of(fit, self.lenders), calibration=calibration.having_served(self.served))

    def _with_checks(self, circuits: Round, shots: int) -> tuple[Round, int]:
        """Give half of a further round's Clifford shots to any checks for drift. Also returns the other shots."""
        if not (self.taken.checks and shots):
            return circuits, shots
        left = shots // 2 if shots // 2 >= Sizes(self.experiment, self.settings).least_for_cliffords else 0
        checks = checks_of(self.calibration, self.schedule.checked, shots - left, self.settings)
        return circuits._replace(checks=checks), left

    def _followed_by(self, circuits: Round, name: str, shots: int | None, fraction: float) -> "Rounds":
        """The next round: these circuits, and a ``fraction`` of the usual new Clifford circuits on so many shots."""

        def designed() -> Round:
            sizes = Sizes(self.experiment, self.settings)
            design = Design(self.experiment, self.settings, sizes, self.calibration, self.stage)
            return design.cliffords(shots, fraction, 0, self.schedule.echoes)

        new = self.decisions.recall(f"{self.prefix} {name}", designed if shots != 0 else Round)
        circuits = circuits._replace(cliffords=new.cliffords, baseline=new.baseline)
        sizes = Sizes(self.experiment, self.settings)
        circuits = within_circuits(circuits, self.circuits_run, self.settings, sizes, self.spent.mean())
        if self.schedule.insertion_rates:
            drawn = functools.partial(with_insertions, self.experiment, self.schedule, circuits, self.fits)
            circuits = circuits._replace(
                rows=self.decisions.recall(f"{self.prefix} {name}, rows", lambda: drawn().rows)
            )
        return replace(self, circuits=circuits, stage=self.stage + (shots != 0))
