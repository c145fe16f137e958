"""Step 7: the error bar of each output of one target."""

import itertools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._propagation import TINY, Sum, cone_of
from .. import messages
from ..experiment import CLASSICAL, Experiment, Summary
from ..noise.calibration import Block, Calibration
from ..schedule import RowKey
from ..tallies import Taken
from .estimates import Estimates, Evidence, Sensitivity
from .intervals import KNOWN, by_few_replicates, centred, interval, range_of, reaching
from .replicates import scatter_variance, shot_variances
from .sums import WILD_SUM
from .zeros import zeros_to_read

# Targets and Cliffords are spread evenly over the run, so a steady drift cancels. This share of it is counted for
# drift that is not steady: it is the standard deviation of a uniform draw over the change.
_DRIFT_SHARE = 0.3
_SPAN_DEVIATIONS = 1.95  # just under the normal's 1.96, so that a lost term's interval spans all it could be
# The signal counts as decayed when lost terms make up this share of the variance, or when calibration alone
# leaves an error of this share of the output's range.
_DECAYED_SHARE = 0.25
# The remainder earns a warning when it is most of the variance, and more than an error of 0.3% of the range.
_UNRESOLVED_SHARE, _UNRESOLVED_VARIANCE = 0.5, 1e-5
# A resolved output is outside its range only by this many standard errors. Many sit on their bound, as a probability
# of 0 does, and the classical sum checks them anyway. An extrapolated one has no such check, and is held to one.
_OUTSIDE_DEVIATIONS = 4
_FEW_WEIGHTS = 8  # degrees of freedom, as when four circuits make up the whole variance
_ROUNDING = 1e-4  # relative to the range; what exact readings may be off by


@dataclass(frozen=True)
class Variances:
    """The sources of each output's variance, and the degrees of freedom of their total.

    Attributes:
        shots: from the target's own readings.
        calibration: from the fitted rates, and their drift since a kept calibration.
        loadings: from the terms' loadings in ``Estimates``.
        few_replicates: the allowance for a total that is known to few degrees of freedom.
        unresolved, unexplained, lost, bias, bound: from the terms' arrays of those names in ``Estimates``.
        step: the most that one shot can move each output.
        few_weights: whether a few circuits with insertions make up most of its variance.
    """

    shots: dict[RowKey, np.ndarray]
    calibration: np.ndarray
    unresolved: np.ndarray
    unexplained: np.ndarray
    lost: np.ndarray
    bias: np.ndarray
    freedom: np.ndarray
    step: np.ndarray
    bound: np.ndarray | float = 0.0
    few_weights: np.ndarray | bool = False
    loadings: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    few_replicates: np.ndarray | float = 0.0

    @property
    def sampled(self) -> np.ndarray:
        """The part that falls as one over the shots."""
        return sum(self.shots.values()) + self.calibration + self.lost + self.bound + self.few_replicates

    @property
    def total(self) -> np.ndarray:
        return self.sampled + self.unresolved + self.unexplained + self.bias + (self.loadings**2).sum(axis=1)


class Fit(NamedTuple):
    """An experiment's estimates from all that has been read of it, with each target's variances if it needs any."""

    evidence: Evidence
    taken: Taken
    estimates: Estimates
    variances: list[Variances]


