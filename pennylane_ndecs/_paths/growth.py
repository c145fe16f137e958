"""Push a term backwards through its cone, merging paths that meet in the same Pauli string.

The live strings are thinned when they outgrow a width: by dropping the lightest (Sparse Pauli Dynamics),
or at random with the survivors boosted, which keeps every sum over paths unbiased.
"""

import math
from typing import NamedTuple

import numpy as np

from .bits import ONE, anticommutes, kernel, local_code, odd_overlap, popcount, sine_sign
from .cones import CODES, Cone, Rotations, Sites

SAMPLE, TRUNCATE, GIVE_UP = 0, 1, 2  # what to do when the strings outgrow the width
_AMPLITUDE, _MASS = 0, 1  # the sum of the merged paths' weights, and of their squares
UNPAIRED, SECOND = -1, -2  # marks in place of a partner
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the multiplier of Fibonacci hashing

# A string whose paths cancel at these angles may not cancel at a neighbour's, or under noise. So its priority is
# at least this share of the size that its paths would have with random signs.
_CANCELLED_SHARE = 0.5
# The sampling threshold is found by fixed-point iteration. It has settled when the heavy strings change by
# less than one in this many, which takes three or four rounds; the cap on rounds only guards against a cycle.
_THRESHOLD_SETTLED, _THRESHOLD_ROUNDS = 64, 12
# Sampled amplitudes grow or shrink exponentially with depth. Once the largest leaves this range, all are scaled back by
# a power of two, which changes no digit.
_LARGEST, _SMALLEST = 2.0**100, 2.0**-100
_LEAST_DISCOUNT = 1e-100  # a string far from the diagonal keeps a chance, and its boost can still be squared


class Rule(NamedTuple):
    """How to grow.

    Attributes:
        signed: whether amplitudes carry the Pauli algebra's signs.
        overflow: ``SAMPLE``, ``TRUNCATE`` or ``GIVE_UP``.
        width: the most strings to carry from one rotation to the next.
        cutoff: amplitudes below it are dropped.
        discount: multiplies a string's priority once for each wire on which it is off the diagonal.
        most_nodes: under ``GIVE_UP``, a second limit beside the width.
        linked: whether to record each node's parents, from which a ``Graph`` is made.
        by_mass: under ``TRUNCATE``, rank strings by their paths' summed squares as well as by their amplitude.
    """

    signed: bool
    overflow: int
    width: int
    cutoff: float = 0.0
    discount: float = 1.0
    most_nodes: int = 0
    linked: bool = True
    by_mass: bool = False


class Grown(NamedTuple):
    """Every string that was live at some time, as a node. Node 0 stands for no parent, and node 1 is the term.

    Attributes:
        parents: each node's cosine parent and sine parent. The second carries the branch's sign.
        boosts: one over the chance with which each node survived sampling.
        ends: the number of nodes after each slot, from the last slot to the first.
        leaves: the nodes that reach the start of the circuit on the diagonal.
        value: the sum of their amplitudes.
        threshold: the highest priority that was left to chance.
        dropped: the sum of the truncated amplitudes, and of their squares.
        complete: whether the width sufficed throughout.
    """

    parents: np.ndarray
    boosts: np.ndarray
    ends: np.ndarray
    leaves: np.ndarray
    value: float
    threshold: float
    dropped: np.ndarray
    complete: bool


class Truncated(NamedTuple):
    """A sum by Sparse Pauli Dynamics, with the sums of the amplitudes that it dropped and of their squares."""

    value: float
    dropped: float
    dropped_squares: float
    within_width: bool


class _Live(NamedTuple):
    """The strings being carried, with their amplitudes and masses, and their nodes. Node 0 marks a dead one."""

    strings: np.ndarray
    sums: np.ndarray
    nodes: np.ndarray


class _Step(NamedTuple):
    """One rotation: its slot, the weights of its branches, and the strings that it moves with their partners."""

    slot: int
    cos: float
    sin: float
    moving: np.ndarray
    partners: np.ndarray


@kernel
def _find_movers(strings: np.ndarray, count: int, generators: np.ndarray, slot: int, moving: np.ndarray) -> int:
    movers = 0
    for row in range(count):
        moving[movers] = row
        movers += anticommutes(strings, row, generators, slot)
    return movers


