"""Noisy expectation values by Pauli propagation, all rows of a layout together."""

import itertools
import math
from concurrent.futures import Executor

import numpy as np
from pennylane.exceptions import DeviceError

from .._parallel import spread_over
from .._paths import (
    Cone,
    Graph,
    branches,
    complete_graph,
    cone_of,
    neighbourhoods,
    propagate,
    refine,
    rough_value,
    trace,
)
from .._template import QUARTER, Template, Word, multiply
from .lowering import NoisyLayout

_USUAL_EFFORT = 300_000
_SMALL = 5_000  # nodes for each slot, enough for every string on six qubits
_GREATEST_EFFORT = 25_000_000  # nodes; about a gigabyte
_STABLE = 0.1  # the error at the usual effort up to which more sampling is likely to help
_MOST_STRINGS = 1_000_000
_STEPS = 6  # of the threshold
_FEW_WORDS = 10
_OVERLAP = 0.3
_JUDGES = 4  # rows whose error decides the width
_NEGLIGIBLE = 1e-5  # an error in those below which the other rows' is not measured


def _sums(cone: Cone, rates: np.ndarray, rows: tuple, tolerance: float, effort: int) -> tuple[np.ndarray, float]:
    """Unbiased values from a graph that all rows share, and their greatest standard error."""
    cos, sin = rows

    def variance(graph: Graph, damping: np.ndarray, some: slice) -> float:
        return 0.0 if graph.complete else graph.variance(graph.flows(cos[some], sin[some], damping)).max()

    def judge(graph: Graph) -> tuple[float, tuple[np.ndarray, float]]:
        damping = graph.damping(rates)
        worst = variance(graph, damping, slice(None, None, -(-len(cos) // _JUDGES)))
        return worst / tolerance**2, (damping, worst)

    # A fixed stream makes the emulator's exact values a function of the circuits alone.
    graph, (damping, worst) = refine(cone, rows, judge, effort, np.random.default_rng(cone.slots[-4:]))
    if len(cos) > _JUDGES and worst > _NEGLIGIBLE**2:
        worst = max(variance(graph, damping, chunk) for chunk in graph.chunks(len(cos)))
    return graph.totals(cos, sin, damping), worst**0.5


def _truncated(cone: Cone, rates: np.ndarray, rows: tuple, bound: float) -> tuple[np.ndarray, float]:
    """Drop light strings outright, row by row, under a threshold that falls until the value settles.

    In deep circuits this outlasts sampling, whose boosted strings no longer cancel. Strings that were dropped
    could all return to the diagonal, as in an echo, so their total squared size counts as error too.
    """
    values, worst = [], 0.0
    for cos, sin in zip(*rows):
        threshold, value, error, lost = bound, np.inf, np.inf, np.inf
        for steps_left in range(_STEPS, 0, -1):
            before, (value, dropped, fits) = value, propagate(cone, cos, sin, _MOST_STRINGS, threshold, rates)
            fall, lost = min(dropped[1] / lost, 1.0) if lost else 0.0, dropped[1]
            error, threshold = max(abs(value - before), lost), threshold / 3
            # Each step costs several times the last, so it stops once the trend shows that none will do.
            if error <= bound / 2 or not fits or lost * fall ** (2 * steps_left) > bound:
                break
        values.append(value)
        worst = max(worst, error)
        if worst > bound:
            break
    return np.array(values), worst


def _term(
    template: Template, word: Word, rates: np.ndarray, angles: np.ndarray, aim: float, bound: float
) -> np.ndarray:
    cone, values = cone_of(template, word), np.zeros(len(angles))
    if not cone.reachable:
        return values
    cos, sin = branches(angles[:, cone.slots])
    branching = (cos * sin).any(axis=1)
    if not branching.all():
        single = trace(cone, np.rint(np.arctan2(sin, cos)[~branching] / QUARTER).astype(np.int8))
        values[~branching] = single.values * np.exp(-(single.counts(cone) @ rates[cone.features]))
    cos, sin, rows = cos[branching], sin[branching], np.flatnonzero(branching)
    for near in neighbourhoods(cone, cos, sin) if len(rows) else ():
        task = (cone, rates[cone.features], (cos[near], sin[near]))
        found, error = _sums(*task, aim, min(max(_USUAL_EFFORT, _SMALL * len(cone.slots)), _GREATEST_EFFORT))
        if bound < error < _STABLE:
            found, error = _sums(*task, bound / 2, _GREATEST_EFFORT)
        if error > bound:
            found, error = _truncated(*task, bound)
        if error > bound:
            raise DeviceError(
                f"ndecs.emulator cannot simulate this circuit accurately: truncating its Pauli paths would leave "
                f"an error of {error:.2g}, and {bound:.2g} is allowed. Use a shallower circuit or another device."
            )
        values[rows[near]] = found
    return values


def _readout(noisy: NoisyLayout, words: list[Word]) -> list[float]:
    return [math.prod(1 - 2 * noisy.readout(wire) for wire, _ in word) for word in words]


def _rough(template: Template, word: Word, rates: np.ndarray, angles: np.ndarray) -> np.ndarray:
    cone = cone_of(template, word)
    if not cone.reachable:
        return np.zeros(len(angles))
    cos, sin = branches(angles[:, cone.slots])
    if len(angles) > 2 and (graph := complete_graph(cone)):
        return graph.totals(cos, sin, graph.damping(rates[cone.features]))
    rng = np.random.default_rng([wire for wire, _ in word])
    return np.array([rough_value(cone, *row, rates[cone.features], rng) for row in zip(cos, sin)])


def noisy_products(noisy: NoisyLayout, angles: np.ndarray, words: list[Word]) -> np.ndarray:
    """Rough values of the products of all pairs of words of one basis, with NaN where there is none.

    Among many words, pairs whose light cones share few rotations are left out as nearly independent.
    """
    template, rates = noisy.propagation
    pairs = list(itertools.combinations([(word, set(cone_of(template, word).slots.tolist())) for word in words], 2))
    close = [len(words) <= _FEW_WORDS or len(a & b) >= _OVERLAP * len(a | b) for (_, a), (_, b) in pairs]
    products = [multiply(first, second) for (first, _), (second, _) in itertools.compress(pairs, close)]
    values = np.full((len(pairs), len(angles)), np.nan)
    if products:
        found = spread_over(_rough, template, [(word, rates, angles) for word in products], None)
        values[close] = np.array(found) * np.array(_readout(noisy, products))[:, None]
    return values.T


def noisy_values(
    noisy: NoisyLayout, angles: np.ndarray, words: list[Word], accuracy: tuple[float, float], executor: Executor | None
) -> np.ndarray:
    """The value of each word in each row, readout error included.

    ``accuracy`` is the standard error of truncation to aim for while that is cheap, and the most to accept.
    """
    template, rates = noisy.propagation
    values = np.transpose(spread_over(_term, template, [(word, rates, angles, *accuracy) for word in words], executor))
    return (values * _readout(noisy, words)).clip(-1, 1)
