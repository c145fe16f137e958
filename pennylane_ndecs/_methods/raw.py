"""The raw method: no mitigation. Its circuits are compiled, placed, twirled and journalled like any others."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._circuit import CircuitTable, Reading, Readings, signs_of
from .._errors import MAX_SAMPLED_BITS, Refusal, check_limit
from .._propagation import HUGE
from .._protocols import (
    Calibration,
    Decisions,
    Experiment,
    Options,
    RowKey,
    Schedule,
    Settings,
    Taken,
    TargetRow,
    messages,
)
from .._protocols.estimation.estimates import Estimates, Evidence, Sensitivity
from .._protocols.estimation.uncertainty import Fit, fit_of
from .._protocols.experiment import TYPICAL_DAMPING
from .._protocols.method import Method, Outcome, Procedure
from .._protocols.noise.lending import LentCliffords
from .._protocols.outcome import outcome_of
from .._protocols.planning.budget import Sizes, allot, in_whole_steps, refuse_small_budget
from .._protocols.planning.circuits import TooFewCircuits, circuits_in, within_circuits
from .._protocols.planning.first_round import first_budget
from .._protocols.planning.forecast import Forecast, forecast_of, spending_of
from .._protocols.planning.precision import next_round
from .._protocols.schedule import Round, target_row

_NO_COUNTS = "The journal has no counts of this call's circuits, and its samples need them. Give another journal."


def _schedule(experiment: Experiment, first: Round) -> Schedule:
    return Schedule(experiment.importance > 0, np.full(experiment.importance.shape, Raw.name), first=first)


def _fit(experiment: Experiment, settings: Settings, taken: Taken) -> Fit:
    """Each term's estimate is its plain reading, which no classical sum can check."""
    estimates = Estimates(experiment.importance.shape)
    tallies = taken.tallies(Sizes(experiment, settings).per_replicate)
    estimates.lost[:], estimates.ideal_variance[:] = False, HUGE
    for key, tally in ((key, tally) for key, tally in tallies.items() if key == RowKey(key.target, key.group, 0)):
        terms = experiment.groups[key.group]
        estimates.values[key.target, terms] = tally.mean
        estimates.sensitivities[key.target] |= dict.fromkeys(terms.tolist(), Sensitivity({key: 1.0}, np.zeros(0)))
    evidence = Evidence(experiment, settings, _schedule(experiment, Round()), Calibration(), tallies)
    return fit_of(evidence, taken, Estimates.merged(evidence, {Raw.name: estimates}))


