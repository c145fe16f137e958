"""Step 1: look at one term's paths before any shot is spent.

Planning never sees a reading, so that its cost can be told in advance. Where it needs a noise level, it
assumes that a typical path keeps ``TYPICAL_DAMPING`` of its signal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._circuit import Template, Word
from ..._propagation.cones import Cone, cone_of, is_reachable_at
from ..._propagation.graph import Branches, Graph, branches
from ..._propagation.search import (
    FIRST_WIDTH,
    Effort,
    Trial,
    census,
    neighbourhoods,
    refine,
    truncated_graph,
    truncation_rule,
)
from ..._propagation.traces import trace
from ..experiment import TYPICAL_DAMPING
from ..noise.calibration import Known
from ..noise.prior import SCALES, prior_of

_ROUNDING_OF_LOG_DAMPING = 1e-11  # stands for rounding in an exact reading, and keeps covariances invertible
_PILOT_VARIANCE = 1e-3  # planning needs a term's size to a few hundredths
# Above this variance a pilot sum's sign is unreliable, so calibration aims at the typical path instead.
_SIGNED_VARIANCE = 0.05
UNKNOWN_VARIANCE = 0.25  # of a value about which nothing is known but that it lies within 1
# Paths that cancel in the target may not cancel once each has its own error. So even a term that is summed well
# aims calibration at the typical path too, with this share of the size that its paths would have with random signs.
_CANCELLED_SHARE = 0.3
_LEAST_SIZE = 0.05  # lets a target whose value is near zero offer some candidates too
_USUAL_SHOTS = 50_000  # the calibration's part of a common budget
_PACKING_GAIN = 4  # packing by information leaves several times less variance than even shots on all candidates
_DRAWS = 24  # the most pairs of a target and a power to sample candidates for; each costs a pass over a graph
_GOAL_WIDTH = 1024  # strings in a truncated sum that shows which rates matter
_POWERS = (2.0, 1.0, 0.4)  # of |weight|; the low ones reach rare paths that still inform the fit


def reading_variance(shots: np.ndarray | int) -> np.ndarray:
    """The expected variance of ``log(damping)`` as read from one Clifford circuit. No shots means exact."""
    return np.where(shots, (TYPICAL_DAMPING**-2 - 1) / np.maximum(shots, 1), _ROUNDING_OF_LOG_DAMPING)


class SurveyRequest(NamedTuple):
    """One term to survey.

    Attributes:
        angles, importance: of each target.
        candidates: the most paths to offer for calibration.
        effort: what step 6 may spend on one graph.
        proves_zeros: as in ``Conventions``.
        joint: as in ``Calibration``. The rates must then serve a term that the sum cannot resolve.
        reads_constants: as in ``Experiment``.
    """

    word: Word
    angles: np.ndarray
    importance: np.ndarray
    known: Known
    candidates: int
    effort: Effort
    rng: np.random.Generator
    proves_zeros: bool = True
    joint: bool = False
    reads_constants: bool = False


@dataclass(frozen=True)
class Candidates:
    """Paths that a Clifford circuit could measure, and what each would teach, given the readings already kept.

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
    """What planning learns of one term's paths, with an entry for each target.

    Attributes:
        live: whether the term needs the device: it is wanted, and may have a path.
        size: a guess at the magnitude of its value.
        sampling_variance: what path sampling would leave, were the device no help at all.
        one_shot_variance: what one shot of calibration would leave, times the squared importance.
        calibration_variance: what the kept readings leave, times the squared importance.
    """

    live: np.ndarray
    size: np.ndarray
    sampling_variance: np.ndarray
    one_shot_variance: np.ndarray
    calibration_variance: np.ndarray
    candidates: Candidates | None = None


class _Pilot(NamedTuple):
    """A first, narrow sum for each row: its value, its variance, and its derivative by each noise rate."""

    value: np.ndarray
    variance: np.ndarray
    exposure: np.ndarray


class _Source(NamedTuple):
    """A census to draw paths from, and one target's weights on it."""

    graph: Graph
    weights: Branches


class _Forecast(NamedTuple):
    """The candidates, and the variances of ``Survey`` for each linear function of the rates that was asked about."""

    candidates: Candidates
    one_shot_variance: np.ndarray
    calibration_variance: np.ndarray


def _pilot(cone: Cone, weights: Branches, effort: Effort, rng: np.random.Generator) -> Trial[_Pilot]:
    def assess(graph: Graph) -> Trial[_Pilot]:
        parts = []
        for rows in graph.chunks(len(weights.cos)):
            flows = graph.flows(weights.rows(rows))
            parts.append((flows[1], graph.variance(flows), graph.exposure(flows)))
        pilot = _Pilot(*(np.concatenate(part) for part in zip(*parts)))
        return Trial(graph, pilot.variance.max() / _PILOT_VARIANCE, pilot)

    return refine(cone, weights, assess, effort._replace(nodes=0), rng)


def _truncated_exposure(cone: Cone, weights: Branches) -> np.ndarray:
    """The derivatives of a truncated sum by the rates. Its paths cancel, so they lie far from a typical path's."""
    graph = truncated_graph(cone, weights, truncation_rule(min(_GOAL_WIDTH, cone.max_terms or _GOAL_WIDTH), True))
    return np.vstack([graph.exposure(graph.flows(weights.rows(rows))) for rows in graph.chunks(len(weights.cos))])


