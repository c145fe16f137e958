"""Turn target readings and a fitted calibration into a noiseless value for each target and term."""

from dataclasses import dataclass, field

import numpy as np

from .._parallel import spread_over
from .._paths import cone_of
from .calibration import Calibration
from .correction import Corrected, correct
from .damping import MISFIT, STRAY
from .experiment import Experiment, Settings

_LEAST_SIGNAL = 3.0  # standard errors by which a damped signal must stand out
_ABSURD = 2.5


@dataclass
class Tally:
    """The readings of one target in one basis under one pattern, a row for each ``pool`` of circuits."""

    means: list[np.ndarray] = field(default_factory=list)
    shots: list[int] = field(default_factory=list)

    def add(self, means: np.ndarray, shots: int, pool: int) -> None:
        self.means.extend(means.reshape(-1, pool, means.shape[1]).mean(axis=1))
        self.shots.extend([shots * pool] * (len(means) // pool))

    @property
    def shares(self) -> np.ndarray:
        shots = np.maximum(self.shots, 1)
        return shots / shots.sum()

    @property
    def mean(self) -> np.ndarray:
        return self.means[0] if len(self.means) == 1 else self.shares @ self.means

    @property
    def variance(self) -> np.ndarray:
        """Binomial, for each term alone."""
        total = sum(self.shots)
        return ((1 - self.mean**2).clip(min=0) + 2 / total) / total if total else 0 * self.mean


# By target, group and pattern.
Tallies = dict[tuple[int, int, int], Tally]


def effort_per_graph(experiment: Experiment) -> int:
    """The nodes that step 6 may spend on one term of one target: a few seconds' work over all of them."""
    return int(np.clip(6e7 / max(int(np.count_nonzero(experiment.importance)), 1), 1e5, 4e6))


class Estimates:
    """Arrays over targets and terms.

    Attributes:
        values, raw, remainder: the estimate, the uncorrected reading, and what step 6 added.
        unresolved: the variance of the remainder.
        unexplained: the variance from noise outside the fitted model.
        lost: whether too little signal is left, or too little is known about the paths, to correct it.
        ideal, ideal_variance: the classical sum over paths, to check the device against.
        terms: for each corrected term, its targets and the details.
    """

    def __init__(
        self, experiment: Experiment, settings: Settings, calibration: Calibration, measured: tuple, stage: int
    ) -> None:
        live, patterns, tallies = measured
        shape = experiment.importance.shape
        self.values, self.raw, self.remainder, self.unresolved, self.unexplained = np.zeros((5, *shape))
        self.ideal, self.ideal_variance = np.zeros((2, *shape))
        self.lost = live.copy()
        self.terms: dict[int, tuple[np.ndarray, Corrected]] = {}
        tables = {}
        for group, terms in enumerate(experiment.groups):
            table = np.zeros((2, shape[0], len(patterns[group]), len(terms)))
            for target, pattern in np.ndindex(table.shape[1:3]):
                if tally := tallies.get((target, group, pattern)):
                    table[:, target, pattern] = tally.mean, tally.variance
            self.raw[:, terms] = table[0, :, 0]
            for place, term in enumerate(terms):
                tables[term] = (patterns[group], table[..., place])
                constant = cone_of(experiment.template, experiment.words[term]).constant
                self.values[:, term] = self.ideal[:, term] = (constant or 0.0) * (experiment.importance[:, term] > 0)
        tasks, notes = [], []
        effort = effort_per_graph(experiment)
        for terms, fit in calibration.blocks or ():
            for local, term in enumerate(terms):
                if len(rows := np.flatnonzero(live[:, term])):
                    flips, table = tables[term]
                    features = cone_of(experiment.template, experiment.words[term]).features
                    rates = fit.rates[np.searchsorted(fit.features, features)]
                    read = (table[0, rows] - fit.offsets[local], table[1, rows])
                    work = (effort, experiment.judged, experiment.rng(stage, term))
                    tasks.append((experiment.words[term], (experiment.angles[rows], flips), rates, read, work))
                    own = fit.data.shots[fit.data.ideal != 0].sum() / len(terms)
                    notes.append((term, rows, read, fit.departures, 1 / own if own else 1e-10))
        for note, result in zip(notes, spread_over(correct, experiment.template, tasks, settings.executor)):
            self._record(result, *note)
        self.values = np.where(self.lost, np.where(self.values, self.values, self.raw).clip(-1, 1), self.values)

    def _record(
        self, result: Corrected, term: int, rows: np.ndarray, read: tuple, departures: np.ndarray, floor: float
    ) -> None:
        lost = result.damping < _LEAST_SIGNAL * np.sqrt(np.maximum(read[1][:, 0], floor))
        # No Pauli word exceeds 1, so a reading far beyond it shows that the damping was not the paths' own.
        lost |= np.abs((result.weights * read[0]).sum(axis=1) + result.remainder) > _ABSURD
        self.lost[rows, term] = lost
        self.remainder[rows, term] = result.remainder * ~lost
        self.values[rows, term] = (result.weights * read[0]).sum(axis=1) + self.remainder[rows, term]
        self.unresolved[rows, term] = result.variance
        stray = departures[STRAY] * (result.weights**2).sum(axis=1)
        self.unexplained[rows, term] = stray + departures[MISFIT] * result.mass
        self.ideal[rows, term], self.ideal_variance[rows, term] = result.ideal, result.ideal_variance
        self.terms[term] = (rows, result)
