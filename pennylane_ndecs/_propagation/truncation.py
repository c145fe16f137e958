"""A truncated sum over paths at several multiples of the noise, in one pass and with no graph.

Each live string carries its amplitude at every multiple, so memory follows the width and not the circuit's depth. Noise
only multiplies one number for each string, whose powers are taken when two strings meet.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .bits import (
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
from .branching import SECOND, UNPAIRED, Rule, pair_up
from .cones import CODES, Cone, Rotations, Sites
from .graph import Branches
from .thinning import off_diagonal

# Strings are counted by the exponent and the first four mantissa bits of their priority, which finds the cut at once.
_BIN_SHIFT, _BINS = np.uint64(48), 1 << 15
_HIGHEST = 4.0  # above any priority, since neither an amplitude nor a mass exceeds 1
_WORK_BETWEEN_PAUSES = 20_000_000  # strings times slots: about a tenth of a second
_FIRST_ROOM, _GROWTH = 1 << 16, 16  # room is taken as it is needed, in few steps, since each copies all strings


class Swept(NamedTuple):
    """A truncated sum at each multiple of the noise.

    Attributes:
        on_start: the same sums with each path times the number of wires that it starts on.
        dropped: the summed squares of the noiseless amplitudes that were dropped.
    """

    sums: np.ndarray
    on_start: np.ndarray
    dropped: float


class _Held(NamedTuple):
    """The live strings.

    Attributes:
        strings: stored word by word, so that a pass over all of them is vectorised.
        amplitudes: at each power of the damping, but for what is ``pending``. Power 0 comes first.
        masses: the summed squares of the merged paths' weights.
        priorities: squared.
        census: how many priorities fall in each bin.
    """

    strings: np.ndarray
    amplitudes: np.ndarray
    masses: np.ndarray
    pending: np.ndarray
    priorities: np.ndarray
    census: np.ndarray


class _Scratch(NamedTuple):
    flags: np.ndarray
    rows: np.ndarray
    partners: np.ndarray
    table: np.ndarray
    values: np.ndarray


class _Noise(NamedTuple):
    """The damping by feature, the powers of it that are wanted, and the sites that damp at all."""

    sites: Sites
    factors: np.ndarray
    powers: np.ndarray
    felt: np.ndarray


def bytes_for_each_string(wires: int, powers: int) -> int:
    """The memory that a string takes: its bits, numbers and scratch, twice, since a rotation can double them all."""
    return 2 * (16 * -(-wires // 64) + 8 * (powers + 3) + 17)


@inline
def _bin(priority: float) -> int:
    return np.int64(np.float64(priority).view(np.uint64) >> _BIN_SHIFT)  # type: ignore[return-value]


@helper
def _damp(held: _Held, count: int, noise: _Noise, slots_left: int) -> None:
    """Apply the noise sites that have this many slots before them."""
    strings, pending, probes = held.strings, held.pending, noise.sites.probes
    for site in range(noise.sites.starts[slots_left], noise.sites.starts[slots_left + 1]):
        if not noise.felt[noise.sites.classes[site]]:
            continue
        factors = noise.factors[noise.sites.classes[site]]
        if strings.shape[1] > 2:
            for row in range(count):
                pending[row] *= factors[local_code(strings, row, probes, site)]
            continue
        xs, zs, own = strings[:, 0], strings[:, 1], probes[4 * site : 4 * site + 4]
        x0, x1, x2, x3 = own[0, 0], own[1, 0], own[2, 0], own[3, 0]
        z0, z1, z2, z3 = own[0, 1], own[1, 1], own[2, 1], own[3, 1]
        for row in range(count):
            x, z = xs[row], zs[row]
            low = (popcount(x & z0 ^ z & x0) & 1) | (popcount(x & z1 ^ z & x1) & 1) << 1
            high = (popcount(x & z2 ^ z & x2) & 1) | (popcount(x & z3 ^ z & x3) & 1) << 1
            pending[row] *= factors[np.uint64(low | high << 2)]


@helper
def _flagged(flags: np.ndarray, count: int, rows: np.ndarray) -> int:
    found = 0
    for row in range(count):
        rows[found] = row
        found += flags[row]
    return found


@helper
def _find_movers(strings: np.ndarray, count: int, generator: np.ndarray, scratch: _Scratch) -> int:
    flags, words = scratch.flags, len(generator)
    for row in range(count):
        flags[row] = 0
    for word in range(words):
        column, mask = strings[:, word], generator[(word + words // 2) % words]
        for row in range(count if mask else 0):
            flags[row] ^= popcount(column[row] & mask) & 1
    return _flagged(flags, count, scratch.rows)


@inline
def _mix(
    amplitudes: np.ndarray, pending: np.ndarray, a: int, b: int, powers: np.ndarray, cos: float, sin: float
) -> None:
    """Rotate two strings' amplitudes into each other, after settling the damping of both."""
    of_a, of_b, reached, step_a, step_b = 1.0, 1.0, 0, pending[a], pending[b]
    for k in range(len(powers)):
        while reached < powers[k]:
            of_a, of_b, reached = of_a * step_a, of_b * step_b, reached + 1
        first, second = amplitudes[a, k] * of_a, amplitudes[b, k] * of_b
        amplitudes[a, k], amplitudes[b, k] = cos * first - sin * second, cos * second + sin * first
    pending[a] = pending[b] = 1.0