def _draw_paths(sources: list[_Source], odds: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Up to ``size`` distinct paths, from sources picked evenly along their odds."""
    draws = min(_DRAWS, len(_POWERS) * len(sources))
    picks = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(draws) + rng.random()) / draws)
    each, paths = -(-2 * size // draws), []  # twice as many as wanted, since some come up again
    for draw, pick in enumerate(picks.clip(max=len(sources) - 1)):
        graph, weights = sources[pick]
        cos, sin = np.abs(weights) ** _POWERS[draw % len(_POWERS)]
        paths.append(graph.sample(Branches(cos / (cos + sin), sin / (cos + sin)), each, rng))
    distinct = {path.tobytes(): path for path in rng.permutation(np.concatenate(paths))}
    return np.array(list(distinct.values())[:size])


def _forecast(cone: Cone, template: Template, turns: np.ndarray, goals: np.ndarray, known: Known) -> _Forecast:
    """Condition the prior on the known readings. Each row of ``goals`` is a linear function of the rates."""
    prior = prior_of(template).restricted(cone.features)
    traces, measured = trace(cone, turns), trace(cone, known.turns[:, cone.slots])
    useful = measured.values != 0
    counts = traces.counts(cone).toarray()
    rate = -np.log(TYPICAL_DAMPING) / max((counts @ prior.nominal).mean(), 1.0)
    stacked = np.vstack([counts, goals, measured.counts(cone).toarray()[useful]])
    latent = (prior.loadings.T @ stacked.T).T * (rate * SCALES[prior.families])
    paths, aims, old = np.split(latent, [len(counts), len(counts) + len(goals)])
    covariance, cross, left = paths @ paths.T, paths @ aims.T, (aims**2).sum(axis=1)
    even = np.linalg.solve(covariance + reading_variance(_USUAL_SHOTS // len(paths)) * np.eye(len(paths)), cross)
    one_shot = (even**2).sum(axis=0) * reading_variance(1) * max(len(paths) / _PACKING_GAIN, 1)
    if len(old):
        root = scipy.linalg.cholesky(old @ old.T + np.diag(reading_variance(known.shots[useful])), lower=True)
        a, b = (scipy.linalg.solve_triangular(root, old @ other.T, lower=True) for other in (paths, aims))
        covariance, cross, left = covariance - a.T @ a, cross - a.T @ b, left - (b**2).sum(axis=0)
    if cross.shape[1] > len(cross):
        cross = scipy.linalg.qr(cross.T, mode="economic")[1].T
    return _Forecast(Candidates(cone.slots, turns, traces.met, covariance, cross), one_shot, left.clip(min=0))


def survey(template: Template, request: SurveyRequest) -> Survey:
    """Find a term's paths, and forecast what calibration can do for it."""
    cone, importance, rng = cone_of(template, request.word), request.importance, request.rng
    live = np.zeros(len(importance), bool)
    size, sampling, one_shot, left = np.zeros((4, len(importance)))
    wanted = np.flatnonzero(importance)
    is_known = not cone.reachable if request.reads_constants else cone.constant is not None
    if is_known or not len(wanted):
        return Survey(live, size, sampling, one_shot, left)
    all_weights = branches(request.angles[np.ix_(wanted, cone.slots)])
    sources, goals, owners = [], [], []
    for near in neighbourhoods(cone, all_weights):
        weights, rows = all_weights.rows(near), wanted[near]
        graph = census(cone, weights.squared(), rng)
        mass = graph.totals(weights.squared(), signed=False)
        found = mass > 0
        live[rows] = ~graph.has_no_path(weights.squared(), mass)
        # A sample that finds no path proves nothing. But a row's quarter turns can add a symmetry that does.
        for row in () if graph.complete else np.flatnonzero(~found).tolist():
            live[rows[row]] = not request.proves_zeros or is_reachable_at(cone, *weights.rows(row))
        if not found.any():
            continue
        weights, rows, mass = weights.rows(found), rows[found], mass[found]
        trial = _pilot(cone, weights, request.effort, rng)
        pilot = trial.sums
        squares = np.nan_to_num(pilot.value).clip(-1, 1) ** 2 + np.minimum(pilot.variance, UNKNOWN_VARIANCE)
        size[rows] = np.sqrt(squares).clip(max=1)
        narrowing = min(1.0, max(trial.graph.effort / request.effort.nodes, FIRST_WIDTH / (cone.max_terms or np.inf)))
        sampling[rows] = np.minimum(pilot.variance * narrowing, UNKNOWN_VARIANCE)
        signed = pilot.variance < _SIGNED_VARIANCE
        typical = np.where(signed, _CANCELLED_SHARE * np.sqrt(np.minimum(mass, 1)), size[rows])
        rough = _truncated_exposure(cone, weights) if request.joint and not trial.graph.complete else None
        by_sum = np.where(signed[:, None], pilot.exposure, 0.0) if rough is None else rough
        for goal in (by_sum, graph.mean_exposure(weights.squared()) * typical[:, None]):
            goals.append(goal * importance[rows, None])
            owners.append(rows)
        sources += [_Source(graph, weights.rows(row)) for row in range(len(rows))]
    if not sources:
        return Survey(live, size, sampling, one_shot, left)
    rows = np.concatenate(owners[::2])
    turns = _draw_paths(sources, importance[rows] * (size[rows] + _LEAST_SIZE), request.candidates, rng)
    forecast = _forecast(cone, template, turns, np.concatenate(goals), request.known)
    np.add.at(one_shot, np.concatenate(owners), forecast.one_shot_variance)
    np.add.at(left, np.concatenate(owners), forecast.calibration_variance)
    return Survey(live, size, sampling, one_shot, left, forecast.candidates)
