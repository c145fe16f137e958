"""How the truncated sum over a term's paths falls as the noise is raised."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ..._circuit import PREPARATION, READOUT, Template, Word
from ..._parallel import pause, spread_over
from ..._propagation.cones import CODES, cone_of, features_of_kind
from ..._propagation.graph import Branches, Graph, branches
from ..._propagation.growth import Rule
from ..._propagation.search import (
    Effort,
    census,
    complete_graph,
    graph_width,
    neighbourhoods,
    truncated_graph,
    truncation_rule,
)
from ..._propagation.truncation import Swept, sweep

# Multiples of the fitted noise at which the truncated sum is taken: up to the highest gain, stretched twofold.
GRID = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 5.5, 7.5, 10])
# A second sum keeps this many times fewer strings. What it lacks is the best sample there is of what the first lacks.
_NARROWING = 3
# One truncated sum is fitted for each of these values of ``truncation_rule``'s ``by_mass``, and the results are pooled.
# The two rankings go wrong on different circuits.
RANKINGS = (False, True)
_GRID_STEP = 0.5  # every point of the grid is a whole multiple of this
_STEP = 1e-4  # of a rate, for a derivative by it


class CurveRequest(NamedTuple):
    """One term to sum at rows of angles.

    Attributes:
        rates: those of its cone's features.
        width: the strings to hold. With none, a graph is grown as wide as the ``effort`` allows.
    """

    word: Word
    angles: np.ndarray
    rates: np.ndarray
    effort: Effort
    width: int | None
    rng: np.random.Generator


class Curve(NamedTuple):
    """What the paths say of each row or term.

    Attributes:
        truncated: the truncated sum at each point of ``GRID``.
        decay: a typical path's ``-log(damping)``.
        dropped: the squared weight that the truncation dropped.
        returning: the share of scrambled strings that end on the diagonal.
        margin: the part of the sum that its lightest paths make up, at the same points.
        on_start, summed_on_start: how many wires a typical path starts on, and the truncated sum of that count at half
            the noise.
    """

    truncated: np.ndarray
    decay: np.ndarray
    dropped: np.ndarray
    returning: np.ndarray
    margin: np.ndarray
    on_start: np.ndarray
    summed_on_start: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...], decay: float, returning: float) -> "Curve":
        (truncated, margin), (dropped, *on_start) = np.zeros((2, *shape, len(GRID))), np.zeros((3, *shape))
        return cls(truncated, np.full(shape, decay), dropped, np.full(shape, returning), margin, *on_start)


def _sums(graph: Graph, weights: Branches, rates: np.ndarray) -> np.ndarray:
    damping = graph.damping(rates)
    return np.transpose([graph.totals(weights, damping**gain) for gain in GRID])


class _Sweep(NamedTuple):
    """One truncated sum of one row of angles."""

    word: Word
    weights: Branches
    rates: np.ndarray
    rule: Rule


class _Begun(NamedTuple):
    """A term's curve for each ranking. Some rows still lack their sums, of which each has a wide and a narrow one."""

    curves: list[Curve]
    sweeps: dict[tuple[int, int], tuple[_Sweep, _Sweep]]  # by ranking and row


def _swept(template: Template, task: _Sweep) -> Swept:
    powers = np.rint(GRID / _GRID_STEP).astype(np.int64)
    return sweep(cone_of(template, task.word), task.weights, task.rule, task.rates * _GRID_STEP, powers, pause)


def _begin(template: Template, request: CurveRequest) -> _Begun:
    """Begin a term's curves. Nearby rows share a graph if it is wide enough, so that their differences are smooth."""
    cone = cone_of(template, request.word)
    rates = request.rates * (1 - features_of_kind(template, cone, READOUT))
    at_start = features_of_kind(template, cone, PREPARATION) * (cone.features % CODES > 0)
    weights, affordable = branches(request.angles[:, cone.slots]), graph_width(cone, request.effort)
    begun = _Begun([Curve.empty((len(request.angles),), 0.0, cone.returning) for _ in RANKINGS], {})
    for near in neighbourhoods(cone, weights):
        nearby = weights.rows(near)
        typical = census(cone, nearby.squared(), request.rng).mean_exposure(nearby.squared())
        decay, on_start = (typical @ rates).clip(min=0), typical @ at_start
        shared = complete_graph(cone) or (len(near) > 1 and affordable >= (cone.max_terms or 0))
        width = affordable if shared or request.width is None else max(request.width, affordable)
        for ranking, (curve, by_mass) in enumerate(zip(begun.curves, RANKINGS)):
            curve.decay[near], curve.on_start[near] = decay, on_start
            wide, narrow = truncation_rule(width, by_mass), truncation_rule(width // _NARROWING, by_mass)
            if not shared and request.width is not None:
                for row in near.tolist():
                    task = _Sweep(request.word, weights.rows(row), rates, wide)
                    begun.sweeps[ranking, row] = task, task._replace(rule=narrow)
                continue
            graph = truncated_graph(cone, nearby, wide)
            curve.truncated[near], curve.dropped[near] = _sums(graph, nearby, rates), min(graph.dropped[1], 1.0)
            if at_start.any():
                damped = graph.totals(nearby, graph.damping(rates / 2 + _STEP * at_start))
                curve.summed_on_start[near] = (curve.truncated[near, 1] - damped) / _STEP
            curve.margin[near] = curve.truncated[near] - _sums(truncated_graph(cone, nearby, narrow), nearby, rates)
    return begun


def curves_of(template: Template, requests: list[CurveRequest], executor: Executor | None) -> list[list[Curve]]:
    """For each term and ranking, sum a fixed set of heavy paths under multiples of all fitted noise but readout's."""
    begun = spread_over(_begin, template, requests, executor, 1)
    tasks = [task for term in begun for pair in term.sweeps.values() for task in pair]
    found = iter(spread_over(_swept, template, tasks, executor, 1))
    for term in begun:
        for (ranking, row), wide, narrow in zip(term.sweeps, found, found):
            curve = term.curves[ranking]
            curve.truncated[row], curve.margin[row] = wide.sums, wide.sums - narrow.sums
            curve.dropped[row], curve.summed_on_start[row] = min(wide.dropped, 1.0), wide.on_start[1]
    return [term.curves for term in begun]
