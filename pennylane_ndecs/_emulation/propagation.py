"""Noisy expectation values by Pauli propagation, all rows of an ansatz together."""

import itertools
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from pennylane.exceptions import DeviceError

from .._circuit import QUARTER, Template, Word, multiply
from .._parallel import spread_over
from .._propagation.cones import Cone, cone_of
from .._propagation.graph import Branches, Graph, branches
from .._propagation.growth import SAMPLE, Rule, grow, propagate
from .._propagation.search import Effort, Trial, complete_graph, neighbourhoods, refine
from .._propagation.traces import trace
from .lowering import NoisyAnsatz

_USUAL_EFFORT = 300_000  # nodes; some tens of milliseconds for a term
_SMALL = 5_000  # nodes for each slot, enough for every string on six qubits
_GREATEST_EFFORT = 25_000_000  # nodes; about a gigabyte
_STABLE = 0.1  # the error at the usual effort up to which more sampling is likely to help
_MOST_STRINGS = 1_000_000  # when truncating; a few seconds for a deep circuit
_STEPS, _CUTOFF_FALL = 6, 3  # of the cutoff, which so falls to 0.4% of the error that is allowed
# Pairs grow as the square of the words. Beyond a few, only those that share this much of their cones get a product.
_FEW_WORDS, _OVERLAP = 10, 0.3
# A product only sets a correlation of shot noise, so a narrow sample will do, if it is right to a few percent.
_ROUGH, _ROUGH_THRESHOLD = Rule(True, SAMPLE, 256, discount=0.5), 0.05
_CHECKED_ROWS = 4  # rows whose error decides the width
_NEGLIGIBLE = 1e-5  # an error in those below which the other rows' is not measured


class Accuracy(NamedTuple):
    """The standard error of truncation to aim for while that is cheap, and the most to accept."""

    aim: float
    bound: float


class _Term(NamedTuple):
    word: Word
    rates: np.ndarray
    angles: np.ndarray
    accuracy: Accuracy


class _Values(NamedTuple):
    """A value for each row, and the greatest error among them."""

    values: np.ndarray
    error: float


