"""Step 4: learn the damping of all paths from the Clifford readings of some.

A reading is ``ideal * exp(-counts @ rates)`` plus shot noise. The rates have the prior of ``prior.py``,
whose scales are fitted by marginal likelihood. Three departures from that model are admitted only when
the readings demand them, because fitting them freely would widen every interval:

* *misfit*: a path's damping differs from what the sites explain, as under crosstalk;
* *offset*: a term reads high or low whatever its sign, as under lopsided readout;
* *stray*: readings scatter by more than shot noise, as under coherent errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from .._paths import cone_of, trace
from .._template import Template, Word
from .prior import LEVEL, SCALES, prior_of

MISFIT, OFFSET, STRAY = range(3)
_SIGNIFICANT = 3.5
_DRIFTED = 4.5


class Measured(NamedTuple):
    """Readings of terms in Clifford circuits, one entry each. ``when`` is NaN for earlier runs."""

    term: np.ndarray
    circuit: np.ndarray
    ideal: np.ndarray
    mean: np.ndarray
    shots: np.ndarray
    when: np.ndarray


@dataclass(frozen=True)
class Fit:
    """The posterior over the noise that a block of terms feels.

    Attributes:
        features, rates: template-wide feature indices, and the posterior mean at each.
        offsets: by term of the block.
        departures: the variances of misfit, offset and stray.
        drift: how much of the noise changed over the run, if significant.
        damping, damping_variance: the fit to each reading.
    """

    data: Measured
    features: np.ndarray
    rates: np.ndarray
    offsets: np.ndarray
    departures: np.ndarray
    drift: float
    damping: np.ndarray
    damping_variance: np.ndarray
    noise: np.ndarray
    pulls: np.ndarray  # the inverse covariance times the residuals
    root: np.ndarray  # the Cholesky factor of the covariance
    within: scipy.sparse.csr_array  # the inverse covariance, between readings of one circuit
    jacobian: scipy.sparse.csr_array
    loadings: scipy.sparse.csr_array

    @property
    def nbytes(self) -> int:
        return self.root.nbytes + 2 * sum(m.data.nbytes for m in (self.within, self.jacobian, self.loadings))

    def propagate(self, by_rate: np.ndarray, by_offset: np.ndarray, circuits: int) -> tuple[np.ndarray, ...]:
        """The uncertainty of outputs with these derivatives, one row each.

        Returns the posterior variance, the part of it that is shot noise, each circuit's actual pull on
        the output, and the summed squares that those pulls would have if a circuit's terms were independent.
        """
        latent = self.loadings.T @ by_rate.T
        cross = self.jacobian @ (self.loadings @ latent) + self.departures[OFFSET] * by_offset.T[self.data.term]
        influence = scipy.linalg.cho_solve((self.root, True), cross, check_finite=False)
        prior = (latent**2).sum(axis=0) + self.departures[OFFSET] * (by_offset**2).sum(axis=1)
        scaled = influence * self.noise[:, None]
        pulls = np.zeros((circuits, len(by_rate)))
        np.add.at(pulls, self.data.circuit, scaled * self.pulls[:, None])
        variance = (prior - (cross * influence).sum(axis=0)).clip(min=0)
        return variance, (scaled * influence).sum(axis=0), pulls, (scaled * (self.within @ scaled)).sum(axis=0)


def _counts(template: Template, words: list[Word], turns: np.ndarray, data: Measured) -> tuple:
    """The features that the block feels, their counts in each reading, and a label for each distinct path."""
    cones = [cone_of(template, word) for word in words]
    features = np.unique(np.concatenate([cone.features for cone in cones]))
    blocks, labels = [], []
    seen: dict[tuple, int] = {}
    for term, cone in enumerate(cones):
        traces = trace(cone, turns[np.ix_(data.circuit[data.term == term], cone.slots)])
        counts = traces.counts(cone)
        columns = np.searchsorted(features, cone.features)[counts.indices]
        blocks.append(scipy.sparse.csr_array((counts.data, columns, counts.indptr), (len(traces.codes), len(features))))
        labels += [seen.setdefault((term, codes.tobytes()), len(seen)) for codes in traces.codes]
    return features, scipy.sparse.vstack(blocks, format="csr"), np.array(labels)


def _mean_rate(data: Measured, exposure: np.ndarray) -> float:
    """The one rate that best explains all readings."""
    rates = np.append(0.0, np.geomspace(1e-7, 8, 120) / max(exposure.mean(), 1.0))
    misses = (data.mean - data.ideal * np.exp(-rates[:, None] * exposure)) ** 2
    return float(rates[np.argmin(misses @ np.maximum(data.shots, 1))])


class _Solver:
    """Gauss-Newton steps on the decays, interleaved with fixed-point steps on the prior's variances."""

    def __init__(self, data: Measured, kernels: np.ndarray, labels: np.ndarray, start: np.ndarray, unit: float) -> None:
        self.data, self.kernels, self.start = data, kernels, start
        self.expected = (unit * SCALES) ** 2
        self.variances, self.departures = self.expected.copy(), np.zeros(3)
        self.same_path, self.same_term = (x[:, None] == x for x in (labels, data.term))
        self.decay = start.copy()

    def departure(self, which: int) -> np.ndarray:
        if which == MISFIT:
            return self.same_path * np.outer(self.slope, self.slope)
        return self.same_term * 1.0 if which == OFFSET else np.eye(len(self.slope))

    def step(self) -> bool:
        """Solve the linearised problem. True once the decays stand still."""
        data = self.data
        self.slope = slope = -data.ideal * np.exp(-self.decay)
        shots = np.maximum(data.shots, 1)
        self.kernel = np.tensordot(self.variances, self.kernels, 1)
        covariance = self.kernel * slope * slope[:, None]
        for which in np.flatnonzero(self.departures).tolist():
            covariance += self.departures[which] * self.departure(which)
        self.noise = (data.shots > 0) * ((1 - slope**2).clip(min=0) + 2 / shots) / shots
        self.noise += 1e-14 * covariance.trace() + 1e-20
        covariance[np.diag_indices(len(slope))] += self.noise
        self.root = scipy.linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        residual = data.mean + slope + slope * (self.decay - self.start)
        self.pulls = scipy.linalg.cho_solve((self.root, True), residual, check_finite=False)
        move = (self.start + self.kernel @ (slope * self.pulls)).clip(-0.3, 20) - self.decay
        self.decay += move.clip(-1, 1)
        return bool(np.all(np.abs(move * slope) < 0.2 * np.sqrt(self.noise) + 1e-9))

    def invert(self) -> None:
        lower = scipy.linalg.lapack.dpotri(self.root, lower=True)[0]
        self.inverse = lower + lower.T
        self.inverse[np.diag_indices(len(lower))] /= 2

    def adapt(self) -> None:
        """MacKay's update, held to the expected scales by one imagined observation."""
        self.invert()
        pulls, flat = self.slope * self.pulls, self.kernels.reshape(len(SCALES), -1)
        seen = self.kernels @ pulls @ pulls * self.variances**2
        counted = (flat @ (self.inverse * self.slope * self.slope[:, None]).ravel() * self.variances).clip(min=0)
        self.variances = ((seen + self.expected) / (counted + 1)).clip(1e-3 * self.expected, 1e3 * self.expected)
        self.variances[LEVEL] = self.expected[LEVEL]
        for which in np.flatnonzero(self.departures).tolist():
            kernel = self.departure(which)
            ratio = self.pulls @ kernel @ self.pulls / max(np.vdot(self.inverse, kernel), 1e-300)
            self.departures[which] = min(self.departures[which] * np.clip(ratio, 1e-3, 1e3), 1.0)

    def redundancy(self) -> float:
        """How many readings of one circuit move as one. Significance tests must not count them twice."""
        data = self.data
        scaled = np.abs(data.ideal) * self.pulls * np.sqrt(self.noise)
        together, apart = np.bincount(data.circuit, data.ideal * scaled) ** 2, np.bincount(data.circuit, scaled**2)
        ratios = together[apart > 0] / apart[apart > 0]
        return float(np.clip(ratios.mean(), 1, None)) if len(ratios) else 1.0

    def admit_departures(self) -> bool:
        """Switch on each departure that a score test finds."""
        self.invert()
        bar = _SIGNIFICANT * np.sqrt(self.redundancy())
        size = len(self.pulls)
        for which in (MISFIT, OFFSET, STRAY):
            kernel = scipy.sparse.eye_array(size) if which == STRAY else scipy.sparse.csr_array(self.departure(which))
            product = kernel @ self.inverse
            excess = self.pulls @ (kernel @ self.pulls) - product.trace()
            information = np.vdot(product, product.T)
            # Few degrees of freedom give the score a long tail.
            tail = 1 + bar * np.sqrt(2 * max(information, 0)) / (3 * max(product.trace(), 1e-300))
            if information > 0 and excess > bar * tail * np.sqrt(2 * information) and excess / information > 1e-14:
                self.departures[which] = min(excess / information, 1.0)
        return bool(self.departures.any())

    def drift(self) -> float:
        timed = ~np.isnan(self.data.when)
        trend = np.where(timed, self.data.when - 0.5, 0.0) * self.slope * self.decay
        information = trend @ self.inverse @ trend
        score = trend @ self.pulls
        return float(score / information) if score**2 > _DRIFTED**2 * information * self.redundancy() > 0 else 0.0


