"""The Pauli strings that are being carried backwards, and what one rotation or noise site does to them."""

from typing import NamedTuple

import numpy as np

from .bits import (
    ONE,
    anticommutes,
    any_bit,
    helper,
    local_code,
    odd_overlap,
    sine_sign,
    zero,
)
from .cones import CODES, Rotations, Sites

SAMPLE, TRUNCATE, GIVE_UP = 0, 1, 2  # what to do when the strings outgrow the width
AMPLITUDE, MASS = 0, 1  # the sum of the merged paths' weights, and of their squares
UNPAIRED, SECOND = -1, -2  # marks in place of a partner
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the multiplier of Fibonacci hashing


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


class Live(NamedTuple):
    """The strings being carried, with their amplitudes and masses, and their nodes. Node 0 marks a dead one.

    ``scratch`` has room for two numbers for each string.
    """

    strings: np.ndarray
    sums: np.ndarray
    nodes: np.ndarray
    scratch: np.ndarray


class Step(NamedTuple):
    """One rotation: its slot, the weights of its branches, and the strings that it moves with their partners."""

    slot: int
    cos: float
    sin: float
    moving: np.ndarray
    partners: np.ndarray


@helper
def find_movers(strings: np.ndarray, count: int, generators: np.ndarray, slot: int, moving: np.ndarray) -> int:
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
def branch(
    live: Live,
    count: int,
    rotations: Rotations,
    step: Step,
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
            sums[second, AMPLITUDE] = sums[second, MASS] = 0.0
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
                sums[row, AMPLITUDE], sums[row, MASS] = amplitude, cos * cos * m + sin * sin * n
                nodes[row] = total
                if len(parents):
                    parents[total, 0], parents[total, 1] = parent, way * other
                    total += 1
            a, b, m, n, parent, other = b, a, n, m, other, parent
    return count, total, dead or forced


@helper
def mark_failing(live: Live, count: int, generators: np.ndarray, checks: np.ndarray, slot: int) -> int:
    """Mark the strings that will fail this slot's check."""
    strings, nodes = live.strings, live.nodes
    check, failing = checks[slot], 0
    for row in range(count):
        fails = odd_overlap(strings, row, check) & (1 - anticommutes(strings, row, generators, slot))
        nodes[row] *= 1 - fails
        failing += fails
    return failing


@helper
def sweep_dead(live: Live, count: int, check: np.ndarray) -> int:
    strings, sums, nodes = live.strings, live.sums, live.nodes
    kept = 0
    for row in range(count):
        odd = odd_overlap(strings, row, check)
        for w in range(strings.shape[1]):
            strings[kept, w] = strings[row, w]
        sums[kept, 0], sums[kept, 1], nodes[kept] = sums[row, 0], sums[row, 1], nodes[row]
        kept += nodes[row] != 0 and not odd
    return kept


@helper
def damp(live: Live, count: int, noise: Sites, factors: np.ndarray, slots_left: int) -> None:
    """Apply the noise sites that have this many slots before them."""
    strings, sums = live.strings, live.sums
    probes, starts, classes = noise.probes, noise.starts, noise.classes
    for site in range(starts[slots_left], starts[slots_left + 1] if len(factors) else 0):
        for row in range(count):
            sums[row, AMPLITUDE] *= factors[classes[site] * CODES + local_code(strings, row, probes, site)]
