"""Push a term backwards through its cone, merging paths that meet in the same Pauli string.

The live strings are thinned when they outgrow a width: by dropping the lightest (Sparse Pauli Dynamics),
or at random with the survivors boosted, which keeps every sum over paths unbiased.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .bits import (
    ONE,
    anticommutes,
    any_bit,
    helper,
    inline,
    lean_kernel,
    local_code,
    nth_smallest,
    odd_overlap,
    popcount,
    sine_sign,
    zero,
)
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
_FIRST_ROOM, _GROWTH = 1 << 13, 4  # room is taken as it is needed, in few steps, since each copies what is there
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
    """The strings being carried, with their amplitudes and masses, and their nodes. Node 0 marks a dead one.

    ``scratch`` has room for two numbers for each string.
    """

    strings: np.ndarray
    sums: np.ndarray
    nodes: np.ndarray
    scratch: np.ndarray


class _Step(NamedTuple):
    """One rotation: its slot, the weights of its branches, and the strings that it moves with their partners."""

    slot: int
    cos: float
    sin: float
    moving: np.ndarray
    partners: np.ndarray


@helper
def _find_movers(strings: np.ndarray, count: int, generators: np.ndarray, slot: int, moving: np.ndarray) -> int:
    movers = 0
    for row in range(count):
        moving[movers] = row
        movers += anticommutes(strings, row, generators, slot)
    return movers


@helper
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
    for entry in range(1 << bits):
        table[entry] = -1
    for index in range(len(moving)):
        row = moving[index]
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


@helper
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
    forced, dead = any_bit(check), False
    for index in range(len(moving)):
        first, second = zero() + moving[index], zero() + partners[index]  # both in 64 bits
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
        for row, way, barred in ((first, -turn, odd == 1), (second, turn, odd == 0)):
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


@helper
def _mark_failing(live: _Live, count: int, generators: np.ndarray, checks: np.ndarray, slot: int) -> int:
    """Mark the strings that will fail this slot's check."""
    strings, nodes = live.strings, live.nodes
    check, failing = checks[slot], 0
    for row in range(count):
        fails = odd_overlap(strings, row, check) & (1 - anticommutes(strings, row, generators, slot))
        nodes[row] *= 1 - fails
        failing += fails
    return failing


@helper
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


