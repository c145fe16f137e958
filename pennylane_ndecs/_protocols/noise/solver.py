"""Solve for the decays of one block's Clifford readings, for the prior's scales, and for what else they show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._propagation import TINY
from ..shot_noise import binomial_variance
from .prior import LEVEL, SCALES

MISFIT, OFFSET, STRAY = range(3)
# Standard errors at which a score test admits a departure, or drift. A call makes three tests of the first kind for
# each block, and its blocks can be many, so false alarms must be rare. Drift always warns, so its bar is higher.
_SIGNIFICANT, _DRIFTED = 3.5, 4.5
# The logarithm of the Bayes factor from which idle or preparation noise joins a fit. A family that is admitted in vain
# costs only shot noise, so the bar is low.
_SHOWN = 1.0
_LEAST_DEPARTURE = 1e-14  # a variance that rounding alone gives to exact readings
# A decay may go a little below zero, so that a noiseless device is fitted without bias. A step is cut to the range
# over which an exponential is roughly linear.
_DECAY_RANGE, _LONGEST_STEP = (-0.3, 20), 1
_SETTLED, _SETTLED_EXACT = 0.2, 1e-9  # a step moves no fitted reading by more standard errors, or by more than rounding
# Steps at most, and how many of them also adapt the prior. A departure's variance converges slowly, so it gets more.
_STEPS, _ADAPTING_STEPS, _DEPARTURE_STEPS = 12, 3, 15
_MOST_ADAPTATION = 1e3  # the factor by which a variance may stray from what was expected of it
JITTER, _LEAST_JITTER = 1e-14, 1e-20  # relative and absolute; keeps the covariance of exact readings positive


class Measured(NamedTuple):
    """Readings of terms in Clifford circuits, one entry each. ``when`` is NaN for earlier runs."""

    term: np.ndarray
    circuit: np.ndarray
    ideal: np.ndarray
    mean: np.ndarray
    shots: np.ndarray
    when: np.ndarray


class Linearised(NamedTuple):
    """The problem about given decays.

    Attributes:
        slope, noise: each reading's derivative by its decay, and its shot variance.
        root: the Cholesky factor of the readings' covariance.
        scores: the inverse of that covariance times the residuals.
    """

    slope: np.ndarray
    noise: np.ndarray
    root: np.ndarray
    scores: np.ndarray


def design_effect_of(residuals: np.ndarray) -> float:
    """How many readings of one circuit move as one. Significance tests must not count them twice."""
    circuits, scaled = residuals[0].astype(np.int64), residuals[1]
    together, apart = np.bincount(circuits, scaled) ** 2, np.bincount(circuits, scaled**2)
    ratios = together[apart > 0] / apart[apart > 0]
    return float(np.clip(ratios.mean(), 1, None)) if len(ratios) else 1.0


class Solver:
    """Gauss-Newton steps on the decays, interleaved with fixed-point steps on the prior's variances.

    Attributes:
        variances: the variance of each family of effects.
        departures: the variances of misfit, offset and stray.
        decay: ``-log(damping)`` of each reading's path.
        linear: the problem as the last step solved it.
        inverse: of the readings' covariance, as of the last ``invert``.
    """

    def __init__(
        self,
        data: Measured,
        kernels: np.ndarray,
        labels: np.ndarray,
        start: np.ndarray,
        unit: float,
        slack: np.ndarray | float,
        if_shown: Sequence[tuple[int, ...]],
    ) -> None:
        """``slack`` is a covariance of the decays that no rate explains. ``if_shown`` is as ``IF_SHOWN``."""
        self._if_shown = if_shown
        self._data, self._kernels, self._start, self._slack = data, kernels, start, slack
        self._expected = (unit * SCALES) ** 2
        self._same_path, self._same_term = (x[:, None] == x for x in (labels, data.term))
        self._admitted = ~np.isin(np.arange(len(SCALES)), [each for families in if_shown for each in families])
        self.variances, self.departures = self._expected * self._admitted, np.zeros(3)
        self.decay = start.copy()
        self.linear = Linearised(*np.zeros((4, 0)))
        self.inverse = np.zeros((0, 0))

    def _departure(self, which: int, slope: np.ndarray) -> np.ndarray:
        """The readings' covariance under one unit of a departure."""
        if which == MISFIT:
            return self._same_path * np.outer(slope, slope)
        return self._same_term * 1.0 if which == OFFSET else np.eye(len(slope))

    def step(self) -> bool:
        """Solve the linearised problem. True once the decays stand still."""
        data = self._data
        slope = -data.ideal * np.exp(-self.decay)
        kernel = np.tensordot(self.variances, self._kernels, 1) + self._slack
        covariance = kernel * slope * slope[:, None]
        for which in np.flatnonzero(self.departures).tolist():
            covariance += self.departures[which] * self._departure(which, slope)
        noise = binomial_variance(slope, data.shots) + (JITTER * covariance.trace() + _LEAST_JITTER)
        covariance[np.diag_indices(len(slope))] += noise
        root = scipy.linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        residual = data.mean + slope + slope * (self.decay - self._start)
        scores = scipy.linalg.cho_solve((root, True), residual, check_finite=False)
        self.linear = Linearised(slope, noise, root, scores)
        move = (self._start + kernel @ (slope * scores)).clip(*_DECAY_RANGE) - self.decay
        self.decay += move.clip(-_LONGEST_STEP, _LONGEST_STEP)
        return bool(np.all(np.abs(move * slope) < _SETTLED * np.sqrt(noise) + _SETTLED_EXACT))

    def invert(self) -> None:
        lower = scipy.linalg.lapack.dpotri(self.linear.root, lower=True)[0]
        self.inverse = lower + lower.T
        self.inverse[np.diag_indices(len(lower))] /= 2

    def adapt(self) -> None:
        """MacKay's update, held to the expected scales by one imagined observation."""
        self.invert()
        slope, scores, expected = self.linear.slope, self.linear.scores, self._expected
        by_decay, flat = slope * scores, self._kernels.reshape(len(SCALES), -1)
        seen = self._kernels @ by_decay @ by_decay * self.variances**2
        counted = (flat @ (self.inverse * slope * slope[:, None]).ravel() * self.variances).clip(min=0)
        factors = (1 / _MOST_ADAPTATION, _MOST_ADAPTATION)
        self.variances = ((seen + expected) / (counted + 1)).clip(*(factor * expected for factor in factors))
        self.variances[LEVEL] = expected[LEVEL]
        self.variances *= self._admitted
        for which in np.flatnonzero(self.departures).tolist():
            kernel = self._departure(which, slope)
            ratio = scores @ kernel @ scores / max(np.vdot(self.inverse, kernel), TINY)
            self.departures[which] = min(self.departures[which] * np.clip(ratio, *factors), 1.0)

    def log_prior(self) -> float:
        """Of the families' variances, by the imagined observation of ``adapt``. It is 0 at the expected ones."""
        ratios = (self.variances / self._expected)[self._admitted]
        return float(-np.sum(np.log(ratios) + 1 / ratios - 1) / 2)

    def residuals(self) -> np.ndarray:
        """For each reading that has a path: its circuit, and its residual in units of shot noise, without its sign."""
        data = self._data
        return np.array([data.circuit, data.ideal * self.linear.scores * np.sqrt(self.linear.noise)])[
            :, data.ideal != 0
        ]

    def design_effect(self) -> float:
        return design_effect_of(self.residuals())

    def admit_departures(self) -> bool:
        """Switch on each departure that a score test finds."""
        self.invert()
        bar, slope, scores = _SIGNIFICANT * np.sqrt(self.design_effect()), self.linear.slope, self.linear.scores
        for which in (MISFIT, OFFSET, STRAY):
            stray = which == STRAY
            kernel = (
                scipy.sparse.eye_array(len(slope)) if stray else scipy.sparse.csr_array(self._departure(which, slope))
            )
            product = kernel @ self.inverse
            excess = scores @ (kernel @ scores) - product.trace()
            information = np.vdot(product, product.T)
            if information <= 0:
                continue
            # Few degrees of freedom give the score a long tail. This is the first Cornish-Fisher correction.
            deviation = np.sqrt(2 * information)
            tail = 1 + bar * deviation / (3 * max(product.trace(), TINY))
            if excess > bar * tail * deviation and excess / information > _LEAST_DEPARTURE:
                self.departures[which] = min(excess / information, 1.0)
        return bool(self.departures.any())

    def drift(self) -> float:
        """The relative change of the noise over the run, if a score test finds a linear trend."""
        when = self._data.when
        trend = np.where(np.isnan(when), 0.0, when - 0.5) * self.linear.slope * self.decay
        information, score = trend @ self.inverse @ trend, trend @ self.linear.scores
        return float(score / information) if score**2 > _DRIFTED**2 * information * self.design_effect() > 0 else 0.0

    def _evidence_for(self, families: tuple[int, ...]) -> float:
        """The logarithm of the Bayes factor by which the readings favour these further families."""
        slope, _, root, scores = self.linear
        added = np.tensordot(self._expected[list(families)], self._kernels[list(families)], 1) * slope * slope[:, None]
        if not added.any():
            return -np.inf
        covariance = root @ root.T
        wider = scipy.linalg.cholesky(covariance + added + JITTER * added.trace() * np.eye(len(slope)), lower=True)
        before, after = root.T @ scores, scipy.linalg.solve_triangular(wider, covariance @ scores, lower=True)
        return float((before @ before - after @ after) / 2 - np.log(wider.diagonal() / root.diagonal()).sum())

    def admit_families(self) -> bool:
        """Switch on the noise of idle wires and of preparation, each if the readings show it."""
        shown = [each for families in self._if_shown if self._evidence_for(families) > _SHOWN for each in families]
        self._admitted[shown], self.variances[shown] = True, self._expected[shown]
        return bool(shown)

    def _settle(self) -> None:
        for iteration in range(_STEPS):
            if self.step() and iteration >= _ADAPTING_STEPS:
                break
            if iteration < _ADAPTING_STEPS:
                self.adapt()

    def solve(self) -> None:
        self._settle()
        if self.admit_families():
            self._settle()
        if self.admit_departures():
            for _ in range(_DEPARTURE_STEPS):
                self.step()
                self.adapt()
            self.step()
            self.invert()
