"""Step 7: the error bar of each output of one target."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from .._paths import cone_of
from . import diagnostics
from .calibration import Calibration
from .estimates import Estimates, Tallies
from .experiment import Experiment, Verdict

_MANY = 1e6  # degrees of freedom of a variance that is known rather than measured


@dataclass(frozen=True)
class Variances:
    """The sources of each output's variance. ``shots`` is keyed by group and pattern."""

    shots: dict[tuple[int, int], np.ndarray]
    calibration: np.ndarray
    unresolved: np.ndarray
    unexplained: np.ndarray
    lost: np.ndarray
    freedom: np.ndarray

    @property
    def sampled(self) -> np.ndarray:
        """The part that more shots would reduce."""
        return sum(self.shots.values()) + self.calibration + self.lost

    @property
    def total(self) -> np.ndarray:
        return self.sampled + self.unresolved + self.unexplained


def _shot_variances(scaled: list[np.ndarray], tallies: list, twirled: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Variance and degrees of freedom for each pattern of one group. ``scaled`` is slope times ``c``.

    Copies of a circuit show the variance of a sum of terms directly, whatever their covariance.
    """
    results, inflation, freedom = [], np.ones(1), np.full(len(scaled[0]), _MANY)
    for weights, tally in zip(scaled, tallies):
        variance = weights**2 @ tally.variance
        if len(tally.means) > 1:
            deviations = (np.array(tally.means) - tally.mean) @ weights.T
            floor = (weights**2).sum(axis=1) * 2 / sum(tally.shots) ** 2 if sum(tally.shots) else 0.0
            seen = np.maximum(tally.shares @ deviations**2 / (len(tally.means) - 1), floor)
            measured = (np.count_nonzero(weights, axis=1) > 1) | twirled
            inflation = np.where(measured, seen / np.maximum(variance, 1e-300), 1.0)
            freedom = np.where(measured, len(tally.means) - 1, _MANY)
            results.append((np.where(measured, seen, variance), freedom))
        else:
            results.append((variance * inflation, freedom))
    return results


def _calibration_variance(
    experiment: Experiment, calibration: Calibration, slopes: scipy.sparse.csc_array, details: dict
) -> np.ndarray:
    """The posterior variance, raised where the terms of a Clifford circuit erred together."""
    variance, shot_part, expected = np.zeros((3, slopes.shape[0]))
    pulls = np.zeros((len(calibration.cliffords), slopes.shape[0]))
    for terms, fit in calibration.blocks or ():
        part = slopes[:, terms]
        outputs = np.unique(part.indices)
        by_rate, gains = np.zeros((len(terms), len(fit.features))), np.zeros(len(terms))
        for local, term in enumerate(terms):
            if term in details:
                features = cone_of(experiment.template, experiment.words[term]).features
                weights, by_rate[local, np.searchsorted(fit.features, features)] = details[term]
                gains[local] = -weights.sum()
        dense = part.tocsr()[outputs].toarray()
        parts = fit.propagate(dense @ by_rate, dense * gains, len(pulls))
        for total, addition in zip((variance, shot_part, pulls, expected), parts):
            total[..., outputs] += addition
    return variance + shot_part * ((pulls**2).sum(axis=0) / np.maximum(expected, 1e-300) - 1).clip(min=0)


def variances_of(
    experiment: Experiment, calibration: Calibration, estimates: Estimates, tallies: Tallies, target: int, twirled: bool
) -> Variances:
    slopes = experiment.forms[target].slopes(estimates.values[target])
    lost = estimates.lost[target]
    details = {}
    for term, (rows, result) in estimates.terms.items():
        at = np.searchsorted(rows, target)
        if at < len(rows) and rows[at] == target and not lost[term]:
            details[term] = (result.weights[at], result.by_rate[at])
    shots, inverse_freedom = {}, np.zeros(slopes.shape[0])
    for group, terms in enumerate(experiment.groups):
        if corrected := [place for place, term in enumerate(terms) if term in details]:
            weights = np.zeros((len(details[terms[corrected[0]]][0]), len(terms)))
            weights[:, corrected] = np.transpose([details[terms[place]][0] for place in corrected])
            dense = slopes[:, terms].toarray()
            own = [tallies[target, group, pattern] for pattern in range(len(weights))]
            parts = _shot_variances([dense * row for row in weights], own, twirled)
            shots.update({(group, pattern): variance for pattern, (variance, _) in enumerate(parts)})
            inverse_freedom += sum(variance for variance, _ in parts) ** 2 / parts[0][1]
    squares = slopes.power(2)
    # Readings are spread evenly over the run, so only a part of a drift's effect survives.
    drift = np.zeros(len(lost))
    for terms, fit in calibration.blocks or ():
        drift[terms] = 0.3 * abs(fit.drift * np.log(fit.damping[fit.data.ideal != 0]).mean()) if fit.drift else 0.0
    sources = (
        _calibration_variance(experiment, calibration, slopes, details),
        # Unresolved remainders of similar terms tend to share a sign, so they add as amplitudes.
        (abs(slopes) @ np.sqrt(estimates.unresolved[target] * ~lost)) ** 2,
        squares @ (estimates.unexplained[target] * ~lost) + (slopes @ (drift * estimates.values[target])) ** 2,
        (abs(slopes) @ (lost * (1 + np.abs(estimates.values[target])) / 1.95)) ** 2,
    )
    total = sum(shots.values()) + sum(sources)
    freedom = np.where(inverse_freedom > 0, total**2 / np.maximum(inverse_freedom, 1e-300), _MANY)
    return Variances(shots, *sources, freedom.clip(1, _MANY))


def verdict_of(
    experiment: Experiment, estimates: Estimates, variances: Variances, target: int, general: tuple[str, ...]
) -> Verdict:
    forms, values = experiment.forms[target], estimates.values[target]
    value, slopes, total = forms(values), forms.slopes(values), variances.total
    classical = (
        forms(estimates.ideal[target].clip(-2, 2)),
        slopes.power(2) @ estimates.ideal_variance[target],
    )
    low, high, apart = diagnostics.interval(value, total, variances.freedom, classical)
    ranges = abs(slopes).sum(axis=1)
    flags = {
        diagnostics.DECAYED: (variances.lost > 0.25 * total) | (variances.calibration > (0.25 * ranges) ** 2),
        diagnostics.UNRESOLVED: (variances.unresolved > 0.5 * total) & (variances.unresolved > 1e-5),
        diagnostics.DISAGREES: apart,
    }
    warnings = [general + tuple(text for text, flag in flags.items() if flag[k]) for k in range(len(value))]
    correction = value - forms(values - estimates.remainder[target])
    return Verdict(value, np.sqrt(total), low, high, forms(estimates.raw[target]), correction, warnings)
