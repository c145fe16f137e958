"""Step 3: choose Pauli insertions.

An insertion is carried out by negating the later rotations that it anticommutes with, so a pattern is a
mask over the slots.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._circuit import Template, Word
from ..._propagation import CODES, Cone, anticommuting, branches, cone_of, trace
from ..estimation.weights import Moments, solve_weights, weigh_paths
from ..noise.prior import prior_of

_COUNTS = (1, 4, 8, 16)  # the numbers of patterns that are compared; more would pass 150 circuits in a basis
_FEWER_IS_BETTER = 1.15  # the fewest patterns win that come within this factor of the least variance
# A pattern raises the shot variance several times over, so none is tried unless path sampling leaves this many
# times the shot variance.
_WORTH_TRYING = 30
_PATHS = 512  # sampled for each term; a correlation over them is right to 0.05
_TERMS = 64  # the most that are sampled, heaviest first, which bounds the time
_DECAY = 0.5  # assumed of a typical path; it shapes the spread of dampings, to which the choice is not sensitive
_LEAST_DECAY = 1e-9  # keeps the mean decay off zero, for paths that meet no gate
_LEAST_SHARE = 0.01  # of the shots, for a pattern of no weight, so that the next iteration can revive it
_ITERATIONS = 4  # between weights and shares, which settle in two or three
_SAME_SIGN = 1.001  # just above 1, so that an insertion that all paths commute with scores zero and not NaN
_WALSH = scipy.linalg.hadamard(CODES).astype(float)


class Terms(NamedTuple):
    """The words of one group, with each one's importance and the variance that patterns could remove from it."""

    words: tuple[Word, ...]
    importance: np.ndarray
    variances: np.ndarray


class Patterns(NamedTuple):
    """The slots that each pattern negates, the empty one first, and each one's share of the shots."""

    flips: np.ndarray
    shares: np.ndarray


class _Allotment(NamedTuple):
    variance: float
    shares: np.ndarray


class _Sample:
    """One term's paths, with their assumed damping and their signs under the patterns so far."""

    def __init__(self, template: Template, cone: Cone, sines: np.ndarray) -> None:
        self.cone, self._sines = cone, sines
        traces = trace(cone, sines)
        self._codes = traces.codes
        decay = traces.counts(cone) @ prior_of(template).nominal[cone.features]
        self._damping = np.exp(-_DECAY * decay / max(decay.mean(), _LEAST_DECAY))
        self.columns = self._damping[:, None]
        self._sign_variance = _SAME_SIGN - self._correlate(np.full(_PATHS, 1 / _PATHS)) ** 2

    def _correlate(self, weights: np.ndarray) -> np.ndarray:
        """For each Pauli at each site, the sum over paths of ``weights`` times the sign that it gives them."""
        sites = len(self.cone.sites)
        cells = (self._codes + CODES * np.arange(sites)).ravel()
        return np.bincount(cells, np.repeat(weights, sites), sites * CODES).reshape(sites, CODES) @ _WALSH

    def explained(self) -> np.ndarray:
        """How much of the unexplained spread each Pauli at each site would explain."""
        residual = 1 - self.columns @ np.linalg.lstsq(self.columns, np.ones(_PATHS), rcond=None)[0]
        return self._correlate(residual * self._damping) ** 2 / self._sign_variance

    def add(self, flips: np.ndarray) -> None:
        signs = 1 - 2 * (self._sines[:, flips[self.cone.slots]].sum(axis=1) % 2)
        self.columns = np.column_stack([self.columns, self._damping * signs])


def _sample(template: Template, word: Word, angles: np.ndarray, rng: np.random.Generator) -> _Sample | None:
    cone = cone_of(template, word)
    graph, odds = weigh_paths(cone, branches(angles[None, cone.slots]), True, rng)
    if not graph.totals(odds, signed=False)[0] > 0:
        return None
    return _Sample(template, cone, graph.sample(odds.rows(0), _PATHS, rng))


def _next_pattern(template: Template, samples: list[_Sample], weights: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The best insertion, joined by the best ones that share no light cone with it."""
    scores = np.zeros(used.shape)
    for sample, weight in zip(samples, weights):
        scores[sample.cone.sites] += weight * sample.explained()
    scores[used] = 0
    flips = np.zeros(len(template.generators), bool)
    while scores.max() > 0:
        site, code = divmod(int(np.argmax(scores)), CODES)
        used[site, code] = True
        pauli = np.bitwise_xor.reduce(template.probes[site, [k for k in range(4) if code >> k & 1]])
        later = slice(template.site_slots[site], None)
        flips[later] ^= anticommuting(template.generators[later], pauli)
        for sample in samples:
            if site in sample.cone.sites:
                scores[sample.cone.sites] = 0
    return flips


def _share_shots(samples: list[_Sample], count: int, terms: Terms, shots: float) -> _Allotment:
    """The variance to expect from the first ``count`` patterns, and the best shares of the shots."""
    columns = np.array([sample.columns[:, :count] for sample in samples])
    moments = Moments(columns.mean(axis=1), columns.transpose(0, 2, 1) @ columns / _PATHS)
    shares = np.full(count, 1 / count)
    for _ in range(_ITERATIONS):
        weights = solve_weights(moments, 1 / (shots * shares * terms.variances[:, None]))
        deviations = np.sqrt(terms.importance**2 @ weights**2)
        shares = (deviations + _LEAST_SHARE * deviations.sum()) / (deviations.sum() * (1 + _LEAST_SHARE * count))
    spread = np.einsum("ti,tij,tj->t", weights, moments.second, weights) - 1
    return _Allotment(terms.importance**2 @ (terms.variances * spread + weights**2 @ (1 / (shots * shares))), shares)


def choose_patterns(
    template: Template, terms: Terms, angles: np.ndarray, shots: float, count: int | None, rng: np.random.Generator
) -> Patterns:
    """Patterns for one group.

    Without a ``count``, insertions are made only where they remove more variance than they add in shot noise.
    """
    words, importance, variances = terms
    flips = np.zeros((count or max(_COUNTS), len(angles)), bool)
    if count == 1 or (count is None and importance**2 @ variances * shots < _WORTH_TRYING * importance @ importance):
        return Patterns(flips[:1], np.ones(1))
    heaviest = [t for t in np.argsort(-(importance**2) * variances)[:_TERMS] if variances[t] * importance[t] > 0]
    found = {t: sample for t in heaviest if (sample := _sample(template, words[t], angles, rng))}
    if not found:
        return Patterns(flips[: count or 1], np.full(count or 1, 1 / (count or 1)))
    samples = list(found.values())
    terms = Terms(tuple(words[t] for t in found), importance[list(found)], variances[list(found)])
    used = np.zeros((len(template.probes), CODES), bool)
    used[:, 0] = True
    for pattern in flips[1:]:
        pattern[:] = _next_pattern(template, samples, terms.importance**2 * terms.variances, used)
        for sample in samples:
            sample.add(pattern)
    options = [_share_shots(samples, size, terms, shots) for size in ([count] if count else _COUNTS)]
    best = min(option.variance for option in options)
    shares = next(option.shares for option in options if option.variance <= _FEWER_IS_BETTER * best)
    return Patterns(flips[: len(shares)], shares)
