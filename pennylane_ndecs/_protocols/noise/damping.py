"""Step 4: learn the damping of all paths from the Clifford readings of some.

A reading is ``ideal * exp(-counts @ rates)`` plus shot noise. The rates have the prior of ``prior.py``,
whose scales are fitted by marginal likelihood. Three departures from that model are admitted only when
the readings demand them, because fitting them freely would widen every interval:

* *misfit*: a path's damping differs from what the sites explain, as under crosstalk;
* *offset*: a term reads high or low whatever its sign, as under lopsided readout;
* *stray*: readings scatter by more than shot noise, as under coherent errors.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._circuit import PREPARATION, Ansatz, Template, Word
from ..._propagation import CODES, Cone, cone_of
from ..schedule import Echo
from .exposure import Exposure, paths_of
from .lending import Borrowed
from .prior import IF_SHOWN, SCALES, prior_of
from .response import Response, shapes_at
from .solver import JITTER, MISFIT, OFFSET, STRAY, Measured, Solver

_Z = 1  # the local code that a path has at the start on any wire that it is on
# Gauss-Newton starts from the best single rate on this grid of mean decays, from below rounding to beyond any signal.
_DECAY_GRID = np.geomspace(1e-7, 8, 120)
# With no noise seen, the prior's scale is the rate that would have flipped this many shots: the rule of three.
_UNSEEN_FLIPS, _EXACT_RESOLUTION = 3, 1e-9
# What an echo's pairs add to a decay is known to these shares of it: for all echoes together, since a device need not
# schedule them as we do; for each one; and for each gate, since noise inside a pair is not quite Pauli noise.
_ECHOES_TOGETHER, _EACH_ECHO, _EACH_PAIR = 0.03, 0.03, 0.2
_FAINT = 0.02  # a mean reading below this is mostly shot noise


class DampingRequest(NamedTuple):
    """One block to fit. ``data`` is sorted by term, and its ``circuit`` indexes the rows of ``turns``.

    Attributes:
        template: the ansatz's.
        echoes: for each circuit, what makes it one.
        borrowed: further readings, each with its term of the block.
        joint: as in ``Calibration``.
    """

    ansatz: Ansatz
    template: Template
    words: list[Word]
    turns: np.ndarray
    echoes: list[Echo | None]
    data: Measured
    borrowed: tuple[tuple[int, Borrowed], ...] = ()
    joint: bool = False
    response: Response = Response()


class Verdict(NamedTuple):
    """What a block's readings say of the ``Response`` under which they were fitted.

    Attributes:
        evidence: the logarithm of their marginal likelihood, in units of shot noise so that rounding drops out.
        score, information: its first derivatives by the coefficients, and minus its second ones.
        rates_by_coefficient: how the fitted rates would move with those.
        echo_squares: the decay that the echoes' pairs are fitted to add, squared and in units of shot noise.
        design_effect, residuals: as ``Solver`` gives them.
        at_stake, stake_variance: the fitted decay, at a dose of 1, of the pairs that the response is about.
        echo_decays: that of the circuits which echoes repeat, and what the echoes add, without any fit.
    """

    evidence: float
    score: np.ndarray
    information: np.ndarray
    rates_by_coefficient: np.ndarray
    echo_squares: float
    design_effect: float
    residuals: np.ndarray
    at_stake: float
    stake_variance: float
    echo_decays: tuple[float, float]


class Posterior(NamedTuple):
    """The uncertainty that a fit leaves in some outputs.

    Attributes:
        variance, shot_part: the posterior variance, and the part of it that is shot noise.
        by_circuit: how far each Clifford circuit's residuals moved each output.
        if_independent: the summed squares that those moves would have if a circuit's terms were independent.
    """

    variance: np.ndarray
    shot_part: np.ndarray
    by_circuit: np.ndarray
    if_independent: np.ndarray


class _Paths(NamedTuple):
    """The features that a block feels, each reading's exposure by their places, and a label for each distinct path."""

    features: np.ndarray
    exposure: Exposure
    labels: np.ndarray