def by_calibration_of(
    experiment: Experiment, block: Block, terms: dict[int, Sensitivity]
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of a block's terms by its rates, and of each by its own offset."""
    by_rate, by_offset = np.zeros((len(block.terms), len(block.fit.features))), np.zeros(len(block.terms))
    for local, term in enumerate(block.terms):
        if term in terms:
            by_offset[local] = -sum(terms[term].by_reading.values())
            if len(terms[term].by_rate):
                features = cone_of(experiment.template, experiment.words[term]).features
                by_rate[local, np.searchsorted(block.fit.features, features)] = terms[term].by_rate
    return by_rate, by_offset


def calibration_variance(
    experiment: Experiment, calibration: Calibration, slopes: scipy.sparse.csc_array, terms: dict[int, Sensitivity]
) -> np.ndarray:
    """The posterior variance, with its shot noise raised where the terms of a Clifford circuit erred together."""
    variance, shot_part, expected = np.zeros((3, slopes.shape[0]))
    by_circuit = np.zeros((calibration.fitted_circuits, slopes.shape[0]))
    for block, fit in calibration.blocks or ():
        part = slopes[:, block]
        outputs = np.unique(part.indices)
        by_rate, by_offset = by_calibration_of(experiment, Block(block, fit), terms)
        dense = part.tocsr()[outputs].toarray()
        posterior = fit.propagate(by_rate, np.diag(by_offset), len(by_circuit), dense)
        variance[outputs] += posterior.variance
        shot_part[outputs] += posterior.shot_part
        by_circuit[:, outputs] += posterior.by_circuit
        expected[outputs] += posterior.if_independent
    by_response = sum(
        slopes[:, [term]].toarray() * each.by_response for term, each in terms.items() if np.any(each.by_response)
    )
    variance += np.sum(np.square(np.atleast_2d(by_response)), axis=1)
    return variance + shot_part * ((by_circuit**2).sum(axis=0) / np.maximum(expected, TINY) - 1).clip(min=0)


def _drift_errors(calibration: Calibration, n_terms: int) -> np.ndarray:
    """Each term's relative error from drift during the run."""
    errors = np.zeros(n_terms)
    for terms, fit in calibration.blocks or ():
        if fit.drift:
            errors[terms] = _DRIFT_SHARE * abs(fit.drift * np.log(fit.damping[fit.data.ideal != 0]).mean())
    return errors


def _by_level(evidence: Evidence, sensitivities: dict[int, Sensitivity]) -> np.ndarray:
    """Each term's derivative by the logarithm of a factor on all fitted rates."""
    experiment, slopes = evidence.experiment, np.zeros(len(evidence.experiment.words))
    for block in evidence.calibration.blocks or ():
        slopes[block.terms] = by_calibration_of(experiment, block, sensitivities)[0] @ block.fit.rates
    return slopes


def variances_of(evidence: Evidence, estimates: Estimates, target: int, level_variance: float = 0.0) -> Variances:
    """Carry each source of error to one target's outputs. Degrees of freedom combine as Satterthwaite's.

    ``level_variance`` is that of the drift since a kept calibration.
    """
    experiment, calibration, tallies = evidence.experiment, evidence.calibration, evidence.tallies
    values, lost, sensitivities = estimates.values[target], estimates.lost[target], estimates.sensitivities[target]
    slopes = experiment.observables[target].jacobian(values)
    shots, (inverse_freedom, step) = {}, np.zeros((2, slopes.shape[0]))
    for terms in experiment.groups:
        by_reading = [sensitivities[term].by_reading if term in sensitivities else {} for term in terms]
        dense = slopes[:, terms].toarray()
        used = sorted({key for derivatives in by_reading for key in derivatives}, key=lambda k: (k.variant, k.pattern))
        for keys in (list(of_variant) for _, of_variant in itertools.groupby(used, lambda key: key.variant)):
            scaled = [dense * [derivatives.get(key, 0.0) for derivatives in by_reading] for key in keys]
            parts = shot_variances(scaled, [tallies[key] for key in keys], evidence.settings.twirled)
            for key, weights in zip(keys, scaled):
                step = np.maximum(step, 2 * np.abs(weights).sum(axis=1) / (sum(tallies[key].shots) or np.inf))
            shots.update({key: part.variance for key, part in zip(keys, parts)})
            inverse_freedom += sum(part.variance for part in parts) ** 2 / parts[0].freedom
    by_few = np.zeros(slopes.shape[0])
    for key, of_terms in estimates.scatter[target].items():
        shots[key], of_key = scatter_variance(slopes[:, experiment.groups[key.group]] @ of_terms)
        inverse_freedom += shots[key] ** 2 / of_key
        by_few += shots[key] * (of_key < _FEW_WEIGHTS)
    drift = slopes @ (_drift_errors(calibration, len(values)) * values)
    by_calibration = calibration_variance(experiment, calibration, slopes, sensitivities)
    if level_variance:
        by_calibration += level_variance * (slopes @ _by_level(evidence, sensitivities)) ** 2
    loadings = slopes @ estimates.loadings[target]
    # Unresolved remainders of similar terms tend to share a sign, so they add as amplitudes.
    unresolved = (abs(slopes) @ np.sqrt(estimates.unresolved[target] * ~lost)) ** 2
    unexplained = slopes.power(2) @ (estimates.unexplained[target] * ~lost) + drift**2
    unexplained += experiment.observables[target].sampling_variances(values)
    by_lost = (abs(slopes) @ (lost * (1 + np.abs(values)) / _SPAN_DEVIATIONS)) ** 2
    # Terms that were extrapolated together err in proportion, and apart from that each in its own way.
    bias = estimates.bias[target]
    by_bias = np.maximum((slopes @ np.copysign(bias, values)) ** 2, slopes.power(2) @ bias**2)
    by_bias += sum(each.of_outputs(slopes[:, each.terms].toarray()) for each in estimates.departures[target])
    by_bound = (abs(slopes) @ estimates.bound[target]) ** 2
    total = sum(shots.values()) + (by_calibration + unresolved + unexplained + by_lost + by_bias) + by_bound
    total += (loadings**2).sum(axis=1)
    freedom = np.where(inverse_freedom > 0, total**2 / np.maximum(inverse_freedom, TINY), KNOWN)
    sources = (shots, by_calibration, unresolved, unexplained, by_lost, by_bias)
    found = Variances(*sources, freedom.clip(1, KNOWN), step, by_bound, by_few > total / 2, loadings)
    if not experiment.conventions.safeguards:
        return found
    return replace(found, few_replicates=by_few_replicates(total, found.freedom))


def fit_of(evidence: Evidence, taken: Taken, estimates: Estimates) -> Fit:
    targets = range(len(evidence.experiment.angles) * evidence.experiment.error_bars)
    variances = [variances_of(evidence, estimates, target, taken.drift.variance) for target in targets]
    return Fit(evidence, taken, estimates, variances)


def _curves_of_outputs(evidence: Evidence, estimates: Estimates, target: int) -> np.ndarray | None:
    """The ``curves`` of a ``Summary``. Terms without one count with their noiseless values at every gain."""
    if not (curves := estimates.curves[target]):
        return None
    experiment, tallies, twirled = evidence.experiment, evidence.tallies, evidence.settings.twirled
    observables, values, hard = experiment.observables[target], estimates.values[target], list(curves)
    slopes = observables.jacobian(values)
    sizes, count = abs(slopes[:, hard]).toarray(), len(curves[hard[0]].gains)
    read, fitted = np.tile(values, (2, count, 1))
    read[:, hard], fitted[:, hard] = np.transpose([(c.readings, c.fitted) for c in curves.values()], (1, 2, 0))
    variances = np.zeros((count, observables.count))
    for group, terms in enumerate(experiment.groups):
        dense = slopes[:, terms].toarray()
        for variant in curves[hard[0]].by_variant if curves.keys() & set(terms) else ():
            shares = np.transpose([curves[t].by_variant[variant] if t in curves else np.zeros(count) for t in terms])
            tally = tallies[RowKey(target, group, 0, variant)]
            variances += [shot_variances([dense * share], [tally], twirled)[0].variance for share in shares]
        if weighed := [
            (place, parts) for place, t in enumerate(terms) if t in curves and (parts := curves[t].scatter) is not None
        ]:
            places, scatter = map(np.array, zip(*weighed))
            variances += [((dense[:, places] @ parts) ** 2).sum(axis=1) for parts in scatter.swapaxes(0, 1)]
    gains = np.array([each.gains for each in curves.values()])[sizes.argmax(axis=1)].T
    table = np.transpose([gains, list(map(observables, read)), np.sqrt(variances), list(map(observables, fitted))])
    return np.where(sizes.any(axis=1)[:, None, None], table, np.nan)


def _methods_of_outputs(evidence: Evidence, estimates: Estimates, target: int) -> tuple[str, ...]:
    """Name each output after the last method that served any of its terms, or call it classical if none did."""
    experiment, schedule, names = evidence.experiment, evidence.schedule, estimates.methods[target]
    used = experiment.observables[target].used
    read = schedule.live[target] | zeros_to_read(experiment, schedule.live)[target]
    found = np.full(used.shape[0], CLASSICAL, object)
    main = [name for name in schedule.methods[target] if name != schedule.fallback]
    # A method that was not planned stood in for one that failed, and comes last.
    order = [*main, schedule.fallback, *names]
    for name in sorted(set(names), key=order.index):
        found[used @ (read & (names == name)) > 0] = str(name)
    return tuple(found)


def summary_of(
    evidence: Evidence, estimates: Estimates, variances: Variances, target: int, general: tuple[str, ...]
) -> Summary:
    """One target's outputs with their intervals and warnings. ``general`` are warnings that concern them all."""
    experiment = evidence.experiment
    observables, values = experiment.observables[target], estimates.values[target]
    value, slopes, total = observables(values), observables.jacobian(values), variances.total - variances.few_replicates
    ideal = observables(estimates.ideal[target].clip(-WILD_SUM, WILD_SUM))
    classical = Sum(ideal, slopes.power(2) @ estimates.ideal_variance[target])
    ranges = abs(slopes).sum(axis=1)
    outputs = sum(each.count for each in experiment.observables)
    ends = interval(value, total, variances.freedom, classical, ranges, variances.step, outputs)
    disagrees, std_error = ends.stretched, np.sqrt(variances.total)
    ends = reaching(ends, classical, abs(slopes) @ estimates.must_reach[target] > 0)
    allowance = variances.unresolved + variances.unexplained + variances.bias + variances.bound
    if experiment.conventions.safeguards:
        std_error, ends = centred(value, std_error, ends)
        allowance = allowance + np.where(ends.stretched, std_error**2 - variances.total, 0.0).clip(min=0)
    extrapolated = variances.bias > 0
    low, high = range_of(experiment, observables, tight=bool(extrapolated.any()))
    allowed = np.where(extrapolated, 1, _OUTSIDE_DEVIATIONS) * np.sqrt(total) + _ROUNDING * ranges
    flags = {
        messages.DECAYED: (variances.lost > _DECAYED_SHARE * total)
        | (np.where(extrapolated, total, variances.calibration) > (_DECAYED_SHARE * ranges) ** 2),
        messages.UNRESOLVED: variances.unresolved
        > np.maximum(_UNRESOLVED_SHARE * total, _UNRESOLVED_VARIANCE * ranges**2),
        messages.FEW_WEIGHTS: np.broadcast_to(variances.few_weights, total.shape),
        messages.DISAGREES: disagrees,
        messages.OUTSIDE: (value < low - allowed) | (value > high + allowed),
    }
    return Summary(
        value=value,
        std_error=std_error,
        low=ends.low,
        high=ends.high,
        raw=observables(estimates.raw[target]),
        correction=value - observables(values - estimates.remainder[target]),
        warnings=[general + tuple(text for text, flag in flags.items() if flag[k]) for k in range(len(value))],
        bias_allowance=np.sqrt(allowance),
        curves=_curves_of_outputs(evidence, estimates, target),
        methods=_methods_of_outputs(evidence, estimates, target),
    )