def _rows_for_means(experiment: Experiment, settings: Settings) -> list[TargetRow]:
    """A budget goes to the bases by their weight. Shots on the QNode are those of each basis, as on any device."""
    sizes = Sizes(experiment, replace(settings, budget=settings.budget or settings.shots, shots=None))
    refuse_small_budget(settings, sizes.least_for_target)
    weights = np.transpose([np.linalg.norm(experiment.importance[:, terms], axis=1) for terms in experiment.groups])
    budget = first_budget(weights.sum(axis=1).max() ** 2, experiment, settings, sizes.least_for_target)
    rows: list[TargetRow] = []
    for target, of_groups in enumerate(weights):
        groups = np.flatnonzero(of_groups)
        copies = sizes.copies(of_groups / of_groups.sum())[groups]
        shots = allot(budget, of_groups[groups], sizes.least_shots * copies) if budget else settings.shots or 0
        each = np.maximum(shots // copies, np.sign(shots))
        rows += map(TargetRow, (RowKey(target, group, 0) for group in groups.tolist()), each.tolist(), copies.tolist())
    return rows


def _rows_for_samples(experiment: Experiment, settings: Settings) -> list[TargetRow]:
    """Shots on the QNode are rounded up to whole frames, so that none is missing, and a budget is rounded down."""
    bits = (settings.shots or settings.budget or 0) * len(experiment.words) * len(experiment.angles)
    check_limit(bits, MAX_SAMPLED_BITS, "sampled bits (shots times wires)", "Take fewer shots in each call.")
    step, least = settings.device.shot_step, (settings.shot_range or (1,))[0]
    copies = min(settings.frames, (settings.shots or settings.budget or 1) // least or 1)
    refuse_small_budget(settings, copies * max(step, least))
    steps = -(-settings.shots // (copies * step)) if settings.shots else (settings.budget or 0) // (copies * step)
    return [TargetRow(RowKey(target, 0, 0), steps * step, copies) for target in range(len(experiment.angles))]


def _bits(experiment: Experiment, target: int, reading: Reading, shots: int) -> np.ndarray:
    """Each word's bit in each shot, in random order, since devices and journals may sort their outcomes."""
    shots_of = [outcomes.repeat(1 if tallies is None else tallies, axis=0) for outcomes, tallies in reading.counts()]
    if len(shots_of) < len(reading.means):
        raise Refusal(_NO_COUNTS)
    outcomes = experiment.rng(target).permutation(np.concatenate(shots_of))[:shots]
    return (signs_of(outcomes, experiment.words) < 0).astype(np.uint8)


@dataclass(frozen=True)
class _Readout(Procedure):
    """The next round of plain ``circuits``, after so many ``rounds`` whose readings are ``taken``."""

    experiment: Experiment
    settings: Settings
    decisions: Decisions
    circuits: Round
    taken: Taken
    rounds: int = 0
    circuits_run: int = 0

    @property
    def tables(self) -> list[CircuitTable]:
        experiment = self.experiment
        schedule = _schedule(self.experiment, self.circuits)
        sampled = self.experiment.sampled
        rows = (target_row(experiment, schedule, row) for row in self.circuits.rows)
        in_full = sampled and bool(self.settings.shots)
        return [CircuitTable(experiment.ansatz, tuple(row._replace(sampled=sampled, in_full=in_full) for row in rows))]

    @property
    def most_shots(self) -> int:
        towards_precision = (self.settings.budget or 0) * len(self.experiment.angles)
        return max(super().most_shots, towards_precision * bool(self.settings.options.precision))

    def forecast(self) -> Forecast:
        """The errors of a correction by a known damping, which a raw value has only times that damping."""
        spending = spending_of(self.experiment, _schedule(self.experiment, self.circuits), Calibration())
        found = forecast_of(self.experiment, self.settings, spending, Calibration())
        damping = found.signal or TYPICAL_DAMPING
        return found._replace(summaries=[each._replace(std_error=damping * each.std_error) for each in found.summaries])

    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> Procedure | Outcome:
        experiment, settings, rounds = self.experiment, self.settings, self.rounds + 1
        if experiment.sampled:
            shots = settings.shots or settings.budget or 0
            return Outcome([_bits(experiment, target, each, shots) for target, each in enumerate(readings[0])])
        taken = Taken(rows=(*self.taken.rows, *zip(self.circuits.rows, readings[0])))
        fit, spent = _fit(experiment, settings, taken), np.zeros(len(experiment.angles))
        for (key, shots, copies, _), _ in taken.rows:
            spent[key.target] += shots * copies
        decide = functools.partial(next_round, fit, spent, rounds)
        if settings.options.precision and (rows := self.decisions.recall(f"after round {rounds}", decide).rows):
            run = self.circuits_run + circuits_in(self.circuits, settings, packed=True)
            try:
                circuits = within_circuits(Round(rows), run, settings, Sizes(experiment, settings), spent.mean())
                return replace(self, circuits=circuits, taken=taken, rounds=rounds, circuits_run=run)
            except TooFewCircuits:
                fit.estimates.warnings = (messages.CIRCUITS_SPENT,)
        return outcome_of(fit)


class Raw(Method):
    name, gives_samples = "raw", True

    def check(self, options: Options) -> None:
        super().check(options)
        for name in (name for name in ("n_cliffords", "n_patterns") if getattr(options, name)):
            raise ValueError(f"{name} has no effect under method='raw', which runs the target alone. Leave it out.")

    def plan(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Procedure:
        def first() -> Round:
            rows = (_rows_for_samples if experiment.sampled else _rows_for_means)(experiment, settings)
            if experiment.sampled:
                return in_whole_steps(Round(tuple(rows)), settings)
            return within_circuits(Round(tuple(rows)), 0, settings, Sizes(experiment, settings))

        if experiment.sampled and settings.options.precision:
            raise Refusal("Samples have no precision. Set shots on the QNode, or a shot_budget, in its place.")
        return _Readout(experiment, settings, decisions, decisions.recall("first round", first), Taken())

    def refit(
        self, experiment: Experiment, settings: Settings, calibration: Calibration, taken: Taken, names: Sequence[str]
    ) -> Outcome:
        return outcome_of(_fit(experiment, settings, taken))