def _sampled(cone: Cone, rates: np.ndarray, weights: Branches, tolerance: float, nodes: int) -> _Values:
    """Unbiased values from a graph that all rows share."""
    rows = len(weights.cos)

    def variance(graph: Graph, damping: np.ndarray, some: slice) -> float:
        return 0.0 if graph.complete else graph.variance(graph.flows(weights.rows(some), damping)).max()

    def assess(graph: Graph) -> Trial[np.ndarray]:
        damping = graph.damping(rates)
        checked = slice(None, None, -(-rows // _CHECKED_ROWS))
        return Trial(graph, variance(graph, damping, checked) / tolerance**2, damping)

    # A fixed stream makes the emulator's exact values a function of the circuits alone.
    trial = refine(cone, weights, assess, Effort(nodes), np.random.default_rng(cone.slots[-4:]))
    graph, damping, worst = trial.graph, trial.sums, trial.excess * tolerance**2
    if rows > _CHECKED_ROWS and worst > _NEGLIGIBLE**2:
        worst = max(variance(graph, damping, chunk) for chunk in graph.chunks(rows))
    return _Values(graph.totals(weights, damping), worst**0.5)


def _truncated(cone: Cone, rates: np.ndarray, weights: Branches, bound: float) -> _Values:
    """Drop light strings outright, row by row, under a cutoff that falls until the value settles.

    In deep circuits this outlasts sampling, whose boosted strings no longer cancel. Strings that were dropped
    could all return to the diagonal, as in an echo, so their total squared size counts as error too.
    """
    values, worst = [], 0.0
    for cos, sin in zip(*weights):
        cutoff, value, error, lost = bound, np.inf, np.inf, np.inf
        for steps_left in range(_STEPS, 0, -1):
            found = propagate(cone, cos, sin, _MOST_STRINGS, cutoff, rates)
            fall, lost = min(found.dropped_squares / lost, 1.0) if lost else 0.0, found.dropped_squares
            error, value, cutoff = max(abs(found.value - value), lost), found.value, cutoff / _CUTOFF_FALL
            # Each step costs several times the last, so it stops once the trend shows that none will do.
            if error <= bound / 2 or not found.within_width or lost * fall ** (2 * steps_left) > bound:
                break
        values.append(value)
        worst = max(worst, error)
        if worst > bound:
            break
    return _Values(np.array(values), worst)


def _term(template: Template, term: _Term) -> np.ndarray:
    cone, values = cone_of(template, term.word), np.zeros(len(term.angles))
    if not cone.reachable:
        return values
    weights, rates, (aim, bound) = branches(term.angles[:, cone.slots]), term.rates[cone.features], term.accuracy
    branching = (weights.cos * weights.sin).any(axis=1)
    if not branching.all():
        single = trace(cone, np.rint(np.arctan2(weights.sin, weights.cos)[~branching] / QUARTER).astype(np.int8))
        values[~branching] = single.values * np.exp(-(single.counts(cone) @ rates))
    weights, rows = weights.rows(branching), np.flatnonzero(branching)
    for near in neighbourhoods(cone, weights) if len(rows) else ():
        nearby = weights.rows(near)
        found = _sampled(cone, rates, nearby, aim, min(max(_USUAL_EFFORT, _SMALL * len(cone.slots)), _GREATEST_EFFORT))
        if bound < found.error < _STABLE:
            found = _sampled(cone, rates, nearby, bound / 2, _GREATEST_EFFORT)
        if found.error > bound:
            found = _truncated(cone, rates, nearby, bound)
        if found.error > bound:
            raise DeviceError(
                f"ndecs.emulator cannot simulate this circuit accurately: truncating its Pauli paths would leave "
                f"an error of {found.error:.2g}, and {bound:.2g} is allowed. Use a shallower circuit or another device."
            )
        values[rows[near]] = found.values
    return values


def _rough(template: Template, term: _Term) -> np.ndarray:
    """A quick unbiased guess at each row's noisy value, or NaN if it cannot be had to the term's bound."""
    cone = cone_of(template, term.word)
    if not cone.reachable:
        return np.zeros(len(term.angles))
    weights, rates = branches(term.angles[:, cone.slots]), term.rates[cone.features]
    if len(term.angles) > 2 and (graph := complete_graph(cone)):
        return graph.totals(weights, graph.damping(rates))
    rng = np.random.default_rng([wire for wire, _ in term.word])
    grown = [grow(cone, cos, sin, _ROUGH, rng, rates) for cos, sin in zip(*weights)]
    return np.array([cone.sign * each.value if each.threshold < term.accuracy.bound else np.nan for each in grown])


def noisy_products(noisy: NoisyAnsatz, angles: np.ndarray, words: list[Word]) -> np.ndarray:
    """Rough values of the products of all pairs of words of one basis, with NaN where there is none.

    Among many words, pairs whose light cones share few rotations are left out as nearly independent.
    """
    template, rates = noisy.propagation
    pairs = list(itertools.combinations([(word, set(cone_of(template, word).slots.tolist())) for word in words], 2))
    close = [len(words) <= _FEW_WORDS or len(a & b) >= _OVERLAP * len(a | b) for (_, a), (_, b) in pairs]
    products = [multiply(first, second) for (first, _), (second, _) in itertools.compress(pairs, close)]
    values = np.full((len(pairs), len(angles)), np.nan)
    if products:
        terms = [_Term(word, rates, angles, Accuracy(_ROUGH_THRESHOLD, _ROUGH_THRESHOLD)) for word in products]
        values[close] = np.array(spread_over(_rough, template, terms, None)) * noisy.readout_damping(products)[:, None]
    return values.T


def noisy_values(
    noisy: NoisyAnsatz, angles: np.ndarray, words: list[Word], accuracy: Accuracy, executor: Executor | None
) -> np.ndarray:
    """The value of each word in each row, readout error included."""
    template, rates = noisy.propagation
    terms = [_Term(word, rates, angles, accuracy) for word in words]
    values = np.transpose(spread_over(_term, template, terms, executor))
    return (values * noisy.readout_damping(words)).clip(-1, 1)
