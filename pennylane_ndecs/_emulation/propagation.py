"""Noisy expectation values by Pauli propagation, all rows of a layout together."""

from concurrent.futures import Executor

import numpy as np
from pennylane.exceptions import DeviceError

from .._parallel import spread_over
from .._paths import Cone, Graph, branches, cone_of, neighbourhoods, propagate, refine, trace
from .._template import QUARTER, Template, Word
from .lowering import NoisyLayout

_USUAL_EFFORT = 300_000
_GREATEST_EFFORT = 25_000_000  # nodes; about a gigabyte
_STABLE = 0.1  # the error at the usual effort up to which more sampling is likely to help
_MOST_STRINGS = 1_000_000


def _sums(cone: Cone, rates: np.ndarray, rows: tuple, tolerance: float, effort: int) -> tuple[np.ndarray, float]:
    cos, sin = rows

    def judge(graph: Graph) -> tuple[float, tuple[np.ndarray, float]]:
        damping = graph.damping(rates)
        if graph.complete:
            return 0.0, (graph.totals(cos, sin, damping), 0.0)
        values, worst = np.zeros(len(cos)), 0.0
        for chunk in [slice(1), *graph.chunks(len(cos))][len(cos) == 1 :]:
            flows = graph.flows(cos[chunk], sin[chunk], damping)
            values[chunk], worst = flows[1], max(worst, graph.variance(flows).max())
            if worst > tolerance**2 and effort / graph.effort >= 1.5:
                break  # this graph will be widened
        return worst / tolerance**2, (values, worst**0.5)

    # A fixed stream makes the emulator's exact values a function of the circuit alone.
    return refine(cone, rows, judge, effort, np.random.default_rng([len(cone.slots), *cone.slots[-3:]]))[1]


def _truncated(cone: Cone, rates: np.ndarray, rows: tuple, bound: float) -> tuple[np.ndarray, float]:
    """Drop light strings outright, row by row, under a threshold that falls until the value settles.

    In deep circuits this outlasts sampling, whose boosted strings no longer cancel. Strings that were dropped
    could all return to the diagonal, as in an echo, so their total squared size counts as error too.
    """
    values, worst = [], 0.0
    for cos, sin in zip(*rows):
        threshold, value, error, fits = bound, np.inf, np.inf, True
        while error > bound / 2 and fits:
            before, (value, dropped, fits) = value, propagate(cone, cos, sin, _MOST_STRINGS, threshold, rates)
            error, threshold = max(abs(value - before), dropped[1]), threshold / 3
        values.append(value)
        worst = max(worst, error)
        if worst > bound:
            break
    return np.array(values), worst


def _term(template: Template, word: Word, rates: np.ndarray, angles: np.ndarray, aim: float, bound: float | None) -> np.ndarray:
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
        found, error = _sums(*task, aim, _USUAL_EFFORT if bound else 0)
        if bound and bound < error < _STABLE:
            found, error = _sums(*task, bound / 2, _GREATEST_EFFORT)
        if bound and error > bound:
            found, error = _truncated(*task, bound)
        if bound and error > bound:
            raise DeviceError(
                f"ndecs.emulator cannot simulate this circuit accurately: truncating its Pauli paths would leave "
                f"an error of {error:.2g}, and {bound:.2g} is allowed. Use a shallower circuit or another device."
            )
        values[rows[near]] = found if bound or error < 3 * aim else np.nan
    return values


def noisy_values(
    noisy: NoisyLayout, angles: np.ndarray, words: list[Word], accuracy: tuple[float, float | None], executor: Executor | None
) -> np.ndarray:
    """The value of each word in each row, readout error included.

    ``accuracy`` is the standard error of truncation to aim for while that is cheap, and the most to accept.
    With None for the latter, a quick attempt is made, and NaN stands where it came nowhere near the aim.
    """
    template, rates = noisy.propagation
    values = np.transpose(spread_over(_term, template, [(word, rates, angles, *accuracy) for word in words], executor))
    return (values * [np.prod([1 - 2 * noisy.readout(wire) for wire, _ in word]) for word in words]).clip(-1, 1)
