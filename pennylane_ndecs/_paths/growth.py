"""Push a term backwards through its cone, merging paths that meet in the same Pauli string.

The live strings are thinned when they outgrow a width: by dropping the lightest (Sparse Pauli Dynamics),
or at random with the survivors boosted, which keeps every sum over paths unbiased.
"""

from typing import NamedTuple

import numpy as np

from .bits import ONE, anticommutes, kernel, local_code, odd_overlap, popcount, sine_sign
from .cones import CODES, Cone

SAMPLE, TRUNCATE, GIVE_UP = 0, 1, 2  # what to do when the strings outgrow the width
_AMPLITUDE, _MASS = 0, 1  # the sum of the merged paths' weights, and of their squares
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Grown(NamedTuple):
    """Node 0 stands for no parent and node 1 is the term. The sine parent carries the branch's sign."""

    parents: np.ndarray
    boosts: np.ndarray
    ends: np.ndarray  # the number of nodes after each slot, from the last slot to the first
    leaves: np.ndarray
    value: float
    grain: float  # the heaviest priority that was left to chance
    dropped: np.ndarray  # the sum of the truncated amplitudes, and of their squares
    complete: bool


@kernel
def _find_movers(strings: np.ndarray, count: int, generators: np.ndarray, slot: int, moving: np.ndarray) -> int:
    movers = 0
    for row in range(count):
        moving[movers] = row
        movers += anticommutes(strings, row, generators, slot)
    return movers


@kernel
def _pair_up(
    strings: np.ndarray, moving: np.ndarray, generator: np.ndarray, table: np.ndarray, partners: np.ndarray
) -> None:
    """Note for each moving string the live string that is its product with the generator, or -1.

    The later of two partners gets -2.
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
        partners[index] = -1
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
                partners[table[place]], partners[index] = row, -2
                break
            place = (place + 1) & ((1 << bits) - 1)
        if partners[index] == -1:
            table[place] = index


@kernel
def _branch(live: tuple, count: int, step: tuple, moving: np.ndarray, partners: np.ndarray, out: tuple) -> tuple:
    """Apply one rotation to the moving strings. A string whose node becomes 0 is dead."""
    strings, sums, nodes = live
    generators, slot, sign, check, cos, sin, signed, threshold = step
    parents, total, dropped = out
    forced, dead = check.any(), False
    for index, first in enumerate(moving):
        second = partners[index]
        if second == -2:
            continue
        if second == -1:
            second, count = count, count + 1
            for w in range(strings.shape[1]):
                strings[second, w] = strings[first, w] ^ generators[slot, w]
            sums[second, _AMPLITUDE] = sums[second, _MASS] = 0.0
            nodes[second] = 0
        turn = sign * sine_sign(generators, slot, strings, first)
        odd = odd_overlap(strings, first, check)
        a, b, m, n = sums[first, 0], sums[second, 0], sums[first, 1], sums[second, 1]
        own, other = nodes[first], nodes[second]
        for row, way, barred in ((np.int64(first), -turn, odd == 1), (np.int64(second), turn, odd == 0)):
            amplitude = cos * a + (way if signed else 1) * sin * b
            if (forced and barred) or not ((own and cos != 0) or (other and sin != 0)):
                nodes[row], dead = 0, True
            elif abs(amplitude) < threshold:
                dropped[0] += abs(amplitude)
                dropped[1] += amplitude * amplitude
                nodes[row], dead = 0, True
            else:
                sums[row, _AMPLITUDE], sums[row, _MASS] = amplitude, cos * cos * m + sin * sin * n
                nodes[row] = total
                if len(parents):
                    parents[total, 0], parents[total, 1] = own, way * other
                    total += 1
            a, b, m, n, own, other = b, a, n, m, other, own
    return count, total, dead or forced


@kernel
def _doom(live: tuple, count: int, generators: np.ndarray, checks: np.ndarray, slot: int) -> int:
    """Mark the strings that will fail this slot's check."""
    strings, _, nodes = live
    check, doomed = checks[slot], 0
    for row in range(count):
        fails = odd_overlap(strings, row, check) & (1 - anticommutes(strings, row, generators, slot))
        nodes[row] *= 1 - fails
        doomed += fails
    return doomed


@kernel
def _sweep_dead(live: tuple, count: int, check: np.ndarray) -> int:
    strings, sums, nodes = live
    kept = 0
    for row in range(count):
        odd = odd_overlap(strings, row, check)
        for w in range(strings.shape[1]):
            strings[kept, w] = strings[row, w]
        sums[kept, 0], sums[kept, 1], nodes[kept] = sums[row, 0], sums[row, 1], nodes[row]
        kept += nodes[row] != 0 and not odd
    return kept


@kernel
def _sample(live: tuple, count: int, keep: int, tilt: float, draw: float, boosts: np.ndarray) -> float:
    """Keep heavy strings and a systematic sample of the rest. Returns the priority that divides them."""
    strings, sums, nodes = live
    width = strings.shape[1] // 2
    powers = tilt ** np.arange(64 * width + 1)
    priority = np.empty(count)
    for row in range(count):
        off_diagonal = 0
        for w in range(width):
            off_diagonal += popcount(strings[row, w])
        priority[row] = max(abs(sums[row, _AMPLITUDE]), 0.5 * np.sqrt(sums[row, _MASS])) * powers[off_diagonal]
    bar, heavy = np.inf, -1
    for _ in range(12):
        light, above = 0.0, 0
        for value in priority:
            light += value if value < bar else 0.0
            above += 1 if value >= bar else 0
        if above - heavy <= keep // 64 and heavy > 0:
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
def _truncate(live: tuple, count: int, keep: int, dropped: np.ndarray) -> None:
    _, sums, nodes = live
    sizes = np.abs(sums[:count, _AMPLITUDE])
    bar = np.partition(sizes, count - keep)[count - keep]
    ties = keep - (sizes > bar).sum()
    for row in range(count):
        ties -= sizes[row] == bar
        if sizes[row] < bar or (sizes[row] == bar and ties < 0):
            dropped[0] += sizes[row]
            dropped[1] += sizes[row] ** 2
            nodes[row] = 0