@kernel
def pair_up(
    strings: np.ndarray, moving: np.ndarray, generator: np.ndarray, table: np.ndarray, partners: np.ndarray
) -> None:
    """Note for each moving string the live string that is its product with the generator.

    A string with none is ``UNPAIRED``, and the later of two partners is ``SECOND``.
    """
    words = strings.shape[1]
    lead = 0
    while not generator[lead]:
        lead += 1
    marker = generator[lead] & (~generator[lead] + ONE)
    bits = 2
    while (1 << bits) < 2 * len(moving):
        bits += 1
    table[: 1 << bits] = -1
    for index, row in enumerate(moving):
        partners[index] = UNPAIRED
        choose = np.uint64(0) - np.uint64(strings[row, lead] & marker != 0)
        key = np.uint64(0)
        for w in range(words):
            key = (key ^ (key >> np.uint64(29)) ^ strings[row, w] ^ (generator[w] & choose)) * _GOLDEN
        place = np.int64(key >> np.uint64(64 - bits))
        while table[place] >= 0:
            other = moving[table[place]]
            difference = np.uint64(0)
            for w in range(words):
                difference |= strings[row, w] ^ strings[other, w] ^ generator[w]
            if not difference:
                partners[table[place]], partners[index] = row, SECOND
                break
            place = (place + 1) & ((1 << bits) - 1)
        if partners[index] == UNPAIRED:
            table[place] = index


@kernel
def _branch(
    live: _Live,
    count: int,
    rotations: Rotations,
    step: _Step,
    rule: Rule,
    parents: np.ndarray,
    total: int,
    dropped: np.ndarray,
) -> tuple[int, int, bool]:
    """Apply one rotation. Returns the new numbers of strings and of nodes, and whether any string may have died."""
    strings, sums, nodes = live.strings, live.sums, live.nodes
    slot, cos, sin, moving, partners = step.slot, step.cos, step.sin, step.moving, step.partners
    generators, sign, check = rotations.generators, rotations.signs[slot], rotations.checks[slot]
    signed, cutoff = rule.signed, rule.cutoff
    forced, dead = check.any(), False
    for index, first in enumerate(moving):
        second = partners[index]
        if second == SECOND:
            continue
        if second == UNPAIRED:
            second, count = count, count + 1
            for w in range(strings.shape[1]):
                strings[second, w] = strings[first, w] ^ generators[slot, w]
            sums[second, _AMPLITUDE] = sums[second, _MASS] = 0.0
            nodes[second] = 0
        turn = sign * sine_sign(generators, slot, strings, first)
        odd = odd_overlap(strings, first, check)
        a, b, m, n = sums[first, 0], sums[second, 0], sums[first, 1], sums[second, 1]
        parent, other = nodes[first], nodes[second]
        for row, way, barred in ((np.int64(first), -turn, odd == 1), (np.int64(second), turn, odd == 0)):
            amplitude = cos * a + (way if signed else 1) * sin * b
            if (forced and barred) or not ((parent and cos != 0) or (other and sin != 0)):
                nodes[row], dead = 0, True
            elif abs(amplitude) < cutoff:
                dropped[0] += abs(amplitude)
                dropped[1] += amplitude * amplitude
                nodes[row], dead = 0, True
            else:
                sums[row, _AMPLITUDE], sums[row, _MASS] = amplitude, cos * cos * m + sin * sin * n
                nodes[row] = total
                if len(parents):
                    parents[total, 0], parents[total, 1] = parent, way * other
                    total += 1
            a, b, m, n, parent, other = b, a, n, m, other, parent
    return count, total, dead or forced


@kernel
def _mark_failing(live: _Live, count: int, generators: np.ndarray, checks: np.ndarray, slot: int) -> int:
    """Mark the strings that will fail this slot's check."""
    strings, nodes = live.strings, live.nodes
    check, failing = checks[slot], 0
    for row in range(count):
        fails = odd_overlap(strings, row, check) & (1 - anticommutes(strings, row, generators, slot))
        nodes[row] *= 1 - fails
        failing += fails
    return failing


@kernel
def _sweep_dead(live: _Live, count: int, check: np.ndarray) -> int:
    strings, sums, nodes = live.strings, live.sums, live.nodes
    kept = 0
    for row in range(count):
        odd = odd_overlap(strings, row, check)
        for w in range(strings.shape[1]):
            strings[kept, w] = strings[row, w]
        sums[kept, 0], sums[kept, 1], nodes[kept] = sums[row, 0], sums[row, 1], nodes[row]
        kept += nodes[row] != 0 and not odd
    return kept