@helper
def _branch(
    held: _Held,
    count: int,
    rotations: Rotations,
    slot: int,
    weights: Branches,
    scratch: _Scratch,
    movers: int,
    powers: np.ndarray,
    discounts: np.ndarray,
    by_mass: bool,
) -> int:
    """Apply one rotation, and return the new number of strings."""
    strings, amplitudes, masses, pending, priorities, census = held
    generators, cos, sin, words = rotations.generators, weights.cos[slot], weights.sin[slot], strings.shape[1]
    moving, partners = scratch.rows, scratch.partners
    for index in range(movers):
        first, second = np.int64(moving[index]), np.int64(partners[index])
        if second == SECOND:
            continue
        turn = sin * rotations.signs[slot] * sine_sign(generators, slot, strings, first)
        census[_bin(priorities[first])] -= 1
        if second == UNPAIRED:
            second, count = np.int64(count), count + 1
            for word in range(words):
                strings[second, word] = strings[first, word] ^ generators[slot, word]
            for k in range(len(powers)):
                amplitudes[second, k], amplitudes[first, k] = turn * amplitudes[first, k], cos * amplitudes[first, k]
            masses[second], pending[second] = 0.0, pending[first]
        else:
            census[_bin(priorities[second])] -= 1
            _mix(amplitudes, pending, first, second, powers, cos, turn)
        m, n = masses[first], masses[second]
        masses[first], masses[second] = cos * cos * m + sin * sin * n, cos * cos * n + sin * sin * m
        for row in (first, second):
            priorities[row] = (amplitudes[row, 0] ** 2 + by_mass * masses[row]) * discounts[off_diagonal(strings, row)]
            census[_bin(priorities[row])] += 1
    return count


@helper
def _remove(held: _Held, count: int, rows: np.ndarray) -> int:
    """Take out these rows, which come in rising order, by moving the last ones into their places."""
    strings, amplitudes, masses, pending, priorities, _ = held
    for row in rows[::-1]:
        count -= 1
        for word in range(strings.shape[1]):
            strings[row, word] = strings[count, word]
        for k in range(amplitudes.shape[1]):
            amplitudes[row, k] = amplitudes[count, k]
        masses[row], pending[row], priorities[row] = masses[count], pending[count], priorities[count]
    return count


@helper
def _drop_stranded(
    held: _Held, count: int, rotations: Rotations, slot: int, flags: np.ndarray, rows: np.ndarray
) -> int:
    """Take out the strings that can no longer end on the diagonal, or that no path leads to."""
    strings, masses, generators, checks = held.strings, held.masses, rotations.generators, rotations.checks
    check = checks[slot]
    for row in range(count):
        flags[row] = odd_overlap(strings, row, check) | (masses[row] == 0)
    for later in range(slot):
        check = checks[later]
        for row in range(count if rotations.due[later] == slot else 0):
            flags[row] |= odd_overlap(strings, row, check) & (1 - anticommutes(strings, row, generators, later))
    stranded = rows[: _flagged(flags, count, rows)]
    for row in stranded:
        held.census[_bin(held.priorities[row])] -= 1
    return _remove(held, count, stranded)


