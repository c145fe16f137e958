"""Gather each term's readings for a correction, and turn the corrections into estimates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._propagation import cone_of
from ..._protocols import Estimates, Evidence, RowKey, Sensitivity
from ..._protocols.noise.damping import MISFIT, STRAY, DampingFit
from .correction import Corrected, CorrectionRequest, TargetReadings
from .frames import allow_for_lone_pairs, stray_shares

_LEAST_SIGNAL = 3.0  # standard errors by which a damping must stand out; below that, dividing by it has no mean
# No Pauli word exceeds 1. Noise can carry an estimate past that, but one this large shows that the damping was not
# the paths' own.
_IMPOSSIBLE = 2.5
_ERROR_OF_EXACT_READING = 1e-10  # of an exact reading, which the emulator gives to about 1e-5 at worst


class Term(NamedTuple):
    """A term being corrected: its index and group, the targets that need it, and the fit of its block."""

    number: int
    group: int
    targets: np.ndarray
    fit: DampingFit
    request: CorrectionRequest


def terms_of(evidence: Evidence, wanted: np.ndarray, stage: int) -> Iterator[Term]:
    """Each ``wanted`` term, with its readings and its fitted rates."""
    experiment, patterns, origins = evidence.experiment, evidence.schedule.patterns, evidence.experiment.origins
    readings = {}
    for group, terms in enumerate(experiment.groups):
        table = np.zeros((2, len(wanted), len(patterns[group]), len(terms)))
        for target, pattern in np.ndindex(table.shape[1:3]):
            if tally := evidence.tallies.get(RowKey(target, group, pattern)):
                table[:, target, pattern] = tally.mean, tally.variance
        readings.update({term: (group, table[..., place]) for place, term in enumerate(terms)})
    for terms, fit in evidence.calibration.blocks or ():
        for term, offset in zip(terms, fit.offsets):
            if len(rows := np.flatnonzero(wanted[:, term])):
                group, (means, variances) = readings[term]
                request = CorrectionRequest(
                    word=experiment.words[term],
                    angles=experiment.angles[rows],
                    flips=patterns[group],
                    rates=fit.rates_of(cone_of(experiment.template, experiment.words[term])),
                    readings=TargetReadings(means[rows] - offset, variances[rows]),
                    effort=experiment.effort,
                    by_rate=experiment.error_bars,
                    rng=experiment.rng(stage, term),
                    origins=origins and origins._replace(owners=origins.owners[rows]),
                )
                yield Term(term, group, rows, fit, request)


def _enter(estimates: Estimates, term: Term, result: Corrected, shares: np.ndarray) -> None:
    at, readings, data = (term.targets, term.number), term.request.readings, term.fit.data
    clifford_shots = data.shots[data.ideal != 0].sum() / len(term.fit.offsets)
    noise = np.maximum(readings.variances[:, 0], 1 / clifford_shots if clifford_shots else _ERROR_OF_EXACT_READING)
    measured = (result.weights * readings.means).sum(axis=1)
    lost = (result.damping < _LEAST_SIGNAL * np.sqrt(noise)) | (np.abs(measured + result.remainder) > _IMPOSSIBLE)
    estimates.lost[at], estimates.remainder[at] = lost, result.remainder * ~lost
    estimates.values[at] = measured + estimates.remainder[at]
    estimates.shot_variance[at] = (result.weights**2 * readings.variances).sum(axis=1)
    estimates.unresolved[at] = result.variance
    stray = term.fit.departures[STRAY] * shares[at] * (result.weights**2).sum(axis=1)
    estimates.unexplained[at] = stray + term.fit.departures[MISFIT] * result.mass
    estimates.ideal[at], estimates.ideal_variance[at] = result.ideal, result.ideal_variance
    for place in np.flatnonzero(~lost) if term.request.by_rate else ():
        target, weights = int(term.targets[place]), result.weights[place].tolist()
        by_reading = {RowKey(target, term.group, pattern): weight for pattern, weight in enumerate(weights)}
        estimates.sensitivities[target][term.number] = Sensitivity(by_reading, result.by_rate[place])


def estimates_from(evidence: Evidence, terms: Sequence[Term], results: Sequence[Corrected]) -> Estimates:
    """The estimates that each term's correction gives."""
    estimates, shares = Estimates(evidence.schedule.live.shape), stray_shares(evidence)
    for term, result in zip(terms, results):
        _enter(estimates, term, result, shares)
    allow_for_lone_pairs(evidence, estimates)
    return estimates
