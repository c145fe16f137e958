"""What simpler methods make of the same readings. They cost no shot, and never enter an estimate."""

import numpy as np

from ..._propagation import TINY
from ..schedule import RowKey
from .estimates import Estimates, Evidence
from .replicates import shot_variances

BASELINES = ("rescaling", "linear", "exponential")
_SIGNIFICANT = 2.0  # standard errors by which a reading must stand out for its logarithm to mean something


def _rescaled(evidence: Evidence, estimates: Estimates, target: int) -> np.ndarray:
    """Each term's plain reading over its mean damping in the Clifford circuits: each output's value and error."""
    experiment, observables = evidence.experiment, evidence.experiment.observables[target]
    values, live, bases = estimates.values[target].copy(), evidence.schedule.live[target], []
    for group, terms in enumerate(experiment.groups):
        if not live[terms].any():
            continue
        plain = [each for each in evidence.calibration.cliffords if each.group == group and not each.echo]
        if not plain or (tally := evidence.tallies.get(RowKey(target, group, 0))) is None:
            return np.full((observables.count, 2), np.nan)
        ideal, read = np.array([(each.ideal, each.mean) for each in plain]).swapaxes(0, 1)
        shares = np.abs(ideal) / np.maximum(np.abs(ideal).sum(axis=0), 1)
        damping = (shares * ideal * read).sum(axis=0)
        factors = np.divide(live[terms], damping, out=np.zeros(len(terms)), where=damping > 0)
        values[terms] = np.where(factors > 0, tally.mean * factors, values[terms])
        bases.append((terms, tally, factors, shares * (ideal * read - damping)))
    slopes, variance = observables.jacobian(values), np.zeros(observables.count)
    for terms, tally, factors, scatter in bases:
        by_reading = slopes[:, terms].toarray() * factors
        variance += shot_variances([by_reading], [tally], evidence.settings.twirled)[0].variance
        variance += ((by_reading * values[terms] @ scatter.T) ** 2).sum(axis=1)
    return np.column_stack([observables(values), np.sqrt(variance)])


def _line(gains: np.ndarray, heights: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The weighted least-squares line's height at gain zero, and its error. Exact heights count alike."""
    weights = 1 / errors if errors.all() else np.ones(len(gains))
    by_height = np.linalg.pinv(np.column_stack([weights, weights * gains]))[0] * weights
    return float(by_height @ heights), float(np.linalg.norm(by_height * errors))


def _extrapolated(curve: np.ndarray) -> np.ndarray:
    """A line through the two lowest gains, and an exponential through all readings that stand out with one sign."""
    gains, readings, errors = curve[np.argsort(curve[:, 0]), :3].T
    sign, found = np.sign(readings[0]), np.full((2, 2), np.nan)
    found[0] = _line(gains[:2], readings[:2], errors[:2])
    if (usable := np.logical_and.accumulate(sign * readings > _SIGNIFICANT * errors + TINY)).sum() > 1:
        height, error = _line(gains[usable], np.log(sign * readings[usable]), (errors / np.abs(readings))[usable])
        found[1] = sign * np.exp(height), np.exp(height) * error
    return found


def baselines_of(evidence: Evidence, estimates: Estimates, target: int, curves: np.ndarray | None) -> np.ndarray | None:
    """By output and by name in ``BASELINES``: the value and its standard error, or NaN. ``curves`` are its own."""
    if not evidence.calibration.cliffords:
        return None
    table = np.full((evidence.experiment.observables[target].count, len(BASELINES), 2), np.nan)
    table[:, 0] = _rescaled(evidence, estimates, target)
    folded = any(curve.by_variant for curve in estimates.curves[target].values())
    for row, curve in zip(table, curves if folded and curves is not None else ()):
        row[1:] = _extrapolated(curve) if np.isfinite(curve).all() and len(curve) > 1 else np.nan
    return table