@kernel
def _discounts(live: _Live, count: int, discount: float) -> np.ndarray:
    """For each string, ``discount`` to the power of the number of wires on which it is off the diagonal."""
    strings = live.strings
    width = strings.shape[1] // 2
    powers = np.maximum(discount ** np.arange(64 * width + 1), _LEAST_DISCOUNT)
    factors = np.empty(count)
    for row in range(count):
        off_diagonal = 0
        for w in range(width):
            off_diagonal += popcount(strings[row, w])
        factors[row] = powers[off_diagonal]
    return factors


@kernel
def _rescale(sums: np.ndarray, count: int) -> int:
    """Keep the sums within a float's range. Returns the power of two by which the amplitudes were divided."""
    square = 0.0
    for row in range(count):
        square = max(square, sums[row, _AMPLITUDE] ** 2, sums[row, _MASS])
    if square == 0 or _SMALLEST**2 < square < _LARGEST**2:
        return 0
    exponent = math.frexp(square)[1] // 2
    for row in range(count):
        sums[row, _AMPLITUDE] = math.ldexp(sums[row, _AMPLITUDE], -exponent)
        sums[row, _MASS] = math.ldexp(sums[row, _MASS], -2 * exponent)
    return exponent


@kernel
def _sample(live: _Live, count: int, keep: int, discount: float, draw: float, boosts: np.ndarray) -> float:
    """Keep heavy strings and a systematic sample of the rest. Returns the priority that divides them."""
    sums, nodes = live.sums, live.nodes
    priority = _discounts(live, count, discount)
    for row in range(count):
        priority[row] *= max(abs(sums[row, _AMPLITUDE]), _CANCELLED_SHARE * np.sqrt(sums[row, _MASS]))
    bar, heavy = np.inf, -1
    for _ in range(_THRESHOLD_ROUNDS):
        light, above = 0.0, 0
        for value in priority:
            light += value if value < bar else 0.0
            above += 1 if value >= bar else 0
        if above - heavy <= keep // _THRESHOLD_SETTLED and heavy > 0:
            break
        bar, heavy = light / max(keep - above, 1), above
    for row in range(count):
        if priority[row] < bar or priority[row] == 0:
            chance = priority[row] / bar if bar > 0 else 0.0
            draw += chance
            if draw >= 1:
                draw -= 1
                sums[row, _AMPLITUDE] /= chance
                sums[row, _MASS] /= chance * chance
                boosts[nodes[row]] /= chance
            else:
                nodes[row] = 0
    return bar


@kernel
def _truncate(live: _Live, count: int, rule: Rule, dropped: np.ndarray) -> None:
    sums, nodes, keep, discount = live.sums, live.nodes, rule.width, rule.discount
    sizes = np.abs(sums[:count, _AMPLITUDE])
    if rule.by_mass:
        sizes = np.sqrt(sizes**2 + sums[:count, _MASS])
    if discount != 1:
        sizes *= _discounts(live, count, discount)
    bar = np.partition(sizes, count - keep)[count - keep]
    ties = keep - (sizes > bar).sum()
    for row in range(count):
        ties -= sizes[row] == bar
        if sizes[row] < bar or (sizes[row] == bar and ties < 0):
            dropped[0] += abs(sums[row, _AMPLITUDE])
            dropped[1] += sums[row, _AMPLITUDE] ** 2
            nodes[row] = 0


@kernel
def _damp(live: _Live, count: int, noise: Sites, factors: np.ndarray, slots_left: int) -> None:
    """Apply the noise sites that have this many slots before them."""
    strings, sums = live.strings, live.sums
    probes, starts, classes = noise.probes, noise.starts, noise.classes
    for site in range(starts[slots_left], starts[slots_left + 1] if len(factors) else 0):
        for row in range(count):
            sums[row, _AMPLITUDE] *= factors[classes[site] * CODES + local_code(strings, row, probes, site)]


