"""Gather the readings and truncated sums of the terms that the classical sum cannot resolve, and estimate them."""

import itertools

import numpy as np

from ..._circuit import PREPARATION
from ..._propagation import CODES, HUGE, cone_of, features_of_kind
from ..._protocols import SHARED, TYPICAL_DAMPING, RowKey, messages
from ..._protocols.estimation.estimates import Departures, Estimates, Evidence, Sensitivity, TermCurve
from .curves import RANKINGS, Curve, CurveRequest, curves_of
from .folds import BARE, Shares, gains_of
from .gains import Efficiency
from .preparation import preparation_of
from .signals import (
    Signal,
    aligned_parts,
    noiseless_of,
    preparation_share,
)
from .widths import width_for

_LEAST_READOUT = 0.01  # a word whose readout keeps less is lost anyway; this only keeps the division finite
_MOST_UNFOLDED = 0.95  # keeps the gains apart; long before it, the signal counts as lost


class FoldedReadings:
    """What all targets share: each term's readout, offset and rates, the preparation, and the folds' real gains."""

    def __init__(self, evidence: Evidence, shares: Shares) -> None:
        experiment, calibration, tallies = evidence.experiment, evidence.calibration, evidence.tallies
        self._experiment, self._settings, self._tallies = experiment, evidence.settings, tallies
        self._folds, self.gains = [share.fold for share in shares], gains_of(shares)
        self._offsets, self.readout = np.zeros(len(experiment.words)), np.ones(len(experiment.words))
        self._noise_fits = {term: fit for terms, fit in calibration.blocks or () for term in terms}
        self._rate_variances = np.ones(len(experiment.words))
        for terms, fit in calibration.blocks or ():
            self._offsets[terms], self._rate_variances[terms] = fit.offsets, fit.level_variances
        letters = np.zeros(len(experiment.words))  # of the words that ran without gates
        for group, terms in enumerate(experiment.groups):
            if bare := tallies.get(RowKey(SHARED, group, 0, BARE)):
                self.readout[terms] = (bare.mean - self._offsets[terms]).clip(min=_LEAST_READOUT)
                letters[terms] = list(map(len, experiment.words_of(group)))
        # Without gates a word's path starts on the word's own wires, so their preparation looked like readout.
        self.preparation = preparation_of(experiment, calibration, -np.log(self.readout).sum() / letters.sum())
        self.readout *= np.exp(self.preparation.rate * letters)

    def _rates(self, term: int) -> np.ndarray:
        """The fitted rates of a term's features, with the preparation that all blocks together show."""
        cone = cone_of(self._experiment.template, self._experiment.words[term])
        at_start = features_of_kind(self._experiment.template, cone, PREPARATION) * (cone.features % CODES > 0)
        return np.where(at_start, self.preparation.rate, self._noise_fits[term].rates_of(cone))

    def _efficiency_for(self, signal: Signal, efficiency: Efficiency) -> Efficiency:
        """Preparation is a part of the signal's noise that no fold adds to, so the gains are less than they seem."""
        rate, variance = self.preparation
        per_rate, deviation = preparation_share(signal)
        unfolded = min(rate * per_rate, _MOST_UNFOLDED)
        doubt = min(variance * per_rate**2 + (rate * deviation) ** 2, _MOST_UNFOLDED**2)
        return efficiency._replace(
            value=efficiency.value * (1 - unfolded),
            variance=efficiency.variance * (1 - unfolded) ** 2 + doubt * efficiency.value**2,
        )

    def _curves(self, wanted: np.ndarray, stage: int) -> list[Curve]:
        """The truncated sums by ranking, target and term. A term that no Clifford circuit reached has none."""
        experiment, requests = self._experiment, {}
        curves = [Curve.empty(wanted.shape, -np.log(TYPICAL_DAMPING), 0.0) for _ in RANKINGS]
        width = width_for(experiment, self._settings, wanted)
        for term in self._noise_fits.keys() & set(np.flatnonzero(wanted.any(axis=0))):
            word, angles = experiment.words[term], experiment.angles[wanted[:, term]]
            rng = experiment.rng(stage, term)
            requests[term] = CurveRequest(word, angles, self._rates(term), experiment.effort, width, rng)
        found = curves_of(experiment.template, list(requests.values()), self._settings.executor)
        for term, of_term in zip(requests, found):
            for whole, part in zip(itertools.chain(*curves), itertools.chain(*of_term)):
                whole[wanted[:, term], term] = part
        return curves

    def _readings(self, target: int) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances by term and fold, corrected for readout."""
        means, variances = np.zeros((2, len(self.readout), len(self._folds)))
        for group, terms in enumerate(self._experiment.groups):
            for column, fold in enumerate(self._folds):
                if tally := self._tallies.get(RowKey(target, group, 0, fold)):
                    means[terms, column], variances[terms, column] = tally.mean - self._offsets[terms], tally.variance
        return means / self.readout[:, None], variances / self.readout[:, None] ** 2

    def extrapolated(self, wanted: np.ndarray, efficiency: Efficiency, stage: int) -> Estimates:
        """The estimates of the ``wanted`` terms of each target, given how well folding raised the noise."""
        experiment, curves, estimates = self._experiment, self._curves(wanted, stage), Estimates(wanted.shape)
        estimates.ideal_variance[wanted], estimates.warnings = HUGE, (messages.GAIN,) * efficiency.refuted
        group_of = {term: group for group, terms in enumerate(experiment.groups) for term in terms.tolist()}
        for target in np.flatnonzero(wanted.any(axis=1)).tolist():
            means, variances = self._readings(target)
            joined = (terms[wanted[target, terms]] for terms in experiment.observables[target].summed_together())
            for terms in filter(len, joined):
                at = (target, terms)
                read = (experiment.importance[at], self.gains, means[terms], variances[terms])
                own_curves = (Curve(*(part[at] for part in curve)) for curve in curves)
                signals = [Signal(*read, curve, self._rate_variances[terms]) for curve in own_curves]
                if (found := noiseless_of(signals, self._efficiency_for(signals[0], efficiency))) is None:
                    continue
                parts = aligned_parts(signals[0])
                estimates.values[at], estimates.remainder[at] = found.values, found.remainder
                estimates.bias[at], estimates.unexplained[at], estimates.lost[at] = found.bias, found.scatter, False
                if len(terms) > 1 and found.departures.any():
                    estimates.departures[target].append(Departures(terms, parts, found.departures))
                for term, value, fitted in zip(terms.tolist(), found.values, found.fitted):
                    by_fold = dict(zip(self._folds, found.pooling / self.readout[term]))
                    at_gains = means[term] @ found.pooling
                    estimates.curves[target][term] = TermCurve(found.gains, at_gains, fitted, by_fold)
                    slopes = np.append(found.weights, -value) / self.readout[term]
                    keys = [RowKey(SHARED if f == BARE else target, group_of[term], 0, f) for f in (*self._folds, BARE)]
                    estimates.sensitivities[target][term] = Sensitivity(dict(zip(keys, slopes.tolist())), np.zeros(0))
        return estimates
