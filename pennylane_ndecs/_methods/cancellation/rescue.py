"""Where a cancellation's weights are too spread to give a value, extrapolate from its readings instead.

The circuits with insertions ran at more than the device's noise, and can be weighed to nearby gains at little cost in
variance. Those readings stand in for folded circuits.
"""

from typing import NamedTuple

import numpy as np

from ..._circuit import Template
from ..._parallel import spread_over
from ..._propagation import HUGE, cone_of
from ..._protocols import Estimates, Evidence, Sensitivity, messages
from ..._protocols.estimation.estimates import Departures, TermCurve
from ..extrapolation import Extrapolation
from ..extrapolation.curves import Curve, CurveRequest, curves_of
from ..extrapolation.gains import Efficiency
from ..extrapolation.signals import Noiseless, Signal, aligned_parts, noiseless_of
from ..extrapolation.widths import width_for
from .cores import SHARED_SCATTER
from .estimation import CancelledTerm, TermPlace, TermRequest, requests_of

_FAILED = 0.1  # a cancelled sum has failed if its standard error is this share of its summed coefficients
_BETTER = 2.0  # the factor by which the extrapolation's error must be smaller, since it has no bound on its bias
# The gains rise in two steps, each the noise that was inserted. The weights are then least spread at the middle gain.
_STEPS = (0.3, 2.0)
_GAIN_DEVIATION = 0.15  # relative; the gains rest on the fitted rates, and no circuit checks them


class _Reweighed(NamedTuple):
    """A term at three gains: its readings, each circuit's part in their errors, and the bound on their bias."""

    readings: np.ndarray
    scatter: np.ndarray
    bias: float


def _reweighed(template: Template, task: tuple[TermRequest, np.ndarray]) -> _Reweighed:
    request, gains = task
    term = CancelledTerm(template, request)
    weighed = [term.at(gain) for gain in gains]
    return _Reweighed(np.array([w.value for w in weighed]), np.array([w.scatter for w in weighed]), term.core.bias)


def _error_of_sum(weights: np.ndarray, errors: np.ndarray) -> float:
    """The standard error of a weighted sum of terms that share their insertions."""
    return float(min(np.sqrt(SHARED_SCATTER) * np.linalg.norm(weights * errors), weights @ errors))


def _cancelled_error(estimates: Estimates, target: int, terms: np.ndarray, weights: np.ndarray) -> float:
    at = (target, terms)
    return _error_of_sum(weights, np.where(estimates.lost[at], 1.0, np.sqrt(estimates.shot_variance[at])))


def _extrapolated(
    evidence: Evidence, target: int, places: list[TermPlace], read: list[_Reweighed], gains: np.ndarray, stage: int
) -> tuple[Noiseless, np.ndarray] | None:
    """Some terms at zero noise, and their coefficients in the sum that was fitted. None if that sum is lost."""
    experiment, terms = evidence.experiment, [place.term for place in places]
    wanted = np.zeros(experiment.importance.shape, bool)
    wanted[:, terms] = True
    width, requests = width_for(experiment, evidence.settings, wanted), []
    for place in places:
        word, rng = experiment.words[place.term], experiment.rng(stage, target, place.term)
        rates = place.fit.rates_of(cone_of(experiment.template, word))
        requests.append(CurveRequest(word, experiment.angles[[target]], rates, experiment.effort, width, rng))
    means = np.array([each.readings for each in read])
    variances = np.array([(each.scatter**2).sum(axis=1) for each in read])
    rate_variances = np.array([place.fit.level_variances.mean() for place in places])
    signals = []
    for of_terms in zip(*curves_of(experiment.template, requests, evidence.settings.executor)):
        curve = Curve(*map(np.concatenate, zip(*of_terms)))
        signals.append(Signal(experiment.importance[target, terms], gains, means, variances, curve, rate_variances))
    found = noiseless_of(signals, Efficiency(variance=_GAIN_DEVIATION**2))
    return found and (found, aligned_parts(signals[0]))


def _enter(
    estimates: Estimates, evidence: Evidence, place: TermPlace, read: _Reweighed, found: Noiseless, row: int
) -> None:
    """Replace a term's estimate by a ``row`` of what was extrapolated."""
    target, term, scatter = place.key.target, place.term, found.weights @ read.scatter
    at = (target, term)
    estimates.lost[at], estimates.methods[at] = False, Extrapolation.name
    estimates.values[at], estimates.remainder[at] = found.values[row], found.remainder[row]
    estimates.bias[at], estimates.unexplained[at] = found.bias[row], found.scatter[row]
    estimates.shot_variance[at], estimates.bound[at] = scatter @ scatter, read.bias
    estimates.ideal_variance[at] = HUGE
    if evidence.experiment.error_bars:
        shape = (len(evidence.experiment.groups[place.key.group]), len(scatter))
        estimates.scatter[target].setdefault(place.key, np.zeros(shape))[place.column] = scatter
        estimates.sensitivities[target][term] = Sensitivity({}, np.zeros(0))
        estimates.curves[target][term] = TermCurve(found.gains, read.readings, found.fitted[row], {}, read.scatter)


def _rescue_sum(evidence: Evidence, estimates: Estimates, target: int, terms: np.ndarray, stage: int) -> None:
    """Extrapolate some terms that are summed together, if their cancellation has failed and that does better."""
    experiment, executor = evidence.experiment, evidence.settings.executor
    weights = experiment.importance[target, terms] / experiment.importance[target, terms].sum()
    if (cancelled_error := _cancelled_error(estimates, target, terms, weights)) < _FAILED:
        return
    wanted = np.zeros(experiment.importance.shape, bool)
    wanted[target, terms] = True
    pending = list(requests_of(evidence, wanted, stage))
    if len(pending) < len(terms):
        return
    places, requests = [place for place, _ in pending], [request for _, request in pending]
    step = np.clip(CancelledTerm(experiment.template, requests[0]).inserted_share, *_STEPS)
    gains = 1 + step * np.arange(3)
    read = spread_over(_reweighed, experiment.template, [(request, gains) for request in requests], executor, 1)
    if (extrapolated := _extrapolated(evidence, target, places, read, gains, stage)) is None:
        return
    found, parts = extrapolated
    by_shots = np.linalg.norm([found.weights @ each.scatter for each in read], axis=1)
    if _BETTER * np.hypot(_error_of_sum(weights, by_shots), weights @ found.bias) > cancelled_error:
        return
    for row, (place, each) in enumerate(zip(places, read)):
        _enter(estimates, evidence, place, each, found, row)
    if len(terms) > 1 and found.departures.any():
        estimates.departures[target].append(Departures(np.array([p.term for p in places]), parts, found.departures))
    estimates.warnings = tuple(dict.fromkeys((*estimates.warnings, messages.EXTRAPOLATED_INSTEAD)))


def rescue(evidence: Evidence, wanted: np.ndarray, estimates: Estimates, stage: int) -> None:
    """Improve the ``estimates`` of the ``wanted`` terms wherever their cancellation has failed."""
    for target, observables in enumerate(evidence.experiment.observables):
        for joined in observables.summed_together():
            if len(terms := joined[wanted[target, joined]]):
                _rescue_sum(evidence, estimates, target, terms, stage)