@kernel
def _damp(live: tuple, count: int, noise: tuple, slots_left: int) -> None:
    """Apply the noise sites that have this many slots before them."""
    strings, sums, _ = live
    factors, probes, starts, classes = noise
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
def _grow(cone: tuple, cos: np.ndarray, sin: np.ndarray, rule: tuple, draws: np.ndarray, noise: tuple) -> tuple:
    string, generators, signs, checks, due = cone
    waiting, served = np.argsort(-due, kind="mergesort"), 0
    signed, overflow, width, threshold, tilt, most_nodes = rule
    strings, sums, nodes = string.copy().reshape(1, -1), np.ones((1, 2)), np.ones(1, np.int32)
    parents, boosts = np.zeros((0 if overflow == TRUNCATE else 2, 2), np.int32), np.ones(2)
    moving, table, partners = np.empty(2, np.int32), np.empty(0, np.int32), np.empty(0, np.int32)
    ends, dropped, no_check = np.zeros(len(generators), np.int64), np.zeros(2), np.zeros(0, np.uint64)
    count, total, grain, complete = 1, 2, 0.0, True
    for slot in range(len(generators) - 1, -1, -1):
        _damp((strings, sums, nodes), count, noise, slot + 1)
        movers = _find_movers(strings, count, generators, slot, moving)
        if count + movers > len(nodes):
            size = 2 * (count + movers)
            strings, sums = _enlarged(strings, count, size), _enlarged(sums, count, size)
            nodes, moving = _enlarged(nodes, count, size), _enlarged(moving, movers, size + 1)
        if len(table) < 4 * movers + 4:
            table, partners = np.empty(8 * movers + 4, np.int32), np.empty(2 * movers + 1, np.int32)
        if len(parents) and total + 2 * movers > len(parents):
            size = 2 * (total + movers)
            parents, boosts = _enlarged(parents, total, size), _enlarged(boosts, total, size)
        live, before = (strings, sums, nodes), total
        _pair_up(strings, moving[:movers], generators[slot], table, partners)
        step = (generators, slot, signs[slot], checks[slot], cos[slot], sin[slot], signed, threshold)
        count, total, dead = _branch(live, count, step, moving[:movers], partners, (parents, total, dropped))
        boosts[before:total] = 1.0
        while served < len(due) and due[waiting[served]] == slot:
            dead |= _doom(live, count, generators, checks, waiting[served]) > 0
            served += 1
        if dead:
            count = _sweep_dead(live, count, checks[slot])
        ends[len(ends) - 1 - slot] = total
        if overflow == GIVE_UP and (count > width or total > most_nodes):
            complete = False
            break
        if count > width:
            complete = False
            if overflow == SAMPLE:
                grain = max(grain, _sample(live, count, 3 * width // 4, tilt, draws[slot], boosts))
            else:
                _truncate(live, count, width, dropped)
            count = _sweep_dead(live, count, no_check)
    _damp((strings, sums, nodes), count, noise, 0)
    value = sums[:count, _AMPLITUDE].sum()
    return parents[:total], boosts[:total], ends, nodes[:count], value, grain, dropped, complete


class Rule(NamedTuple):
    """How to grow. ``tilt`` scales a string's priority once for each wire on which it is off the diagonal."""

    signed: bool
    overflow: int
    width: int
    threshold: float = 0.0
    tilt: float = 1.0
    most_nodes: int = 0


def grow(
    cone: Cone,
    cos: np.ndarray,
    sin: np.ndarray,
    rule: Rule,
    rng: np.random.Generator | None = None,
    rates: np.ndarray | None = None,
) -> Grown:
    """Grow a reachable cone, given the weight of each slot's two branches."""
    draws = np.zeros(len(cos)) if rng is None else rng.random(len(cos))
    arrays = (cone.string, cone.generators, cone.signs, cone.checks, cone.due)
    noise = (np.zeros(0) if rates is None else np.exp(-rates), cone.probes, cone.site_starts, cone.site_classes)
    return Grown(*_grow(arrays, np.ascontiguousarray(cos), np.ascontiguousarray(sin), tuple(rule), draws, noise))


def rough_value(cone: Cone, cos: np.ndarray, sin: np.ndarray, rates: np.ndarray, rng: np.random.Generator) -> float:
    """A quick unbiased guess at the noisy value, or NaN if it cannot be had to a few percent."""
    grown = grow(cone, cos, sin, Rule(True, SAMPLE, 256, tilt=0.5), rng, rates)
    return cone.sign * grown.value if grown.grain < 0.05 else np.nan


def propagate(
    cone: Cone, cos: np.ndarray, sin: np.ndarray, width: int, threshold: float, rates: np.ndarray | None = None
) -> tuple[float, np.ndarray, bool]:
    """Sparse Pauli Dynamics, under noise if ``rates`` are given.

    Returns the value, the sums of the dropped amplitudes and of their squares, and whether the width sufficed.
    """
    if not cone.reachable:
        return 0.0, np.zeros(2), True
    grown = grow(cone, cos, sin, Rule(True, TRUNCATE, int(width), float(threshold)), rates=rates)
    return cone.sign * grown.value, grown.dropped, grown.complete
