"""Step 7: each cancelled term's value, and all that its error bar needs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._circuit import READOUT, Template, Word
from ..._errors import Refusal
from ..._parallel import spread_over
from ..._propagation import CODES, HUGE, TINY, Effort, Insertions, anticommuting, negations_of
from ..._protocols import INSERTED, Estimates, Evidence, RowKey, Sensitivity, messages
from ..._protocols.estimation.estimates import TermCurve
from ..._protocols.noise.damping import MISFIT, OFFSET, STRAY, DampingFit
from ..._protocols.shot_noise import UNSEEN_FLIPS
from ..._protocols.tallies import Tally
from .cores import CIRCUIT_VARIANCE, averaging_of, core_of, shading_of, unit_variance
from .generators import generators_of
from .sensitivity import RateErrors, influences, rate_errors, trust_in_readings
from .weights import Draws, Predictor, controlled

CURVE_GAINS = np.array([1.0, 1.5, 2.0])  # up to 2 the weights are no more spread than those that cancel
# The truncated sums of all terms and circuits hold so many strings, which takes some ten seconds. Growing a graph takes
# as long as summing it for the fewest circuits here. Beyond the widest sum, the error falls by a few percent at most.
_LANE_STRINGS, _FEWEST_LANES, _WIDTHS = 4e8, 4096, (128, 16_384)
_NUDGE = 0.1  # the gain at which the slope towards zero noise is read
_LOST_ERROR = 0.5  # a term with this standard error could be anything
_LARGEST_DECAY = 50.0  # keeps a fit to no signal from overflowing


class TermRequest(NamedTuple):
    """One term of one target.

    Attributes:
        decays: the fitted ones, of all the template's features.
        readings, shots: each circuit's mean, and their shots together.
        averaging: as ``averaging_of`` gives it.
        width: the most strings in its truncated sum.
        errors: those that the fit may have, if error bars are wanted.
    """

    word: Word
    angles: np.ndarray
    decays: np.ndarray
    insertions: Insertions
    draws: Draws
    readings: np.ndarray
    shots: int
    averaging: float
    errors: RateErrors | None
    effort: Effort
    width: int
    rng: np.random.Generator


class _Weighed(NamedTuple):
    """A term at one noise gain: its value, each circuit's part in its error, and what the predictions added."""

    value: float
    scatter: np.ndarray
    correction: float


class _Cancelled(NamedTuple):
    """What a term's circuits give.

    Attributes:
        by_rate, curve: as in ``Sensitivity`` and ``Estimates``, if error bars are wanted.
        mass: the summed squares of its paths' weights.
        ideal: its noiseless sum over paths, if that is complete.
        readout: the damping that the curve has had undone.
    """

    weighed: _Weighed
    bias: float
    mass: float
    ideal: float | None
    by_rate: np.ndarray = np.zeros(0)
    curve: TermCurve | None = None
    readout: float = 1.0


