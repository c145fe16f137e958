"""Turn target readings and a fitted calibration into a noiseless value for each target and term."""

from typing import NamedTuple

import numpy as np

from ..._parallel import spread_over
from ..._paths import TINY, cone_of
from ..experiment import Experiment, Settings
from ..noise.calibration import Calibration
from ..noise.damping import MISFIT, STRAY, DampingFit
from ..schedule import RowKey, Schedule
from ..tallies import Tallies
from .correction import Corrected, CorrectionRequest, TargetReadings, correct
from .gradients import correct_shifted

_LEAST_SIGNAL = 3.0  # standard errors by which a damping must stand out; below that, dividing by it has no mean
# No Pauli word exceeds 1. Noise can carry an estimate past that, but one this large shows that the damping was not
# the paths' own.
_IMPOSSIBLE = 2.5
_ERROR_OF_EXACT_READING = 1e-10  # of an exact reading, which the emulator gives to about 1e-5 at worst


class Sensitivity(NamedTuple):
    """The derivatives of a term's estimate by its readings, and by each of its cone's rates.

    The readings are named by their pattern and fold.
    """

    by_reading: dict[tuple[int, int], float]
    by_rate: np.ndarray


class TermCurve(NamedTuple):
    """An extrapolated term at each noise gain. ``by_fold`` has its readings' derivatives by each fold's raw one."""

    gains: np.ndarray
    readings: np.ndarray
    fitted: np.ndarray
    by_fold: dict[int, np.ndarray]


class Departures(NamedTuple):
    """Terms that were extrapolated together, their coefficients in that sum, and each one's variance about it."""

    terms: np.ndarray
    parts: np.ndarray
    variances: np.ndarray

    def of_outputs(self, slopes: np.ndarray) -> np.ndarray:
        """The variance of outputs with these derivatives by the terms, given that the sum itself has none."""
        along = slopes @ (self.parts * self.variances)
        return (slopes**2 @ self.variances - along**2 / (self.parts**2 @ self.variances + TINY)).clip(min=0)


class _PendingTerm(NamedTuple):
    """A term being corrected: its index, the targets that need it, and the fit of its block."""

    number: int
    rows: np.ndarray
    fit: DampingFit
    block_size: int
    request: CorrectionRequest


class Estimates:
    """Arrays over targets and terms.

    Attributes:
        values, raw, remainder: the estimate, the uncorrected reading, and what step 6 added.
        unresolved: the variance of the remainder.
        unexplained: the variance from noise outside the fitted model.
        shot_variance: of each term alone, unless it was extrapolated.
        bias: the standard error that extrapolation leaves whatever the shots.
        lost: whether too little signal is left, or too little is known about the paths, to correct it.
        ideal, ideal_variance: the classical sum over paths, to check the device against.
        sensitivities: for each target, those of the terms that were corrected.
        curves: for each target, those of the terms that were extrapolated.
        departures: for each target, those of its signals of several terms.
        warnings: any that concern all targets.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: Settings,
        calibration: Calibration,
        schedule: Schedule,
        tallies: Tallies,
        stage: int,
    ) -> None:
        shape = experiment.importance.shape
        self.values, self.raw, self.remainder, self.unresolved, self.unexplained = np.zeros((5, *shape))
        self.ideal, self.ideal_variance, self.bias, self.shot_variance = np.zeros((4, *shape))
        self.warnings: tuple[str, ...] = ()
        self.lost = schedule.live.copy()
        self.sensitivities: list[dict[int, Sensitivity]] = [{} for _ in experiment.angles]
        self.departures: list[list[Departures]] = [[] for _ in experiment.angles]
        self.curves: list[dict[int, TermCurve]] = [{} for _ in experiment.angles]
        readings, flips = {}, {}
        for group, terms in enumerate(experiment.groups):
            table = np.zeros((2, shape[0], len(schedule.patterns[group]), len(terms)))
            for target, pattern in np.ndindex(table.shape[1:3]):
                if tally := tallies.get(RowKey(target, group, pattern)):
                    table[:, target, pattern] = tally.mean, tally.variance
            self.raw[:, terms] = table[0, :, 0]
            for place, term in enumerate(terms):
                readings[term], flips[term] = TargetReadings(*table[..., place]), schedule.patterns[group]
                constant = cone_of(experiment.template, experiment.words[term]).constant
                self.values[:, term] = self.ideal[:, term] = (constant or 0.0) * (experiment.importance[:, term] > 0)
        pending, origins = [], experiment.origins
        for terms, fit in calibration.blocks or ():
            for local, term in enumerate(terms):
                if len(rows := np.flatnonzero(schedule.live[:, term] & ~schedule.extrapolated[:, term])):
                    request = CorrectionRequest(
                        word=experiment.words[term],
                        angles=experiment.angles[rows],
                        flips=flips[term],
                        rates=fit.rates_of(cone_of(experiment.template, experiment.words[term])),
                        readings=TargetReadings(
                            readings[term].means[rows] - fit.offsets[local], readings[term].variances[rows]
                        ),
                        effort=experiment.effort,
                        by_rate=experiment.error_bars,
                        rng=experiment.rng(stage, term),
                        origins=origins and origins._replace(owners=origins.owners[rows]),
                    )
                    pending.append(_PendingTerm(term, rows, fit, len(terms), request))
        results = spread_over(
            correct_shifted if origins else correct,
            experiment.template,
            [term.request for term in pending],
            settings.executor,
        )
        for term, result in zip(pending, results):
            self._record(term, result)
        self.values = np.where(self.lost, np.where(self.values, self.values, self.raw).clip(-1, 1), self.values)

    def _record(self, term: _PendingTerm, result: Corrected) -> None:
        at, readings, data = (term.rows, term.number), term.request.readings, term.fit.data
        clifford_shots = data.shots[data.ideal != 0].sum() / term.block_size
        noise = np.maximum(readings.variances[:, 0], 1 / clifford_shots if clifford_shots else _ERROR_OF_EXACT_READING)
        measured = (result.weights * readings.means).sum(axis=1)
        lost = (result.damping < _LEAST_SIGNAL * np.sqrt(noise)) | (np.abs(measured + result.remainder) > _IMPOSSIBLE)
        self.lost[at] = lost
        self.remainder[at] = result.remainder * ~lost
        self.values[at] = measured + self.remainder[at]
        self.shot_variance[at] = (result.weights**2 * readings.variances).sum(axis=1)
        self.unresolved[at] = result.variance
        stray = term.fit.departures[STRAY] * (result.weights**2).sum(axis=1)
        self.unexplained[at] = stray + term.fit.departures[MISFIT] * result.mass
        self.ideal[at], self.ideal_variance[at] = result.ideal, result.ideal_variance
        for place in np.flatnonzero(~lost) if term.request.by_rate else ():
            by_reading = {(pattern, 0): weight for pattern, weight in enumerate(result.weights[place].tolist())}
            self.sensitivities[term.rows[place]][term.number] = Sensitivity(by_reading, result.by_rate[place])