def fit_damping(template: Template, words: list[Word], turns: np.ndarray, data: Measured) -> Fit:
    """Fit one block. ``data`` is sorted by term, and its ``circuit`` indexes the rows of ``turns``."""
    features, counts, labels = _counts(template, words, turns, data)
    counts = scipy.sparse.csr_array(counts * np.abs(data.ideal)[:, None])
    counts.eliminate_zeros()
    prior = prior_of(template).restricted(features)
    exposure = counts @ prior.nominal
    rate = _mean_rate(data, exposure)
    resolution = 3 / data.shots.sum() if data.shots.any() else 1e-9
    latent = (counts @ prior.loadings).toarray()
    used = latent.any(axis=0)
    kernels = np.array([(part := latent[:, used & (prior.families == f)]) @ part.T for f in range(len(SCALES))])
    solver = _Solver(data, kernels, labels, rate * exposure, max(rate, resolution / max(exposure.mean(), 1.0)))
    for iteration in range(12):
        if solver.step() and iteration >= 3:
            break
        if iteration < 3:
            solver.adapt()
    if solver.admit_departures():
        for _ in range(15):
            solver.step()
            solver.adapt()
        solver.step()
        solver.invert()
    loadings = scipy.sparse.csr_array(prior.loadings * np.sqrt(solver.variances[prior.families]))
    jacobian = scipy.sparse.csr_array(counts * solver.slope[:, None])
    scatter = solver.departures[STRAY] + solver.departures[MISFIT] * solver.slope**2
    return Fit(
        data=data,
        features=features,
        rates=rate * prior.nominal + loadings @ (loadings.T @ (jacobian.T @ solver.pulls)),
        offsets=solver.departures[OFFSET] * np.bincount(data.term, solver.pulls, len(words)),
        departures=solver.departures,
        drift=solver.drift(),
        damping=np.exp(-solver.decay),
        damping_variance=(solver.noise - solver.noise**2 * solver.inverse.diagonal()).clip(min=0) + 2 * scatter,
        noise=solver.noise,
        pulls=solver.pulls,
        root=solver.root,
        within=scipy.sparse.csr_array(solver.inverse * (data.circuit[:, None] == data.circuit)),
        jacobian=jacobian,
        loadings=loadings,
    )