class CancelledTerm:
    """A term's readings beside its core and its predictions, ready to be weighed to any gain."""

    def __init__(self, template: Template, request: TermRequest) -> None:
        word, angles, decays, insertions, draws = request[:5]
        generators, count = generators_of(template), len(draws.shares)
        rates = generators.rates(template, decays)
        at_readout = np.repeat([kind == READOUT for kind, _ in template.classes], CODES)
        self._final = min(generators.final_decay(template, word, rates), _LARGEST_DECAY)
        self.readout = generators.final_decay(template, word, generators.rates(template, decays * at_readout))
        self._template = template
        self._flips_at_end = generators.final * anticommuting(generators.strings, template.front(word)[0])
        self._rates, self._draws, self._shots = rates * ~generators.final, draws, request.shots
        variance = request.averaging * unit_variance(request.shots, count) * np.exp(2 * self._final)
        self.core = core_of(shading_of(template, word, angles), rates, draws.rates, variance)
        self.predictor = Predictor(template, word, angles, request.effort, request.width, request.rng)
        negated, frames = negations_of(template, insertions, count, self.predictor.cone.slots)
        signs = 1 - 2.0 * anticommuting(frames, template.front(word)[0])
        self._readings = signs * request.readings * np.exp(self._final)
        self._predictions = self.predictor.of_circuits(draws, negated, signs, self._rates)

    def at(self, gain: float) -> _Weighed:
        """The term at a multiple of the device's noise, with readout undone."""
        draws, members, removed = self._draws, self.core.members, (1 - gain) * self._rates
        weights = draws.weights(members, removed)
        means = self.predictor.means(self._rates, np.where(members, -removed, draws.rates))
        squares = np.exp(min(((draws.rates + removed)[members] ** 2 / draws.rates[members]).sum(), np.log(HUGE)))
        controls = weights * self._predictions - means[:, None]
        values = controlled(weights * self._readings, controls, draws.shares, squares)
        value, damping = draws.shares @ values, np.exp(-gain * (self._final - self.readout))
        scatter = draws.shares * (values - value)
        # The weights' mean square is known. Draws that fall short of it have missed some heavy ones.
        variance = scatter @ scatter * max(squares / (draws.shares @ weights**2 + TINY), 1)
        floor = squares * (UNSEEN_FLIPS / self._shots**2 if self._shots else 0.0)
        if scatter @ scatter < floor:  # as when every shot read the same
            scatter, variance = draws.shares * (-1.0) ** np.arange(len(scatter)), max(variance, floor)
        scatter *= np.sqrt(min(variance, HUGE) / (scatter @ scatter + TINY))
        return _Weighed(damping * value, damping * scatter, value - draws.shares @ (weights * self._readings))

    @property
    def inserted_share(self) -> float:
        """The noise that the insertions add to the core, as a multiple of the device's own."""
        members = self.core.members
        return float(self._draws.rates[members].sum() / max(self._rates[members].sum(), TINY))

    def by_rate(self, value: float, decays: np.ndarray, errors: RateErrors) -> np.ndarray:
        """The value's derivatives by its cone's decays. The readings correct what the paths suggest."""
        graph = self.predictor.graph
        summed = graph.exposure(graph.flows(self.predictor.weights))[0]
        if graph.complete:
            return summed
        slope = (value - self.at(_NUDGE).value) / _NUDGE + value * self.readout
        features = self.predictor.cone.features
        guessed = self.predictor.completed(summed, decays[features], slope)
        parts = influences(self._draws, self.core.members, self._rates, self._readings)
        by_generator = parts.sum(axis=0) + 2 * value * self._flips_at_end
        change = generators_of(self._template).by_decay(self._template, by_generator)[features] - guessed
        return guessed + trust_in_readings(parts, change @ errors.decays[features], errors) * change


def _cancel(template: Template, request: TermRequest) -> _Cancelled:
    term = CancelledTerm(template, request)
    weighed, graph, weights = term.at(0.0), term.predictor.graph, term.predictor.weights
    mass = term.predictor.typical.totals(weights.squared(), signed=False)[0]
    found = _Cancelled(weighed, term.core.bias, min(mass, 1), graph.totals(weights)[0] if graph.complete else None)
    if request.errors is None:
        return found
    readings, scatter, _ = map(np.array, zip(*map(term.at, CURVE_GAINS)))
    curve = TermCurve(CURVE_GAINS, readings, readings, {}, scatter)
    return found._replace(
        by_rate=term.by_rate(weighed.value, request.decays, request.errors), curve=curve, readout=np.exp(-term.readout)
    )


def _draws_of(evidence: Evidence, group: int, tally: Tally) -> Draws:
    """A circuit counts by the inverse of its variance, which matters where rounds gave circuits different shots."""
    generators, (errors, rates) = generators_of(evidence.experiment.template), evidence.schedule.insertion_rates[group]
    numbers = np.append(errors, tally.insertions.errors)
    if ((numbers < 0) | (numbers >= len(generators.index))).any() or (generators.index[numbers] < 0).any():
        raise Refusal(messages.DAMAGED_PLAN.format("it inserts an error at no site"))
    shots = np.array(tally.shots, float)
    shares = 1 / (np.divide(1, shots, out=0 * shots, where=shots > 0) + CIRCUIT_VARIANCE)
    drawn = np.bincount(generators.index[errors], rates, len(generators.starts))
    return Draws(tally.insertions.copies, generators.index[tally.insertions.errors], drawn, shares / shares.sum())