@kernel
def _enlarged(array: np.ndarray, used: int, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    source, target = array[:used].ravel(), larger.ravel()
    for index in range(len(source)):
        target[index] = source[index]
    return larger


@kernel
def _grow(
    rotations: Rotations,
    cos: np.ndarray,
    sin: np.ndarray,
    rule: Rule,
    draws: np.ndarray,
    noise: Sites,
    factors: np.ndarray,
) -> Grown:
    generators, checks, due = rotations.generators, rotations.checks, rotations.due
    waiting, served = np.argsort(-due, kind="mergesort"), 0
    live = _Live(rotations.string.copy().reshape(1, -1), np.ones((1, 2)), np.ones(1, np.int32))
    parents, boosts = np.zeros((2 if rule.linked else 0, 2), np.int32), np.ones(2)
    moving, table, partners = np.empty(2, np.int32), np.empty(0, np.int32), np.empty(0, np.int32)
    ends, dropped, no_check = np.zeros(len(generators), np.int64), np.zeros(2), np.zeros(0, np.uint64)
    count, total, threshold, complete, exponent = 1, 2, 0.0, True, 0
    for slot in range(len(generators) - 1, -1, -1):
        _damp(live, count, noise, factors, slot + 1)
        movers = _find_movers(live.strings, count, generators, slot, moving)
        if count + movers > len(live.nodes):
            size = 2 * (count + movers)
            strings, sums = _enlarged(live.strings, count, size), _enlarged(live.sums, count, size)
            live, moving = _Live(strings, sums, _enlarged(live.nodes, count, size)), _enlarged(moving, movers, size + 1)
        if len(table) < 4 * movers + 4:
            table, partners = np.empty(8 * movers + 4, np.int32), np.empty(2 * movers + 1, np.int32)
        if len(parents) and total + 2 * movers > len(parents):
            size = 2 * (total + movers)
            parents, boosts = _enlarged(parents, total, size), _enlarged(boosts, total, size)
        before = total
        pair_up(live.strings, moving[:movers], generators[slot], table, partners)
        step = _Step(slot, cos[slot], sin[slot], moving[:movers], partners)
        count, total, dead = _branch(live, count, rotations, step, rule, parents, total, dropped)
        boosts[before:total] = 1.0
        while served < len(due) and due[waiting[served]] == slot:
            dead |= _mark_failing(live, count, generators, checks, waiting[served]) > 0
            served += 1
        if dead:
            count = _sweep_dead(live, count, checks[slot])
        ends[len(ends) - 1 - slot] = total
        if rule.overflow == GIVE_UP and (count > rule.width or total > rule.most_nodes):
            complete = False
            break
        if count > rule.width:
            complete = False
            if rule.overflow == SAMPLE:
                exponent += _rescale(live.sums, count)
                # Thinning to three quarters leaves room for the next few rotations, which then need none.
                bar = _sample(live, count, 3 * rule.width // 4, rule.discount, draws[slot], boosts)
                threshold = max(threshold, math.ldexp(bar, exponent))
            else:
                _truncate(live, count, rule, dropped)
            count = _sweep_dead(live, count, no_check)
    _damp(live, count, noise, factors, 0)
    value = math.ldexp(live.sums[:count, _AMPLITUDE].sum(), exponent)
    return Grown(parents[:total], boosts[:total], ends, live.nodes[:count], value, threshold, dropped, complete)


def grow(
    cone: Cone,
    cos: np.ndarray,
    sin: np.ndarray,
    rule: Rule,
    rng: np.random.Generator | None = None,
    rates: np.ndarray | None = None,
) -> Grown:
    """Grow a reachable cone, given the weight of each slot's two branches, under noise if ``rates`` are given.

    Every sum over paths begins here, so this is where ``max_terms`` is enforced.
    """
    rule = rule._replace(width=min(rule.width, cone.max_terms or rule.width))
    draws = np.zeros(len(cos)) if rng is None else rng.random(len(cos))
    factors = np.zeros(0) if rates is None else np.exp(-rates)
    return _grow(cone.rotations, np.ascontiguousarray(cos), np.ascontiguousarray(sin), rule, draws, cone.noise, factors)


def propagate(
    cone: Cone, cos: np.ndarray, sin: np.ndarray, width: int, cutoff: float, rates: np.ndarray | None = None
) -> Truncated:
    """Sparse Pauli Dynamics, under noise if ``rates`` are given."""
    if not cone.reachable:
        return Truncated(0.0, 0.0, 0.0, True)
    grown = grow(cone, cos, sin, Rule(True, TRUNCATE, int(width), float(cutoff), linked=False), rates=rates)
    return Truncated(cone.sign * grown.value, grown.dropped[0], grown.dropped[1], grown.complete)
