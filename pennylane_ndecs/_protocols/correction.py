"""Steps 5 and 6 for one term: weigh its target readings, then add the remainder that they miss.

The remainder is ``sum of w * (1 - damping * (chi @ c))`` over paths. Because ``c`` gives the readings
unit gain, it is only the part of the value that comes from paths being damped unequally.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._paths import Cone, Graph, branches, cone_of, neighbourhoods, refine
from .._template import Template, Word
from .patterns import DISTRUST, solve_weights, weigh_paths
from .survey import typical_exposure

_TOLERANCE = 0.05  # the remainder's variance, relative to the shot variance, at which sampling stops
_EXACT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Corrected:
    """One term, with a leading axis over targets.

    Attributes:
        weights: ``c``, for each pattern.
        remainder, variance: what step 6 added, and the variance left in the remainder after it.
        mass: the sum of the paths' squared weights.
        damping: of a typical path. Zero if the term has paths but none was found.
        ideal, ideal_variance: the paths' own sum. It serves only to check the device against.
        by_rate: the estimate's derivative by each of the cone's noise rates, if asked for.
    """

    weights: np.ndarray
    remainder: np.ndarray
    variance: np.ndarray
    mass: np.ndarray
    damping: np.ndarray
    ideal: np.ndarray
    ideal_variance: np.ndarray
    by_rate: np.ndarray


def _patterned(cos: np.ndarray, sin: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every row under every pattern."""
    return np.repeat(cos, len(signs), axis=0), (sin[:, None] * signs).reshape(-1, sin.shape[1])


def _moments(graph: Graph, cos: np.ndarray, sin: np.ndarray, signs: np.ndarray, rates: np.ndarray) -> tuple:
    """The summed odds, and the first two moments of ``damping * chi`` over paths, given the odds of each branch."""
    damping = graph.damping(rates)
    mass = graph.totals(cos, sin, signed=False)
    scale = 1 / np.maximum(mass, 1e-300)[:, None]
    first = graph.totals(*_patterned(cos, sin, signs), damping, False).reshape(len(cos), -1) * scale
    i, j = np.triu_indices(len(signs))
    second = np.empty((len(cos), len(signs), len(signs)))
    pairs = graph.totals(*_patterned(cos, sin, signs[i] * signs[j]), damping**2, False)
    second[:, i, j] = second[:, j, i] = pairs.reshape(len(cos), -1) * scale
    return mass, first, second


def _remainders(
    graph: Graph, rows: tuple, rates: np.ndarray, weights: np.ndarray, spread: np.ndarray, slopes: bool
) -> list:
    """The remainder and the ideal value, each with its variance, and the remainder's derivatives."""
    cos, sin, signs = rows
    damping, parts = graph.damping(rates), []
    if graph.complete and not slopes:
        ideal, zero = graph.totals(cos, sin), np.zeros(len(cos))
        readings = graph.totals(*_patterned(cos, sin, signs), damping).reshape(weights.shape)
        return [ideal - (weights * readings).sum(axis=1), zero, ideal, zero, np.zeros((len(cos), 0))]
    for chunk in graph.chunks(len(cos)):
        ideal = graph.flows(cos[chunk], sin[chunk])
        noisy: Any = sum(
            graph.flows(cos[chunk], sin[chunk] * sign, damping) * weight
            for sign, weight in zip(signs, weights[chunk].T)
        )
        left = ideal - noisy
        by_rate = graph.exposure(noisy) if slopes else np.zeros((len(left[1]), 0))
        parts.append((left[1], graph.variance(left, spread[chunk]), ideal[1], graph.variance(ideal), by_rate))
    return [np.nan_to_num(np.concatenate(part)).clip(-1e100, 1e100) for part in zip(*parts)]


def _correct(cone: Cone, rows: tuple, rates: np.ndarray, read: tuple, work: tuple) -> Corrected:
    cos, sin, signs = rows
    means, noise = read
    effort, slopes, rng = work
    paths, odds = weigh_paths(cone, cos, sin, len(signs) > 1, rng)
    mass, first, second = _moments(paths, *odds, signs, rates)
    if len(signs) > 1:
        mass = paths.totals(cos**2, sin**2, signed=False)
    found = (mass > 0) & (second[:, 0, 0] > 1e-24)
    first[~found], second[~found] = 1.0, 1.0
    # A sampled census shares ancestors, and so understates how much the paths' dampings differ.
    least_spread = 0.0 if paths.complete else (0.1 * np.log(first[:, 0])) ** 2

    def spread_of(weights: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("ri,rij,rj->r", weights, second, weights) - 1, least_spread)

    plain = np.eye(len(signs))[0] / first[:, :1]
    tolerance = np.maximum(_TOLERANCE * noise[:, 0] * plain[:, 0] ** 2, _EXACT_TOLERANCE)
    weights, spread = plain, spread_of(plain)

    def judge(graph: Graph) -> tuple[float, list]:
        parts = _remainders(graph, (cos, sin, signs[:1]), rates, plain[:, :1], spread, slopes)
        return (parts[1] / tolerance).max(), parts

    graph, (left, variance, ideal, ideal_variance, by_rate) = refine(cone, (cos, sin), judge, effort, rng)
    seen = (plain[:, 0] * means[:, 0]) ** 2
    scale = np.maximum.reduce([mass, seen, 0.25 * (ideal**2 + ideal_variance).clip(max=1)]).clip(1e-12, 1)
    if len(signs) > 1:
        risk = np.minimum(variance / np.maximum(spread, 1e-12), scale) + DISTRUST**2 * scale
        weights = solve_weights(first, second, noise / risk[:, None])
        spread = spread_of(weights)
        left, variance, _, _, by_rate = _remainders(graph, rows, rates, weights, spread, slopes)
    # Shrink a noisy remainder towards zero, by comparing its variance with the size that it could have.
    expected = np.maximum(scale * spread, np.where(ideal_variance < 1, left**2 - variance, 0.0))
    trust = np.where(variance > 0, expected / np.maximum(expected + variance, 1e-300), 1.0) * found
    if slopes:
        by_rate = by_rate * trust[:, None]
        if trust.min() < 1:
            by_rate += ((1 - trust) * found * (weights * means).sum(axis=1))[:, None] * typical_exposure(paths, *odds)
    damping = np.where(found, first[:, 0], 1.0 * (paths.complete & (mass == 0)))
    weights = weights * found[:, None]
    return Corrected(weights, trust * left, trust * variance, mass, damping, ideal, ideal_variance, by_rate)


def correct(
    template: Template,
    word: Word,
    targets: tuple[np.ndarray, np.ndarray],
    rates: np.ndarray,
    read: tuple[np.ndarray, np.ndarray],
    work: tuple[int, bool, np.random.Generator],
) -> Corrected:
    """Correct a term.

    Args:
        targets: their angles, and the patterns as masks over the slots.
        rates: the fitted rate of each of the cone's features.
        read: the mean and the shot variance of the reading of each target under each pattern.
        work: the most nodes to spend on a graph, whether derivatives are needed, and the random stream.
    """
    cone = cone_of(template, word)
    cos, sin = branches(targets[0][:, cone.slots])
    signs = 1.0 - 2 * targets[1][:, cone.slots]
    sets = list(neighbourhoods(cone, cos, sin))
    parts = [_correct(cone, (cos[s], sin[s], signs), rates, (read[0][s], read[1][s]), work) for s in sets]
    order = np.argsort(np.concatenate(sets))
    return Corrected(*(np.concatenate([getattr(p, f.name) for p in parts])[order] for f in fields(Corrected)))
