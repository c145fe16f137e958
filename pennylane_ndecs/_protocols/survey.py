"""Step 1: look at one term's paths before any shot is spent.

Planning never sees a reading, so that its cost can be told in advance. Where it needs a noise level, it
assumes that a typical path keeps ``TYPICAL_DAMPING`` of its signal.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from .._paths import Cone, Graph, branches, census, cone_of, neighbourhoods, refine, trace
from .._template import Template, Word
from .prior import SCALES, prior_of

TYPICAL_DAMPING = 0.75
_PILOT_VARIANCE = 1e-3
_USUAL_SHOTS = 50_000
_DRAWS = 24  # how many times a target and a power are picked to sample candidate paths for
_POWERS = (2.0, 1.0, 0.4)  # of |weight|; the low ones reach rare paths that still inform the fit


def reading_variance(shots: np.ndarray | int) -> np.ndarray:
    """The expected variance of ``log(damping)`` as read from one Clifford circuit. No shots means exact."""
    return np.where(shots, (TYPICAL_DAMPING**-2 - 1) / np.maximum(shots, 1), 1e-11)


@dataclass(frozen=True)
class Pool:
    """Candidate paths, and what a reading of each would teach, given the readings already kept.

    Attributes:
        slots: the term's light cone.
        sines, met: for each path and slot, the branch taken and whether there was a choice.
        covariance: of the candidates' log dampings.
        cross: their covariance with the errors that calibration leaves in the targets.
    """

    slots: np.ndarray
    sines: np.ndarray
    met: np.ndarray
    covariance: np.ndarray
    cross: np.ndarray


@dataclass(frozen=True)
class Survey:
    """One term, with an entry for each target.

    Attributes:
        live: whether the term needs the device: it is wanted, and may have a path.
        size: a guess at the magnitude of its value.
        risk: the variance that path sampling would leave, were the device no help at all.
        need: the variance that one shot of calibration would leave, times the squared importance.
        doubt: the variance that the kept readings leave, times the squared importance.
    """

    live: np.ndarray
    size: np.ndarray
    risk: np.ndarray
    need: np.ndarray
    doubt: np.ndarray
    pool: Pool | None = None


def _pilot(cone: Cone, cos: np.ndarray, sin: np.ndarray, rng: np.random.Generator) -> tuple[Graph, tuple]:
    def judge(graph: Graph) -> tuple[float, tuple]:
        parts = []
        for rows in graph.chunks(len(cos)):
            flows = graph.flows(cos[rows], sin[rows])
            parts.append((flows[1], graph.variance(flows), graph.exposure(flows)))
        value, variance, exposure = (np.concatenate(part) for part in zip(*parts))
        return variance.max() / _PILOT_VARIANCE, (value, variance, exposure)

    return refine(cone, (cos, sin), judge, 0, rng)


def typical_exposure(graph: Graph, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """For each row, the mean count of each noise feature over paths, given the odds of each branch."""
    parts = []
    for rows in graph.chunks(len(cos)):
        flows = graph.flows(cos[rows], sin[rows], signed=False)
        parts.append(graph.exposure(flows / np.maximum(flows[1], 1e-300)))
    return np.concatenate(parts)


def _candidates(sources: list[tuple], odds: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Up to ``size`` distinct paths, from sources picked evenly along their odds."""
    draws = min(_DRAWS, len(_POWERS) * len(sources))
    picks = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(draws) + rng.random()) / draws)
    paths = []
    for draw, pick in enumerate(picks.clip(max=len(sources) - 1)):
        graph, cos, sin = sources[pick]
        cos, sin = np.abs([cos, sin]) ** _POWERS[draw % len(_POWERS)]
        paths.append(graph.sample(cos / (cos + sin), sin / (cos + sin), -(-2 * size // draws), rng))
    distinct = {path.tobytes(): path for path in rng.permutation(np.concatenate(paths))}
    return np.array(list(distinct.values())[:size])


def _teachings(cone: Cone, template: Template, turns: np.ndarray, goals: np.ndarray, kept: tuple) -> tuple:
    """Gaussian conditioning under the prior: the pool, and each goal's need and doubt."""
    prior = prior_of(template).restricted(cone.features)
    traces, known = trace(cone, turns), trace(cone, kept[0][:, cone.slots])
    useful = known.values != 0
    counts = traces.counts(cone).toarray()
    rate = -np.log(TYPICAL_DAMPING) / max((counts @ prior.nominal).mean(), 1.0)
    stacked = np.vstack([counts, goals, known.counts(cone).toarray()[useful]])
    latent = (prior.loadings.T @ stacked.T).T * (rate * SCALES[prior.families])
    paths, aims, old = np.split(latent, [len(counts), len(counts) + len(goals)])
    covariance, cross, left = paths @ paths.T, paths @ aims.T, (aims**2).sum(axis=1)
    # Shots spread evenly over the pool would leave this much; packing by information does several times better.
    even = np.linalg.solve(covariance + reading_variance(_USUAL_SHOTS // len(paths)) * np.eye(len(paths)), cross)
    need = (even**2).sum(axis=0) * reading_variance(1) * max(len(paths) / 4, 1)
    if len(old):
        root = scipy.linalg.cholesky(old @ old.T + np.diag(reading_variance(kept[1][useful])), lower=True)
        a, b = (scipy.linalg.solve_triangular(root, old @ other.T, lower=True) for other in (paths, aims))
        covariance, cross, left = covariance - a.T @ a, cross - a.T @ b, left - (b**2).sum(axis=0)
    if cross.shape[1] > len(cross):
        cross = scipy.linalg.qr(cross.T, mode="economic")[1].T
    return Pool(cone.slots, turns, traces.met, covariance, cross), need, left.clip(min=0)


def survey(
    template: Template,
    word: Word,
    targets: tuple[np.ndarray, np.ndarray],
    kept: tuple[np.ndarray, np.ndarray],
    limits: tuple[int, int],
    rng: np.random.Generator,
) -> Survey:
    """Survey a term.

    Args:
        targets: their angles, and the term's importance in each.
        kept: the quarter turns and shots of the Clifford circuits that have already measured the term.
        limits: the size of the pool, and the nodes that step 6 may spend on one graph.
    """
    cone, importance = cone_of(template, word), targets[1]
    live = np.zeros(len(importance), bool)
    size, risk, need, doubt = np.zeros((4, len(importance)))
    wanted = np.flatnonzero(importance)
    if cone.constant is not None or not len(wanted):
        return Survey(live, size, risk, need, doubt)
    cosines, sines = branches(targets[0][np.ix_(wanted, cone.slots)])
    sources, goals, owners = [], [], []
    for near in neighbourhoods(cone, cosines, sines):
        cos, sin, rows = cosines[near], sines[near], wanted[near]
        graph = census(cone, cos**2, sin**2, rng)
        mass = graph.totals(cos**2, sin**2, signed=False)
        found = mass > 0
        live[rows] = found | (not graph.complete)
        if not found.any():
            continue
        cos, sin, rows, mass = cos[found], sin[found], rows[found], mass[found]
        pilot, (value, variance, exposure) = _pilot(cone, cos, sin, rng)
        size[rows] = np.sqrt(np.nan_to_num(value).clip(-1, 1) ** 2 + np.minimum(variance, 0.25)).clip(max=1)
        risk[rows] = np.minimum(variance * min(1.0, pilot.effort / limits[1]), 0.25)
        resolved = variance < 0.05
        backstop = np.where(resolved, 0.3 * np.sqrt(np.minimum(mass, 1)), size[rows])
        signed = np.where(resolved[:, None], exposure, 0.0)
        for goal in (signed, typical_exposure(graph, cos**2, sin**2) * backstop[:, None]):
            goals.append(goal * importance[rows, None])
            owners.append(rows)
        sources += [(graph, c, s) for c, s in zip(cos, sin)]
    if not sources:
        return Survey(live, size, risk, need, doubt)
    rows = np.concatenate(owners[::2])
    turns = _candidates(sources, importance[rows] * (size[rows] + 0.05), limits[0], rng)
    pool, needs, left = _teachings(cone, template, turns, np.concatenate(goals), kept)
    np.add.at(need, np.concatenate(owners), needs)
    np.add.at(doubt, np.concatenate(owners), left)
    return Survey(live, size, risk, need, doubt, pool)
