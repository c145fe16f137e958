"""What a method is given to estimate its terms from, and what it gives back for each target and term."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._propagation import TINY
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import Clifford, RowKey, Schedule
from ..settings import Settings
from ..tallies import Tallies


class Evidence(NamedTuple):
    """All that has been read of an experiment, with the noise fit that its methods share.

    Attributes:
        variant_checks: as in ``Round``, with a row of means for each variant.
        stale: whether a kept calibration had drifted, and was measured again.
    """

    experiment: Experiment
    settings: Settings
    schedule: Schedule
    calibration: Calibration
    tallies: Tallies
    variant_checks: tuple[Clifford, ...] = ()
    stale: bool = False


class Sensitivity(NamedTuple):
    """The derivatives of a term's estimate by each of its readings, and by each of its cone's rates.

    ``by_response`` has its loadings on the errors in how the noise depends on the angles, if it does.
    """

    by_reading: dict[RowKey, float]
    by_rate: np.ndarray
    by_response: np.ndarray | float = 0.0


class TermCurve(NamedTuple):
    """A term at several noise gains. ``by_variant`` has those readings' derivatives by each variant's raw one.

    Readings that were weighed from circuits with insertions have each circuit's part in their errors as ``scatter``.
    """

    gains: np.ndarray
    readings: np.ndarray
    fitted: np.ndarray
    by_variant: dict[int, np.ndarray]
    scatter: np.ndarray | None = None


class Departures(NamedTuple):
    """Terms that were extrapolated together, their coefficients in that sum, and each one's variance about it."""

    terms: np.ndarray
    parts: np.ndarray
    variances: np.ndarray

    def of_outputs(self, slopes: np.ndarray) -> np.ndarray:
        """The variance of outputs with these derivatives by the terms, given that the sum itself has none."""
        along = slopes @ (self.parts * self.variances)
        return (slopes**2 @ self.variances - along**2 / (self.parts**2 @ self.variances + TINY)).clip(min=0)


class Estimates:
    """Arrays over targets and terms. A term is ``lost`` until a method has estimated it.

    Attributes:
        values, raw, remainder: the estimate, the uncorrected reading, and what step 6 added. A method that leaves
            ``raw`` at NaN gets the plain row's.
        unresolved: the variance of the remainder.
        unexplained: the variance from noise outside the fitted model.
        shot_variance: of each term alone, unless it was extrapolated.
        bias: the standard error that extrapolation leaves whatever the shots.
        bound: on the bias that cancellation leaves.
        scatter: for each target and row with insertions, each circuit's part in the error of each of its terms.
        lost: whether too little signal is left, or too little is known about the paths, to correct it.
        ideal, ideal_variance: the classical sum over paths, to check the device against.
        sensitivities: for each target, those of the terms that were corrected.
        curves: for each target, those of the terms that were extrapolated or cancelled.
        departures: for each target, those of its signals of several terms.
        methods: the name of the method behind each value. A method names only one that stood in for it.
        loadings: along a last axis, how far some independent sources of error move each value. They are the errors
            that probes leave in the rotations' angles, and the draws of a simulation.
        must_reach: whether ``ideal`` comes from a simulator, so that an interval must reach it.
        warnings: any that concern all targets.
    """

    _ARRAYS = (
        "values",
        "remainder",
        "unresolved",
        "unexplained",
        "shot_variance",
        "bias",
        "bound",
        "ideal",
        "ideal_variance",
    )

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.values, self.raw, self.remainder, self.unresolved, self.unexplained = np.zeros((5, *shape))
        self.ideal, self.ideal_variance, self.bias, self.bound, self.shot_variance = np.zeros((5, *shape))
        self.raw[:] = np.nan
        self.lost, self.methods = np.ones(shape, bool), np.full(shape, "", object)
        self.loadings, self.must_reach = np.zeros((*shape, 0)), np.zeros(shape, bool)
        self.sensitivities: list[dict[int, Sensitivity]] = [{} for _ in self.values]
        self.departures: list[list[Departures]] = [[] for _ in self.values]
        self.curves: list[dict[int, TermCurve]] = [{} for _ in self.values]
        self.scatter: list[dict[RowKey, np.ndarray]] = [{} for _ in self.values]
        self.warnings: tuple[str, ...] = ()

    def add_loadings(self, loadings: np.ndarray) -> None:
        self.loadings = np.concatenate([self.loadings, loadings], axis=2)

    def take(self, part: "Estimates", terms: np.ndarray) -> None:
        """Take over what another has estimated of these terms."""
        for field in (*self._ARRAYS, "lost", "methods", "must_reach"):
            getattr(self, field)[terms] = getattr(part, field)[terms]
        self.raw = np.where(terms & ~np.isnan(part.raw), part.raw, self.raw)
        self.add_loadings(part.loadings * terms[..., None])
        for target in range(len(terms)):
            self.sensitivities[target] |= part.sensitivities[target]
            self.curves[target] |= part.curves[target]
            self.scatter[target] |= part.scatter[target]
            self.departures[target] += part.departures[target]
        self.warnings = tuple(dict.fromkeys(self.warnings + part.warnings))

    @classmethod
    def merged(cls, evidence: Evidence, parts: Mapping[str, "Estimates"]) -> "Estimates":
        """Take each term from its own method's part. A lost one keeps its reading, and the first method's name."""
        experiment, schedule, whole = evidence.experiment, evidence.schedule, cls(evidence.schedule.live.shape)
        whole.values[:] = whole.ideal[:] = experiment.constants * (experiment.importance > 0)
        whole.lost[:], whole.raw[:] = False, 0.0
        for key, tally in evidence.tallies.items():
            if key == RowKey(key.target, key.group, 0):
                whole.raw[key.target, experiment.groups[key.group]] = tally.mean
        for name, part in parts.items():
            whole.take(part, schedule.terms_of(name))
        whole.values = np.where(whole.lost, np.where(whole.values, whole.values, whole.raw).clip(-1, 1), whole.values)
        methods = np.where(whole.methods == "", schedule.methods, whole.methods)
        whole.methods = np.where(whole.lost, next(iter(parts)), methods)
        return whole
