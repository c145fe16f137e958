"""Steps 3 and 5: choose Pauli insertions, and weigh the target readings taken under them.

An insertion is carried out by negating the later rotations that it anticommutes with, so a pattern is a
mask over the slots.
"""

import numpy as np
import scipy.linalg

from .._paths import CODES, Cone, Graph, anticommuting, branches, census, cone_of, trace
from .._template import Template, Word
from .prior import prior_of

# The share of the remainder that is treated as at risk even when it is summed exactly, because the
# device may not run quite the circuit that was asked for.
DISTRUST = 0.02
MOST_PATTERNS = 16
_PATHS = 512
_TERMS = 64
_DECAY = 0.5  # assumed of a typical path
_SWAMPED = 10.0
_OVERFLOW = 300.0
_WALSH = scipy.linalg.hadamard(CODES).astype(float)


def weigh_paths(
    cone: Cone, cos: np.ndarray, sin: np.ndarray, patterned: bool, rng: np.random.Generator
) -> tuple[Graph, tuple[np.ndarray, np.ndarray]]:
    """A census of the paths over which ``c`` is fitted, and the odds of each branch in it.

    Light paths add up coherently, so patterns fitted by ``w ** 2`` leave a larger remainder than none do, and
    ``|w| ** 1.5`` suits them. In a deep circuit, though, that sum is swamped by countless paths that cancel.
    """
    odds = np.abs(cos) ** 1.5, np.abs(sin) ** 1.5
    if patterned and np.log(odds[0] + odds[1]).sum(axis=-1).max() < _OVERFLOW:
        graph = census(cone, *odds, rng)
        if graph.totals(*odds, signed=False).max() < _SWAMPED:
            return graph, odds
    return census(cone, cos**2, sin**2, rng), (cos**2, sin**2)


def solve_weights(first: np.ndarray, second: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """The ``c`` that brings ``damping * (chi @ c)`` closest to 1 over paths, with a mean of exactly 1.

    ``first`` and ``second`` are the moments of ``damping * chi``. Leading axes are targets.
    """
    floor = 1e-9 * second[..., :1, 0] + 1e-300
    direction = np.linalg.solve(second + (ridge + floor)[..., None] * np.eye(first.shape[-1]), first[..., None])
    return direction[..., 0] / (first * direction[..., 0]).sum(axis=-1, keepdims=True)


class _Sample:
    """One term's paths, with their assumed damping and their signs under the patterns so far."""

    def __init__(self, template: Template, word: Word, angles: np.ndarray, rng: np.random.Generator) -> None:
        self.cone = cone = cone_of(template, word)
        graph, (cos, sin) = weigh_paths(cone, *branches(angles[None, cone.slots]), True, rng)
        self.found = bool(graph.totals(cos, sin, signed=False)[0] > 0)
        if self.found:
            self.sines = graph.sample(cos[0], sin[0], _PATHS, rng)
            traces = trace(cone, self.sines)
            self.codes = traces.codes
            decay = traces.counts(cone) @ prior_of(template).nominal[cone.features]
            self.damping = np.exp(-_DECAY * decay / max(decay.mean(), 1e-9))
            self.columns = self.damping[:, None]
            self.room = 1.001 - self._correlate(np.full(_PATHS, 1 / _PATHS)) ** 2

    def _correlate(self, weights: np.ndarray) -> np.ndarray:
        sites = len(self.cone.sites)
        cells = (self.codes + CODES * np.arange(sites)).ravel()
        return np.bincount(cells, np.repeat(weights, sites), sites * CODES).reshape(sites, CODES) @ _WALSH

    def gains(self) -> np.ndarray:
        """How much of the unexplained spread each Pauli at each site would explain."""
        residual = 1 - self.columns @ np.linalg.lstsq(self.columns, np.ones(_PATHS), rcond=None)[0]
        return self._correlate(residual * self.damping) ** 2 / self.room

    def add(self, flips: np.ndarray) -> None:
        signs = 1 - 2 * (self.sines[:, flips[self.cone.slots]].sum(axis=1) % 2)
        self.columns = np.column_stack([self.columns, self.damping * signs])


def _next_pattern(template: Template, samples: list[_Sample], stakes: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The best insertion, joined by the best ones that share no light cone with it."""
    scores = np.zeros(used.shape)
    for sample, stake in zip(samples, stakes):
        scores[sample.cone.sites] += stake * sample.gains()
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


def _allot(samples: list[_Sample], count: int, importance: np.ndarray, risks: np.ndarray, shots: float) -> tuple:
    """The variance to expect from the first ``count`` patterns, and the best shares of the shots."""
    columns = np.array([sample.columns[:, :count] for sample in samples])
    first, second = columns.mean(axis=1), columns.transpose(0, 2, 1) @ columns / _PATHS
    shares = np.full(count, 1 / count)
    for _ in range(4):
        weights = solve_weights(first, second, 1 / (shots * shares * risks[:, None]))
        pull = np.sqrt(importance**2 @ weights**2)
        shares = (pull + 0.01 * pull.sum()) / (pull.sum() * (1 + 0.01 * count))
    spread = np.einsum("ti,tij,tj->t", weights, second, weights) - 1
    return importance**2 @ (risks * spread + weights**2 @ (1 / (shots * shares))), shares


def choose_patterns(
    template: Template,
    terms: tuple[list[Word], np.ndarray, np.ndarray],
    angles: np.ndarray,
    shots: float,
    count: int | None,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Patterns for one group, the empty one first, and each one's share of the shots.

    ``terms`` holds the words, their importance, and the variance at risk in each. Without a ``count``,
    insertions are made only where they remove more of that variance than they add in shot noise.
    """
    words, importance, risks = terms
    flips = np.zeros((count or MOST_PATTERNS, len(angles)), bool)
    if count == 1 or (count is None and importance**2 @ risks * shots < 30 * importance @ importance):
        return flips[:1], np.ones(1)
    heaviest = [term for term in np.argsort(-(importance**2) * risks)[:_TERMS] if risks[term] * importance[term] > 0]
    found = {t: sample for t in heaviest if (sample := _Sample(template, words[t], angles, rng)).found}
    if not found:
        return flips[: count or 1], np.full(count or 1, 1 / (count or 1))
    samples, importance, risks = list(found.values()), importance[list(found)], risks[list(found)]
    used = np.zeros((len(template.probes), CODES), bool)
    used[:, 0] = True
    for pattern in flips[1:]:
        pattern[:] = _next_pattern(template, samples, importance**2 * risks, used)
        for sample in samples:
            sample.add(pattern)
    options = [_allot(samples, size, importance, risks, shots) for size in ([count] if count else [1, 4, 8, 16])]
    best = min(variance for variance, _ in options)
    shares = next(shares for variance, shares in options if variance <= 1.15 * best)
    return flips[: len(shares)], shares