class TermPlace(NamedTuple):
    """A term's row, its number and its place in the row's group, and the fit of its block."""

    key: RowKey
    term: int
    column: int
    fit: DampingFit


def requests_of(evidence: Evidence, wanted: np.ndarray, stage: int) -> Iterator[tuple[TermPlace, TermRequest]]:
    experiment, fits = evidence.experiment, dict[int, tuple[DampingFit, np.ndarray, float, RateErrors | None]]()
    for terms, fit in evidence.calibration.blocks or ():
        decays = np.bincount(fit.features, fit.rates, experiment.template.n_features)
        errors = rate_errors(experiment.template, fit, experiment.rng(stage)) if experiment.error_bars else None
        fits |= {term: (fit, decays, offset, errors) for term, offset in zip(terms.tolist(), fit.offsets)}
    for key, tally in ((key, tally) for key, tally in evidence.tallies.items() if key.variant == INSERTED):
        draws, means = _draws_of(evidence, key.group, tally), np.array(tally.means)
        averaging, angles = averaging_of(experiment, key.target), experiment.angles[key.target]
        width = int(np.clip(_LANE_STRINGS / max(wanted.sum(), 1) / max(len(means), _FEWEST_LANES), *_WIDTHS))
        for column, term in enumerate(experiment.groups[key.group].tolist()):
            if wanted[key.target, term] and term in fits:
                (fit, decays, offset, errors), rng = fits[term], experiment.rng(stage, key.target, term)
                read = (tally.insertions, draws, means[:, column] - offset, sum(tally.shots), averaging[term])
                asked = (errors, experiment.effort, width, rng)
                request = TermRequest(experiment.words[term], angles, decays, *read, *asked)
                yield TermPlace(key, term, column, fit), request


def _raw(plain: Tally, column: int, curve: TermCurve, readout: float) -> float:
    """The uncorrected value. The plain row has few shots, so the circuits whose insertions miss the core join it."""
    assert curve.scatter is not None
    of_plain, of_curve = plain.variance[column], readout**2 * curve.scatter[0] @ curve.scatter[0]
    share = of_plain / (of_plain + of_curve + TINY)
    return float((1 - share) * plain.mean[column] + share * readout * curve.readings[0])


def _enter(estimates: Estimates, evidence: Evidence, place: TermPlace, found: _Cancelled) -> None:
    (key, term, column, fit), (value, scatter, correction) = place, found.weighed
    at, departures = (key.target, term), fit.departures
    if not (np.isfinite(value) and scatter @ scatter + found.bias**2 < _LOST_ERROR**2):
        return
    estimates.lost[at], estimates.values[at], estimates.remainder[at] = False, value, correction
    estimates.shot_variance[at], estimates.bound[at] = scatter @ scatter, found.bias
    # Each circuit has a frame of its own, so what a few frames leave in a Clifford reading does not reach the target.
    stray = departures[OFFSET] + departures[STRAY] * (not evidence.settings.twirled)
    estimates.unexplained[at] = stray + departures[MISFIT] * max(found.mass, value**2)
    if found.ideal is not None:
        estimates.ideal[at], estimates.ideal_variance[at] = found.ideal, 0.0
    if found.curve is not None:
        shape = (len(evidence.experiment.groups[key.group]), len(scatter))
        estimates.scatter[key.target].setdefault(key, np.zeros(shape))[column] = scatter
        estimates.sensitivities[key.target][term] = Sensitivity({}, found.by_rate)
        estimates.curves[key.target][term] = found.curve
        estimates.raw[at] = _raw(evidence.tallies[key._replace(variant=0)], column, found.curve, found.readout)


def cancelled(evidence: Evidence, wanted: np.ndarray, stage: int) -> Estimates:
    """The estimates of the ``wanted`` terms of each target."""
    estimates, pending = Estimates(wanted.shape), list(requests_of(evidence, wanted, stage))
    estimates.ideal_variance[:] = HUGE
    requests = [request for _, request in pending]
    results = spread_over(_cancel, evidence.experiment.template, requests, evidence.settings.executor, 1)
    for (place, _), found in zip(pending, results):
        _enter(estimates, evidence, place, found)
    return estimates
