"""One family of tapes as an experiment, and its outcome as results for those tapes."""

from typing import NamedTuple

import numpy as np

from .._circuit import Compiled, digest
from .._preprocess import Family, Shifts
from .._propagation import Sum
from .._protocols.experiment import CLASSICAL, Experiment, Origins, Summary
from .._protocols.method import Outcome
from .._protocols.noise.calibration import Calibration
from .._protocols.planning.budget import with_affordable_twirls
from .._protocols.settings import Settings, settings_for
from .answers import Answer
from .attempts import Attempt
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


class Task(NamedTuple):
    """One family of a request, compiled into an experiment.

    Attributes:
        shifts: the rows of its gradient, which follow the unshifted ones among the experiment's targets.
    """

    family: Family
    shifts: Shifts | None
    compiled: Compiled
    experiment: Experiment
    settings: Settings

    @property
    def key(self) -> str:
        """The name of the calibration that it can use and extend."""
        return self.experiment.calibration_key(self.settings.shots, self.settings.twirls > 0)

    def answer(self, outcome: Outcome) -> Answer:
        """The outcome of its experiment, in terms of the family's own words."""
        signs, shifts = np.array(self.compiled.signs or [1] * len(self.family.words)), self.shifts
        if self.family.sampled:
            return Answer([bits[: self.family.shots] ^ (signs < 0) for bits in outcome.values])
        values, jacobians = signs * np.asarray(outcome.values), []
        if shifts:
            values, shifted = np.split(values, [len(values) - len(shifts.owners)])
            if self.experiment.weights is not None and outcome.shot_variances is not None:
                shifted = shifted * shifts.shrinkage(shifted, outcome.shot_variances)[:, None]
            jacobians = shifts.jacobians(shifted)
        damping = (outcome.calibration if outcome.summaries else Calibration()).damping_table()
        return Answer(list(values), jacobians, outcome.summaries, outcome.classical, damping, outcome.warnings)


def constant_answer(family: Family, wanted: str) -> Answer:
    """The answer for a family that measures no word, or whose gradient moves none."""
    jacobians = [np.zeros((len(slots), len(family.words))) for slots in family.trainable] * (wanted != VALUES)
    constants = [outputs.observables(np.zeros(0)) for outputs in family.outputs if wanted == VALUES]
    summaries = [Summary(c, 0 * c, c, c, c, 0 * c, [()] * len(c), methods=(CLASSICAL,) * len(c)) for c in constants]
    values = [np.zeros(0)] * len(family.members) * (wanted != JACOBIANS)
    return Answer(values, jacobians, summaries, [Sum(c, 0 * c) for c in constants])


def task_of(attempt: Attempt, index: int, shifts: Shifts | None, shifted_rows: int) -> Task | None:
    """Compile one of the request's families, unless it needs no device. ``shifted_rows`` are the whole call's."""
    request, (options, method, runner, *_) = attempt.call.request, attempt.setup
    family = request.families[index]
    exact = options.shot_budget is None and not family.sampled and runner.has_exact_values()
    settings = settings_for(options, attempt.traits, family.shots or attempt.call.shots, exact, shifted_rows)
    unshifted = len(family.members) * (request.wanted != JACOBIANS)
    owners = np.array([*range(unshifted), *(shifts.owners if shifts else ())])
    if not family.words or not len(owners):
        return None
    compiled, observables = attempt.compiled(family), [outputs.observables for outputs in family.outputs]
    if compiled.signs is not None:
        signed = {each: each.observables.with_signs(np.array(compiled.signs)) for each in set(family.outputs)}
        observables = [signed[each] for each in family.outputs]
    angles, importance = family.angles[:unshifted], np.array([family.outputs[owner].importance for owner in owners])
    if shifts:
        angles = np.concatenate([angles, shifts.angles])
        importance[unshifted:] *= shifts.felt
    if (unit := _unit_of(importance)) != 1:
        importance = (importance / unit).astype(np.float32).astype(float)
    error_bars, origins = request.wanted == VALUES or options.precision is not None, None
    pools = method.shares_calibration and not error_bars and (options.n_patterns or 1) == 1
    if pools and method.conventions.shares_surveys and np.count_nonzero(importance) > _SURVEYED_APART:
        members, places = np.unique(owners, return_inverse=True)
        origins = Origins(compiled.angles(family.angles[members]), places)
    experiment = Experiment(
        ansatz=compiled.ansatz,
        words=compiled.words(family.words),
        angles=compiled.angles(angles),
        importance=importance,
        observables=tuple(observables[owner] for owner in owners),
        error_bars=error_bars,
        seed=(*attempt.seed, index),
        max_terms=options.max_terms,
        unit=unit,
        origins=origins,
        weights=np.abs(shifts.coefficients) if shifts and pools and settings.gradient_rows else None,
        sampled=family.sampled,
        label=(digest(attempt.seed), str(index)) if request.detailed else None,
        conventions=method.conventions,
        reads_constants=options.method is not None and method.conventions.safeguards,
        blind=method.blind,
        reads_apart=attempt.traits.splits_words and bool(settings.budget or settings.shots) and not family.sampled,
    )
    return Task(family, shifts, compiled, experiment, with_affordable_twirls(experiment, settings))
