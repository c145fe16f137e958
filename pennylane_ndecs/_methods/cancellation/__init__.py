"""The method of cancellation: insert Pauli errors at random, and weigh the readings so that the noise cancels."""

from dataclasses import replace

import numpy as np

from ..._protocols import (
    INSERTED,
    Allocation,
    Calibration,
    Decisions,
    Design,
    Estimates,
    Evidence,
    Experiment,
    Factored,
    Options,
    Procedure,
    Prospect,
    Settings,
    TargetRow,
    TermForecast,
)
from ..._protocols.planning.budget import Unaffordable
from ..._protocols.rounds import Rounds
from ..paths import Paths
from .allocation import Inserting, regrouped
from .estimation import cancelled
from .forecast import objection, term_forecast
from .pilot import Pilot
from .rates import assumed_guess, guess_of
from .rescue import rescue

# Towards a precision, the first round is sized for this overhead, and has at least so many shots. The rates of all
# rounds' insertions rest on its pilot.
_USUAL_OVERHEAD, _FIRST_SHOTS = 5, 40_000
_CIRCUITS_FOR_TWO_ROUNDS = 80  # each needs about thirty with its Clifford circuits, and a pilot needs some


def _first_budget(usual: int, whole: int, options: Options) -> int:
    """The shots of the first round towards a precision, given what a resolved term would get and the whole budget.

    Where circuits are too few for two rounds, or the second would have the smaller part, the first takes all.
    """
    first = min(max(_USUAL_OVERHEAD * usual, _FIRST_SHOTS), whole)
    if not (options.max_circuits and options.shot_budget):
        return first
    return whole if 2 * first > whole or options.max_circuits < _CIRCUITS_FOR_TWO_ROUNDS else first


def _refuse_fragile(experiment: Experiment, worse: Settings, terms: np.ndarray) -> None:
    """Raise ``Unaffordable`` if cancelling would give nothing under the ``worse`` reported errors."""
    guess = guess_of(experiment, worse, terms, Calibration())
    if guess is not None and (reason := objection(experiment, worse, terms, guess)[1]):
        raise Unaffordable(reason)


class Cancellation(Factored):
    """Probabilistic error cancellation, under noise that is learned from Clifford circuits among the targets."""

    name, calibrates_afresh, fits_jointly = "cancellation", True, True

    def check(self, options: Options) -> None:
        super().check(options)
        if (options.n_patterns or 1) > 1:
            raise ValueError("n_patterns needs method='paths' or None: method='cancellation' draws its own insertions.")

    def plan(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Procedure:
        rounds = super().plan(experiment, settings, kept, decisions)
        return Pilot(rounds) if isinstance(rounds, Rounds) and rounds.schedule.pilot else rounds

    def allocate(self, design: Design, terms: np.ndarray, budget: int | None) -> Allocation:
        experiment, settings, earlier = design.experiment, design.settings, design.earlier
        if not terms.any():
            return Allocation(design.sizes.split(budget, design.clifford_share), design.bases_of(terms))
        forced = settings.options.method == self.name
        if not (forced or settings.budget or settings.options.max_circuits):
            raise Unaffordable("Without a budget, each further circuit would raise the cost.")
        if budget and settings.budget and settings.options.precision:
            budget = _first_budget(budget, settings.budget, settings.options)
        guess = guess_of(experiment, settings, terms, earlier)
        # A plan may price a backward pass, before the calibration that it will have has run.
        if guess is None and (settings.device.one_round or not earlier.is_read) and (forced or earlier.single_use):
            allocation = Inserting(design, terms, budget, piloted=False)
            allocation.insertion_rates = objection(
                experiment, settings, terms, assumed_guess(experiment, settings, terms)
            )[0].rates
            return allocation
        if guess is None and not forced:
            raise Unaffordable("Nothing is known of the noise.")
        allocation = Inserting(design, terms, budget, piloted=guess is None)
        if guess is not None:
            outlay, reason = objection(experiment, settings, terms, guess)
            if reason:
                raise Unaffordable(reason)
            allocation.insertion_rates = outlay.rates
        if not (forced or earlier.cliffords):
            _refuse_fragile(experiment, settings.with_worse_reports(), terms)
        return allocation

    def regrouped(
        self, experiment: Experiment, settings: Settings, rows: tuple[TargetRow, ...]
    ) -> tuple[TargetRow, ...]:
        return regrouped(experiment, settings, rows)

    def can_read(self, row: TargetRow) -> bool:
        return row.key.variant == INSERTED

    def forecast(self, prospect: Prospect, terms: np.ndarray) -> TermForecast:
        return term_forecast(prospect, terms)

    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        if terms.any() and not evidence.schedule.insertion_rates:  # the pilot gave up, and only plain rows ran
            estimates = Paths().estimate(evidence, terms, stage)
            estimates.methods[terms] = Paths.name
        else:
            estimates = cancelled(evidence, terms, stage)
            rescue(evidence, terms, estimates, stage)
        estimates.warnings += evidence.schedule.cautions
        return estimates
