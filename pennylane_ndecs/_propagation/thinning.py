"""Thin the live strings when they outgrow a width, by sampling or by dropping the lightest."""

import math

import numpy as np

from .bits import (
    helper,
    inline,
    nth_smallest,
    popcount,
)
from .branching import AMPLITUDE, MASS, Live, Rule

# A string whose paths cancel at these angles may not cancel at a neighbour's, or under noise. So its priority is
# at least this share of the size that its paths would have with random signs.
_CANCELLED_SHARE = 0.5
# The sampling threshold is found by fixed-point iteration. It has settled when the heavy strings change by
# less than one in this many, which takes three or four rounds; the cap on rounds only guards against a cycle.
_THRESHOLD_SETTLED, _THRESHOLD_ROUNDS = 64, 12
# Sampled amplitudes grow or shrink exponentially with depth. Once the largest leaves this range, all are scaled back by
# a power of two, which changes no digit.
_LARGEST, _SMALLEST = 2.0**100, 2.0**-100


@inline
def off_diagonal(strings: np.ndarray, row: int) -> int:
    """The number of wires on which a string is off the diagonal."""
    wires = 0
    for w in range(strings.shape[1] // 2):
        wires += popcount(strings[row, w])
    return wires


@inline
def larger(first: float, second: float) -> float:
    return second if second > first else first


@helper
def rescale(sums: np.ndarray, count: int) -> int:
    """Keep the sums within a float's range. Returns the power of two by which the amplitudes were divided."""
    square = 0.0
    for row in range(count):
        square = larger(square, larger(sums[row, AMPLITUDE] * sums[row, AMPLITUDE], sums[row, MASS]))
    if square == 0 or _SMALLEST * _SMALLEST < square < _LARGEST * _LARGEST:
        return 0
    exponent = math.frexp(square)[1] // 2
    for row in range(count):
        sums[row, AMPLITUDE] = math.ldexp(sums[row, AMPLITUDE], -exponent)
        sums[row, MASS] = math.ldexp(sums[row, MASS], -2 * exponent)
    return exponent


@helper
def sample(live: Live, count: int, keep: int, discounts: np.ndarray, draw: float, boosts: np.ndarray) -> float:
    """Keep heavy strings and a systematic sample of the rest. Returns the priority that divides them."""
    sums, nodes, priority = live.sums, live.nodes, live.scratch
    for row in range(count):
        size = larger(abs(sums[row, AMPLITUDE]), _CANCELLED_SHARE * math.sqrt(sums[row, MASS]))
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
                sums[row, AMPLITUDE] /= chance
                sums[row, MASS] /= chance * chance
                boosts[nodes[row]] /= chance
            else:
                nodes[row] = 0
    return bar


@helper
def truncate(live: Live, count: int, rule: Rule, discounts: np.ndarray, dropped: np.ndarray) -> None:
    sums, nodes, sizes, to_sort = live.sums, live.nodes, live.scratch[:count], live.scratch[count:]
    for row in range(count):
        size = abs(sums[row, AMPLITUDE])
        if rule.by_mass:
            size = math.sqrt(size * size + sums[row, MASS])
        sizes[row] = to_sort[row] = size * discounts[off_diagonal(live.strings, row)]
    bar, ties = nth_smallest(to_sort, count, count - rule.width), rule.width
    for row in range(count):
        ties -= sizes[row] > bar
    for row in range(count):
        ties -= sizes[row] == bar
        if sizes[row] < bar or (sizes[row] == bar and ties < 0):
            dropped[0] += abs(sums[row, AMPLITUDE])
            dropped[1] += sums[row, AMPLITUDE] * sums[row, AMPLITUDE]
            nodes[row] = 0