@dataclass(frozen=True)
class DampingFit:
    """The posterior over the noise that a block of terms feels.

    Attributes:
        features, rates: template-wide feature indices, and the posterior mean at each.
        offsets: by term of the block.
        departures: the variances of misfit, offset and stray.
        drift: how much of the noise changed over the run, if significant.
        crosses_pairs: whether any path that was measured passes a gate on two wires.
        damping, damping_variance: the fit to each reading.
        noise, scores, root: as in ``Linearised``.
        within: the inverse covariance, between readings of one circuit.
        jacobian, loadings: the readings' derivatives by the rates, and the rates' by the prior's unit effects.
        unshown: the loadings of the families that were left out.
        echoed: whether each reading is an echo's.
        verdict: None if the calibration has no echo.
    """

    data: Measured
    features: np.ndarray
    rates: np.ndarray
    offsets: np.ndarray
    departures: np.ndarray
    drift: float
    crosses_pairs: bool
    damping: np.ndarray
    damping_variance: np.ndarray
    noise: np.ndarray
    scores: np.ndarray
    root: np.ndarray
    within: scipy.sparse.csr_array
    jacobian: scipy.sparse.csr_array
    loadings: scipy.sparse.csr_array
    unshown: scipy.sparse.csr_array
    echoed: np.ndarray
    verdict: Verdict | None

    @property
    def nbytes(self) -> int:
        return self.root.nbytes + 2 * sum(m.data.nbytes for m in (self.within, self.jacobian, self.loadings))

    @property
    def level_variances(self) -> np.ndarray:
        """For each term, the variance that its own readings leave in the logarithm of the noise's level, at most 1."""
        slopes = self.data.ideal * self.damping * np.log(self.damping)
        return 1 / (1 + np.bincount(self.data.term, slopes**2 / self.noise, len(self.offsets)))

    def preparation(self, template: Template) -> tuple[float, float]:
        """The rate at which preparation damps a path for each wire that it starts on, and the variance of that.

        One block may not show what all do together, so this does not depend on whether the fit admitted it.
        """
        at_start = np.array([template.classes[index][0] == PREPARATION for index in self.features // CODES])
        mean = (at_start & (self.features % CODES == _Z)) / max(at_start.sum() // CODES, 1)
        [rate], [variance] = self.under_all_families(mean[None])
        return float(rate), float(variance)

    def rates_of(self, cone: Cone) -> np.ndarray:
        """The fitted rate of each of a cone's features."""
        return self.rates[np.searchsorted(self.features, cone.features)]

    def unlearned(self, by_rate: np.ndarray, by_offset: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Loadings of the same outputs' errors but for shot noise: what the fit would miss of ``count`` prior draws."""
        rates = self.loadings @ rng.normal(size=(self.loadings.shape[1], count))
        offsets = rng.normal(0, np.sqrt(self.departures[OFFSET]), (len(self.offsets), count))
        scores = scipy.linalg.cho_solve((self.root, True), self.jacobian @ rates + offsets[self.data.term])
        rates -= self.loadings @ (self.loadings.T @ (self.jacobian.T @ scores))
        np.subtract.at(offsets, self.data.term, self.departures[OFFSET] * scores)
        return (by_rate @ rates + by_offset @ offsets) / np.sqrt(count)

    def errors(self, effects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The errors that the fit and its shots would leave in the rates, for columns of the prior's unit effects."""
        rates = self.loadings @ effects
        noise = np.sqrt(self.noise)[:, None] * rng.normal(size=(len(self.noise), effects.shape[1]))
        scores = scipy.linalg.cho_solve((self.root, True), self.jacobian @ rates + noise)
        return rates - self.loadings @ (self.loadings.T @ (self.jacobian.T @ scores))

    def under_all_families(self, by_rate: np.ndarray, more: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The posterior means and variances of rows of weights on the rates, had no family been left out.

        ``more`` has the loadings of further unit effects.
        """
        added = self.unshown if more is None else scipy.sparse.hstack([self.unshown, more], format="csr")
        loadings = scipy.sparse.hstack([self.loadings, added], format="csr")
        latent, seen = loadings.T @ by_rate.T, (self.jacobian @ added).toarray()
        cross, narrow = self.jacobian @ (loadings @ latent), self.root @ self.root.T
        covariance = narrow + seen @ seen.T + JITTER * np.sum(seen**2) * np.eye(len(seen))
        root = scipy.linalg.cholesky(covariance, lower=True)
        explained, misses = (scipy.linalg.solve_triangular(root, x, lower=True) for x in (cross, narrow @ self.scores))
        fitted = self.loadings @ (self.loadings.T @ (self.jacobian.T @ self.scores))
        means = by_rate @ (self.rates - fitted) + misses @ explained
        return means, ((latent**2).sum(axis=0) - (explained**2).sum(axis=0)).clip(min=0)

    def propagate(
        self, by_rate: np.ndarray, by_offset: np.ndarray, circuits: int, mixing: np.ndarray | None = None
    ) -> Posterior:
        """The uncertainty of outputs with these derivatives, one row each, or of the sums of them in ``mixing``."""
        if mixing is not None and len(mixing) <= len(by_rate):
            return self.propagate(mixing @ by_rate, mixing @ by_offset, circuits)

        def products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left * right).sum(axis=0) if mixing is None else (mixing @ (left.T @ right) * mixing).sum(axis=1)

        latent = self.loadings.T @ by_rate.T
        cross = self.jacobian @ (self.loadings @ latent) + self.departures[OFFSET] * by_offset.T[self.data.term]
        influence = scipy.linalg.cho_solve((self.root, True), cross, check_finite=False)
        prior = products(latent, latent) + self.departures[OFFSET] * products(by_offset.T, by_offset.T)
        scaled = influence * self.noise[:, None]
        moves = np.zeros((circuits, len(by_rate)))
        np.add.at(moves, self.data.circuit, scaled * self.scores[:, None])
        variance = (prior - products(cross, influence)).clip(min=0)
        shot_part, if_independent = products(scaled, influence), products(scaled, self.within @ scaled)
        return Posterior(variance, shot_part, moves if mixing is None else moves @ mixing.T, if_independent)


def _trace_paths(request: DampingRequest, data: Measured) -> _Paths:
    """``data`` has the borrowed readings too. One that should be zero has no path, and so no exposure."""
    parts, labels = [], list[int]()
    seen: dict[tuple[int, bytes], int] = {}
    for term, word in enumerate(request.words):
        circuits = request.data.circuit[request.data.term == term]
        echoes = [request.echoes[circuit] for circuit in circuits]
        exposure, codes = paths_of(request.ansatz, request.template, word, request.turns[circuits], echoes)
        parts.append(exposure._replace(rows=exposure.rows + len(labels)))
        labels += [seen.setdefault((term, each.tobytes()), len(seen)) for each in codes]
    for _, lent in request.borrowed:
        parts.append(lent.exposure._replace(rows=lent.exposure.rows + len(labels)))
        labels += range(len(labels), len(labels) + len(lent.mean))
    exposure = Exposure.joined(parts)
    classes = [cone_of(request.template, word).classes for word in request.words] + [exposure.features // CODES]
    features = (np.unique(np.concatenate(classes))[:, None] * CODES + np.arange(CODES)).ravel()
    exposure = exposure.where(data.ideal[exposure.rows] != 0)
    return _Paths(features, exposure._replace(features=np.searchsorted(features, exposure.features)), np.array(labels))


def _echo_decays(data: Measured, labels: np.ndarray, echoed: np.ndarray) -> tuple[float, float]:
    """The decay of the circuits that echoes repeat, and what the echoes add to it, by their mean readings alone."""
    read, repeated = data.ideal * data.mean, ~echoed & np.isin(labels, labels[echoed]) & (data.ideal != 0)
    plain, folded = (-np.log(max(read[some].mean(), _FAINT)) if some.any() else 0.0 for some in (repeated, echoed))
    return float(plain), float(max(folded - plain, 0.0))


def _slack(gates: np.ndarray, decay: float) -> np.ndarray | float:
    """The covariance of the decays that echoes add, given the nominal number of ``gates`` that each adds.

    Their mean ``decay`` is read off the readings, so that it favours no ``Response``.
    """
    if not gates.any():
        return 0.0
    added = decay * gates / gates[gates > 0].mean()
    each = added**2 * (_EACH_ECHO**2 + _EACH_PAIR**2 / gates.clip(min=1))
    return _ECHOES_TOGETHER**2 * np.outer(added, added) + np.diag(each)


def _mean_rate(data: Measured, exposure: np.ndarray) -> float:
    """The one rate that best explains all readings."""
    rates = np.append(0.0, _DECAY_GRID / max(exposure.mean(), 1.0))
    misses = (data.mean - data.ideal * np.exp(-rates[:, None] * exposure)) ** 2
    return float(rates[np.argmin(misses @ np.maximum(data.shots, 1))])


def _verdict(
    solver: Solver, fit: DampingFit, exposure: Exposure, response: Response, echo_decays: tuple[float, float]
) -> Verdict:
    (slope, noise, root, scores), decays = solver.linear, fit.rates[exposure.features]
    rotations = exposure.where(exposure.sizes > 0)
    weights, places = (exposure.kept_by(response) * decays)[exposure.sizes > 0], np.arange(len(rotations.rows))
    by_entry = scipy.sparse.csr_array((weights, (rotations.rows, places)), (len(slope), len(places)))
    by_coefficient = slope[:, None] * (by_entry @ (shapes := shapes_at(rotations.angles, rotations.sizes)))
    score = by_coefficient.T @ scores
    if response.coefficients is not None:  # the determinant's part, without which all doses would creep upwards
        features, columns = np.unique(rotations.features, return_inverse=True)
        gains = solver.inverse @ (fit.jacobian @ fit.loadings @ fit.loadings[features].T).toarray()
        score -= rotations.kept_by(response) * slope[rotations.rows] * gains[rotations.rows, columns] @ shapes
    added = np.bincount(exposure.rows, exposure.felt(response) * decays * exposure.added, len(slope)).clip(min=0)
    weighed, removed = solver.inverse @ by_coefficient, exposure.counts - exposure.kept_by(response)
    concerned = (
        removed if response.merges or response.cancels else exposure.counts * exposure.added * (exposure.sizes > 0)
    )
    stake = np.bincount(exposure.features, concerned, len(fit.rates))
    posterior = fit.propagate(stake[None], np.zeros((1, len(fit.offsets))), fit.data.circuit.max() + 1)
    return Verdict(
        evidence=float(
            -np.sum((root.T @ scores) ** 2) / 2 - np.log(root.diagonal() / np.sqrt(noise)).sum() + solver.log_prior()
        ),
        score=score,
        information=by_coefficient.T @ weighed,
        rates_by_coefficient=-(fit.loadings @ (fit.loadings.T @ (fit.jacobian.T @ weighed))),
        echo_squares=float(np.sum((slope * added) ** 2 / noise)),
        design_effect=solver.design_effect(),
        residuals=solver.residuals(),
        at_stake=float(stake @ fit.rates),
        stake_variance=float(posterior.variance[0]),
        echo_decays=echo_decays,
    )


def fit_damping(request: DampingRequest) -> DampingFit:
    """The posterior over the rates that one block of terms feels."""
    lent = (
        Measured(np.full(len(b.mean), term), b.circuit, b.ideal, b.mean, b.shots, np.nan * b.mean)
        for term, b in request.borrowed
    )
    data = Measured(*map(np.concatenate, zip(request.data, *lent)))
    paths = _trace_paths(request, data)
    (rows, features, *_, by_echo), felt = paths.exposure, paths.exposure.felt(request.response)
    counts = scipy.sparse.csr_array((felt, (rows, features)), (len(data.mean), len(paths.features)))
    counts.eliminate_zeros()
    prior = prior_of(request.template, request.joint).restricted(paths.features)
    exposure = (counts @ prior.nominal).clip(min=0)  # a trial response can give a dose below zero
    rate = _mean_rate(data, exposure)
    resolution = _UNSEEN_FLIPS / data.shots.sum() if data.shots.any() else _EXACT_RESOLUTION
    latent = (counts @ prior.loadings).toarray()
    used = latent.any(axis=0)
    kernels = np.array([(part := latent[:, used & (prior.families == f)]) @ part.T for f in range(len(SCALES))])
    added = np.bincount(rows, paths.exposure.counts * prior.nominal[features] * by_echo, len(exposure))
    echo_decays = _echo_decays(data, paths.labels, added > 0)
    unit = max(rate, resolution / max(exposure.mean(), 1.0))
    # A bound on a cancellation's bias must not rest on noise being absent for want of evidence.
    if_shown = () if request.joint else IF_SHOWN
    solver = Solver(data, kernels, paths.labels, rate * exposure, unit, _slack(added, echo_decays[1]), if_shown)
    solver.solve()
    slope, noise, root, scores = solver.linear
    loadings = scipy.sparse.csr_array(prior.loadings * np.sqrt(solver.variances[prior.families]))
    jacobian = scipy.sparse.csr_array(counts * slope[:, None])
    scatter = solver.departures[STRAY] + solver.departures[MISFIT] * slope**2
    left_out = solver.variances[prior.families] == 0
    fit = DampingFit(
        data=data,
        features=paths.features,
        rates=rate * prior.nominal + loadings @ (loadings.T @ (jacobian.T @ scores)),
        offsets=solver.departures[OFFSET] * np.bincount(data.term, scores, len(request.words)),
        departures=solver.departures,
        drift=solver.drift(),
        crosses_pairs=any(
            len(request.template.classes[f][1]) > 1 for f in np.unique(paths.features[counts.indices] // CODES)
        ),
        damping=np.exp(-solver.decay),
        # Scatter counts twice: once in the reading that was fitted, and once in the one that it is compared with.
        damping_variance=(noise - noise**2 * solver.inverse.diagonal()).clip(min=0) + 2 * scatter,
        noise=noise,
        scores=scores,
        root=root,
        within=scipy.sparse.csr_array(solver.inverse * (data.circuit[:, None] == data.circuit)),
        jacobian=jacobian,
        loadings=loadings,
        unshown=scipy.sparse.csr_array(prior.loadings[:, left_out] * (unit * SCALES[prior.families[left_out]])),
        echoed=np.bincount(rows, by_echo, len(exposure)) > 0,
        verdict=None,
    )
    if not any(request.echoes):
        return fit
    return replace(fit, verdict=_verdict(solver, fit, paths.exposure, request.response, echo_decays))