@inline
def off_diagonal(strings: np.ndarray, row: int) -> int:
    """The number of wires on which a string is off the diagonal."""
    wires = 0
    for w in range(strings.shape[1] // 2):
        wires += popcount(strings[row, w])
    return wires


@inline
def _larger(first: float, second: float) -> float:
    return second if second > first else first


@helper
def _rescale(sums: np.ndarray, count: int) -> int:
    """Keep the sums within a float's range. Returns the power of two by which the amplitudes were divided."""
    square = 0.0
    for row in range(count):
        square = _larger(square, _larger(sums[row, _AMPLITUDE] * sums[row, _AMPLITUDE], sums[row, _MASS]))
    if square == 0 or _SMALLEST * _SMALLEST < square < _LARGEST * _LARGEST:
        return 0
    exponent = math.frexp(square)[1] // 2
    for row in range(count):
        sums[row, _AMPLITUDE] = math.ldexp(sums[row, _AMPLITUDE], -exponent)
        sums[row, _MASS] = math.ldexp(sums[row, _MASS], -2 * exponent)
    return exponent


@helper
def _sample(live: _Live, count: int, keep: int, discounts: np.ndarray, draw: float, boosts: np.ndarray) -> float:
    """Keep heavy strings and a systematic sample of the rest. Returns the priority that divides them."""
    sums, nodes, priority = live.sums, live.nodes, live.scratch
    for row in range(count):
        size = _larger(abs(sums[row, _AMPLITUDE]), _CANCELLED_SHARE * math.sqrt(sums[row, _MASS]))
        priority[row] = discounts[off_diagonal(live.strings, row)] * size
    bar, heavy = np.inf, -1
    for _ in range(_THRESHOLD_ROUNDS):
        light, above = 0.0, 0
        for row in range(count):
            value = priority[row]
            light += value if value < bar else 0.0
            above += 1 if value >= bar else 0
        if above - heavy <= keep // _THRESHOLD_SETTLED and heavy > 0:
            break
        bar, heavy = light / (keep - above if keep > above else 1), above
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


@helper
def _truncate(live: _Live, count: int, rule: Rule, discounts: np.ndarray, dropped: np.ndarray) -> None:
    sums, nodes, sizes, to_sort = live.sums, live.nodes, live.scratch[:count], live.scratch[count:]
    for row in range(count):
        size = abs(sums[row, _AMPLITUDE])
        if rule.by_mass:
            size = math.sqrt(size * size + sums[row, _MASS])
        sizes[row] = to_sort[row] = size * discounts[off_diagonal(live.strings, row)]
    bar, ties = nth_smallest(to_sort, count, count - rule.width), rule.width
    for row in range(count):
        ties -= sizes[row] > bar
    for row in range(count):
        ties -= sizes[row] == bar
        if sizes[row] < bar or (sizes[row] == bar and ties < 0):
            dropped[0] += abs(sums[row, _AMPLITUDE])
            dropped[1] += sums[row, _AMPLITUDE] * sums[row, _AMPLITUDE]
            nodes[row] = 0


@helper
def _damp(live: _Live, count: int, noise: Sites, factors: np.ndarray, slots_left: int) -> None:
    """Apply the noise sites that have this many slots before them."""
    strings, sums = live.strings, live.sums
    probes, starts, classes = noise.probes, noise.starts, noise.classes
    for site in range(starts[slots_left], starts[slots_left + 1] if len(factors) else 0):
        for row in range(count):
            sums[row, _AMPLITUDE] *= factors[classes[site] * CODES + local_code(strings, row, probes, site)]


class _Room(NamedTuple):
    """The arrays that growth fills. ``parents``, ``boosts``, ``ends`` and ``dropped`` are as in ``Grown``."""

    live: _Live
    moving: np.ndarray
    partners: np.ndarray
    table: np.ndarray
    parents: np.ndarray
    boosts: np.ndarray
    ends: np.ndarray
    dropped: np.ndarray


class _Guide(NamedTuple):
    """What steers growth.

    Attributes:
        cos, sin, draws: for each slot, the weights of its branches and a random number.
        discounts: by the number of wires on which a string is off the diagonal.
        waiting: the slots in the order in which their checks fall due.
        factors: the damping by each noise feature. It is empty without noise.
    """

    cos: np.ndarray
    sin: np.ndarray
    draws: np.ndarray
    discounts: np.ndarray
    waiting: np.ndarray
    factors: np.ndarray


class _Progress(NamedTuple):
    """How far growth has come.

    Attributes:
        slot: the next one, or -1 at the end.
        strings, total, served: the numbers of live strings, of nodes, and of checks that have fallen due.
        exponent: the power of two by which the amplitudes have been divided.
    """

    slot: int
    strings: int = 1
    total: int = 2
    served: int = 0
    exponent: int = 0
    threshold: float = 0.0
    complete: bool = True


@lean_kernel
def _advance(rotations: Rotations, noise: Sites, guide: _Guide, rule: Rule, room: _Room, start: _Progress) -> _Progress:
    """Grow until the circuit's start, or until the next rotation could overfill the room."""
    generators, checks, due, waiting = rotations.generators, rotations.checks, rotations.due, guide.waiting
    live, moving, partners, table, parents, boosts, ends, dropped = room
    slot, count, total, served, exponent, threshold, complete = start
    while slot >= 0 and 2 * count <= len(live.nodes) and (not rule.linked or total + 2 * count <= len(parents)):
        _damp(live, count, noise, guide.factors, slot + 1)
        movers, before = moving[: _find_movers(live.strings, count, generators, slot, moving)], total
        pair_up(live.strings, movers, generators[slot], table, partners)
        step = _Step(slot, guide.cos[slot], guide.sin[slot], movers, partners)
        count, total, dead = _branch(live, count, rotations, step, rule, parents, total, dropped)
        for node in range(before, total):
            boosts[node] = 1.0
        while served < len(due) and due[waiting[served]] == slot:
            dead |= _mark_failing(live, count, generators, checks, waiting[served]) > 0
            served += 1
        if dead:
            count = _sweep_dead(live, count, checks[slot])
        ends[len(ends) - 1 - slot] = total
        if rule.overflow == GIVE_UP and (count > rule.width or total > rule.most_nodes):
            slot, complete = 0, False
        elif count > rule.width:
            complete = False
            if rule.overflow == SAMPLE:
                exponent += _rescale(live.sums, count)
                # Thinning to three quarters leaves room for the next few rotations, which then need none.
                bar = _sample(live, count, 3 * rule.width // 4, guide.discounts, guide.draws[slot], boosts)
                threshold = _larger(threshold, math.ldexp(bar, exponent))
            else:
                _truncate(live, count, rule, guide.discounts, dropped)
            count = _sweep_dead(live, count, checks[slot][:0])
        slot -= 1
    if slot < 0:
        _damp(live, count, noise, guide.factors, slot + 1)
    return _Progress(slot, count, total, served, exponent, threshold, complete)


def _enlarged(array: np.ndarray, used: int, size: int) -> np.ndarray:
    if len(array) >= size:
        return array
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


def _with_room(room: _Room, progress: _Progress, rule: Rule) -> _Room:
    """Room for the next rotation and for many more."""
    count, total = progress.strings, progress.total
    if 2 * count > len(room.live.nodes):
        size = max(min(max(_GROWTH * count, _FIRST_ROOM), 2 * rule.width), 2 * count)
        strings, sums, nodes = (_enlarged(array, count, size) for array in room.live[:3])
        moving, partners, table = (np.empty(length, np.int32) for length in (size, size, 2 * size + 4))
        room = room._replace(live=_Live(strings, sums, nodes, np.empty(2 * size)))
        room = room._replace(moving=moving, partners=partners, table=table)
    if rule.linked and total + 2 * count > len(room.parents):
        size = max(2 * (total + count), _FIRST_ROOM)
        room = room._replace(parents=_enlarged(room.parents, total, size), boosts=_enlarged(room.boosts, total, size))
    return room


@functools.lru_cache(maxsize=64)
def _discounts(discount: float, words: int) -> np.ndarray:
    return np.array([max(discount**wires, _LEAST_DISCOUNT) for wires in range(32 * words + 1)], float)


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
    rule, rotations = rule._replace(width=min(rule.width, cone.max_terms or rule.width)), cone.rotations
    guide = _Guide(
        cos=np.ascontiguousarray(cos),
        sin=np.ascontiguousarray(sin),
        draws=np.zeros(len(cos)) if rng is None else rng.random(len(cos)),
        discounts=_discounts(rule.discount, len(rotations.string)),
        waiting=np.argsort(-rotations.due, kind="stable"),
        factors=np.zeros(0) if rates is None else np.exp(-rates),
    )
    live, unset = (
        _Live(rotations.string[None], np.ones((1, 2)), np.ones(1, np.int32), np.zeros(0)),
        np.zeros(0, np.int32),
    )
    parents, ends = np.zeros((2 * rule.linked, 2), np.int32), np.zeros(len(cos), np.int64)
    room, progress = _Room(live, unset, unset, unset, parents, np.ones(2), ends, np.zeros(2)), _Progress(len(cos) - 1)
    while True:
        room = _with_room(room, progress, rule)
        progress = _advance(rotations, cone.noise, guide, rule, room, progress)
        if progress.slot < 0:
            break
    count, total = progress.strings, progress.total
    with np.errstate(over="ignore"):
        value = float(np.ldexp(room.live.sums[:count, _AMPLITUDE].sum(), progress.exponent))
    leaves, threshold = room.live.nodes[:count], progress.threshold
    return Grown(
        room.parents[:total], room.boosts[:total], ends, leaves, value, threshold, room.dropped, progress.complete
    )


def propagate(
    cone: Cone, cos: np.ndarray, sin: np.ndarray, width: int, cutoff: float, rates: np.ndarray | None = None
) -> Truncated:
    """Sparse Pauli Dynamics, under noise if ``rates`` are given."""
    if not cone.reachable:
        return Truncated(0.0, 0.0, 0.0, True)
    grown = grow(cone, cos, sin, Rule(True, TRUNCATE, int(width), float(cutoff), linked=False), rates=rates)
    return Truncated(cone.sign * grown.value, grown.dropped[0], grown.dropped[1], grown.complete)