@helper
def _cut(held: _Held, count: int, width: int, scratch: _Scratch) -> tuple[int, float]:
    """Keep the ``width`` strings of highest priority. Also returns the summed squares of the others' amplitudes."""
    priorities, census, amplitudes = held.priorities, held.census, held.amplitudes
    flags, rows, bordering = scratch.flags, scratch.rows, scratch.values
    edge, above = _bin(_HIGHEST), 0
    while edge > 0 and above + census[edge] <= width:
        edge, above = edge - 1, above + census[edge]
    for row in range(count):
        flags[row] = _bin(priorities[row]) <= edge
    light, found = rows[: _flagged(flags, count, rows)], zero()
    for row in light:
        bordering[found] = priorities[row]
        found += _bin(priorities[row]) == edge
    losers = found - (width - above)
    bar, ties = nth_smallest(bordering, found, losers - 1), losers
    for place in range(found):
        ties -= bordering[place] < bar
    dropped, found = 0.0, 0
    for row in light:
        if priorities[row] < bar or (priorities[row] == bar and ties > 0):
            ties -= priorities[row] == bar
            dropped += amplitudes[row, 0] ** 2
            census[_bin(priorities[row])] -= 1
            rows[found], found = row, found + 1
    return _remove(held, count, rows[:found]), dropped


@lean_kernel
def _advance(
    held: _Held,
    count: int,
    slot: int,
    rotations: Rotations,
    weights: Branches,
    noise: _Noise,
    rule: Rule,
    scratch: _Scratch,
    discounts: np.ndarray,
    settles: np.ndarray,
) -> tuple[int, int, float]:
    """Go back from ``slot`` until a pause is due. Returns the strings held, the next slot, and what was dropped.

    ``settles`` marks the slots at which a check falls due.
    """
    work, dropped = 0, 0.0
    while slot >= 0 and work < _WORK_BETWEEN_PAUSES and 2 * count <= len(held.masses):
        _damp(held, count, noise, slot + 1)
        movers = _find_movers(held.strings, count, rotations.generators[slot], scratch)
        pair_up(held.strings, scratch.rows[:movers], rotations.generators[slot], scratch.table, scratch.partners)
        count = _branch(held, count, rotations, slot, weights, scratch, movers, noise.powers, discounts, rule.by_mass)
        if settles[slot] or any_bit(rotations.checks[slot]) or weights.cos[slot] * weights.sin[slot] == 0:
            count = _drop_stranded(held, count, rotations, slot, scratch.flags, scratch.rows)
        if count > rule.width:
            count, more = _cut(held, count, rule.width, scratch)
            dropped += more
        slot, work = slot - 1, work + count
    if slot < 0:
        _damp(held, count, noise, slot + 1)
    return count, slot, dropped


def _with_room(held: _Held, size: int) -> tuple[_Held, _Scratch]:
    def enlarged(array: np.ndarray, order: Any = "C") -> np.ndarray:
        larger = np.empty((size, *array.shape[1:]), array.dtype, order)
        larger[: len(array)] = array
        return larger

    rows, partners, table = (np.empty(length, np.int32) for length in (size + 1, size // 2, 2 * size + 4))
    larger = _Held(enlarged(held.strings, "F"), *map(enlarged, held[1:-1]), held.census)  # type: ignore[call-arg]
    return larger, _Scratch(np.empty(size, np.uint8), rows, partners, table, np.empty(size + 1))


def sweep(
    cone: Cone, weights: Branches, rule: Rule, rates: np.ndarray, powers: np.ndarray, pause: Callable[[], None]
) -> Swept:
    """Sum the heaviest paths of one row of angles, under each of the whole ``powers`` of the damping ``exp(-rates)``.

    The powers rise from 0, at which the strings are ranked. ``pause`` is called several times a second, and may raise.
    """
    rule = rule._replace(width=min(rule.width, cone.max_terms or rule.width))
    factors = np.exp(-rates).reshape(-1, CODES)
    noise = _Noise(cone.noise, factors, powers, (factors != 1).any(axis=1))
    one, census = np.ones(1), np.zeros(_BINS, np.int64)
    census[one.view(np.uint64) >> _BIN_SHIFT] = 1
    held = _Held(cone.rotations.string[None], np.ones((1, len(powers))), one, one, one, census)
    weights = Branches(*map(np.ascontiguousarray, weights))
    discounts = np.array([rule.discount ** (2 * wires) for wires in range(32 * len(cone.rotations.string) + 1)], float)
    settles = np.isin(np.arange(len(cone.slots)), cone.rotations.due)
    count, slot, dropped = 1, len(cone.slots) - 1, 0.0
    while True:
        if 2 * count > len(held.masses):
            held, scratch = _with_room(held, min(max(_GROWTH * count, _FIRST_ROOM), 2 * rule.width))
        count, slot, more = _advance(
            held, count, slot, cone.rotations, weights, noise, rule, scratch, discounts, settles
        )
        dropped += more
        if slot < 0:
            break
        pause()
    ends = cone.sign * held.amplitudes[:count] * held.pending[:count, None] ** powers
    return Swept(ends.sum(axis=0), np.bitwise_count(held.strings[:count]).sum(axis=1) @ ends, dropped)
