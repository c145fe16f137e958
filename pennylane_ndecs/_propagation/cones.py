"""The part of a template that one Pauli term can feel."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._circuit import Memo, Template, Word
from .bits import add_row, anticommutes, any_bit, bit, flip, helper, kernel, lean_kernel, lowest_bit, odd_overlap, zero

CODES = 16  # local Paulis on two wires


class Rotations(NamedTuple):
    """A term and the rotations in its light cone, packed on the wires that it can reach.

    Attributes:
        string: the term, moved to the front of the circuit.
        generators, signs: each rotation's axis there.
        checks: for each slot, a mask on the X part. A path can end on the diagonal only if its X part has
            even overlap with this mask once the slot is passed. Zero for slots that add no rank.
        due: for each slot with a check, the slot after which its outcome is settled; else -1. A string that
            fails the check by then, and commutes with the slot that could mend it, is dropped early.
    """

    string: np.ndarray
    generators: np.ndarray
    signs: np.ndarray
    checks: np.ndarray
    due: np.ndarray


class Sites(NamedTuple):
    """The noise sites in a light cone.

    Attributes:
        probes: four rows for each site, as in ``Template``.
        starts: the first site that has at least ``k`` of the cone's slots before it.
        classes: each site's index in ``Cone.classes``.
    """

    probes: np.ndarray
    starts: np.ndarray
    classes: np.ndarray


@dataclass(frozen=True, eq=False)
class Cone:
    """A term with the slots and sites that can affect it.

    Attributes:
        word, sign: the term, and its sign at the front of the circuit.
        slots, sites, classes: indices in the template.
        rotations, noise: those slots and sites, as the kernels take them.
        reachable: false if no path ends on the diagonal, so that the term is zero at all angles.
        max_terms, memo: the template's.
    """

    word: Word
    sign: int
    slots: np.ndarray
    sites: np.ndarray
    classes: np.ndarray
    rotations: Rotations
    noise: Sites
    reachable: bool
    max_terms: int | None
    memo: Memo

    @property
    def constant(self) -> float | None:
        """The term's noiseless value if no angle can change it."""
        if not self.reachable:
            return 0.0
        return None if len(self.slots) else float(self.sign)

    @property
    def returning(self) -> float:
        """The share of scrambled strings that are diagonal. Each independent X part that they can have halves it."""
        return 0.5 ** int(self.rotations.checks.any(axis=1).sum())

    @property
    def features(self) -> np.ndarray:
        """The template-wide index, ``class * CODES + code``, of each of the cone's noise features."""
        return (self.classes[:, None] * CODES + np.arange(CODES)).ravel()


@helper
def _felt(span: np.ndarray, rank: int, mask: np.ndarray, strings: np.ndarray, row: int) -> bool:
    width = len(mask) // 2
    overlap = np.uint64(0)
    for w in range(width):
        overlap |= (strings[row, w] & mask[width + w]) | (strings[row, width + w] & mask[w])
    found = False
    k = rank - 1 if overlap else -1
    while k >= 0 and not found:
        found = anticommutes(span, k, strings, row) == 1
        k -= 1
    return found


class _Selection(NamedTuple):
    """Masks of the slots, sites and bits in a cone."""

    slots: np.ndarray
    sites: np.ndarray
    bits: np.ndarray


def _select(string: np.ndarray, generators: np.ndarray, probes: np.ndarray, site_slots: np.ndarray) -> _Selection:
    span = np.zeros((min(64 * len(string), len(generators) + 1) + 1, len(string)), np.uint64)
    span[0] = string
    selection = _Selection(np.zeros(len(generators), bool), np.zeros(len(site_slots), bool), string.copy())
    _walk_back(generators, probes, site_slots, span, np.zeros(len(span), np.int64), selection)
    return selection


@lean_kernel
def _walk_back(
    generators: np.ndarray,
    probes: np.ndarray,
    site_slots: np.ndarray,
    span: np.ndarray,
    pivots: np.ndarray,
    selection: _Selection,
) -> None:
    """Fill in a selection, keeping the span of the term and of every generator that could multiply it."""
    slots, sites, mask = selection
    pivots[0] = lowest_bit(span, zero())
    rank, site = zero() + 1, len(site_slots) - 1
    for slot in range(len(generators) - 1, -2, -1):
        while site >= 0 and site_slots[site] > slot:
            for k in range(4):
                sites[site] = sites[site] or _felt(span, rank, mask, probes, 4 * site + k)
            site -= 1
        if slot >= 0 and _felt(span, rank, mask, generators, slot):
            slots[slot] = True
            for w in range(len(mask)):
                mask[w] |= generators[slot, w]
            add_row(span, rank, generators, slot)
            for k in range(rank):
                if bit(span, rank, pivots[k]):
                    add_row(span, rank, span, k)
            pivots[rank] = lowest_bit(span, rank)
            rank += pivots[rank] >= 0


@kernel
def _repack(strings: np.ndarray, wires: np.ndarray) -> np.ndarray:
    old, new = strings.shape[1] // 2, (len(wires) + 63) // 64
    packed = np.zeros((len(strings), 2 * new), np.uint64)
    for row in range(len(strings)):
        for place, wire in enumerate(wires):
            for half in range(2):
                if bit(strings, row, 64 * old * half + wire):
                    flip(packed, row, 64 * new * half + place)
    return packed


def _look_ahead(parts: np.ndarray) -> tuple[np.ndarray, bool]:
    """The checks, and whether the diagonal can be reached, given the generators' X parts and last the term's."""
    checks = np.zeros_like(parts)
    basis = np.zeros((min(64 * parts.shape[1], len(parts)) + 1, parts.shape[1]), np.uint64)
    return checks[:-1], _eliminate(parts, basis, np.zeros(len(basis), np.int64), checks)


@lean_kernel
def _eliminate(parts: np.ndarray, basis: np.ndarray, pivots: np.ndarray, checks: np.ndarray) -> bool:
    """Fill in the checks by elimination in circuit order. Returns whether the last part depends on the others."""
    rank, pivot = zero(), zero() - 1
    for slot in range(len(parts)):
        add_row(basis, rank, parts, slot)
        for k in range(rank):
            if bit(basis, rank, pivots[k]):
                add_row(basis, rank, basis, k)
        pivot = lowest_bit(basis, rank)
        if pivot >= 0:
            flip(checks, slot, pivot)
            for k in range(rank):
                if bit(basis, k, pivot):
                    flip(checks, slot, pivots[k])
                    add_row(basis, k, basis, rank)
            pivots[rank] = pivot
            rank += 1
    return pivot < 0


@lean_kernel
def _find_due(generators: np.ndarray, checks: np.ndarray, due: np.ndarray) -> None:
    for slot in range(len(checks)):
        for later in range(slot + 1, len(checks) if any_bit(checks[slot]) else 0):
            if odd_overlap(generators, later, checks[slot]) or anticommutes(generators, later, generators, slot):
                due[slot] = later
                break


@kernel
def _turned(rows: np.ndarray, turning: np.ndarray) -> np.ndarray:
    """Each string, up to sign, moved to the front through quarter turns about the earlier ones that are ``turning``."""
    bits = 64 * rows.shape[1]
    images, moved = np.zeros((bits, rows.shape[1]), np.uint64), np.zeros_like(rows)
    for index in range(bits):
        flip(images, index, index)
    for row in range(len(rows)):
        for index in range(bits):
            if bit(rows, row, index):
                add_row(moved, row, images, index)
        for index in range(bits if turning[row] else 0):
            if bit(rows, row, index):
                add_row(images, (index + bits // 2) % bits, moved, row)  # X anticommutes with Z, and Z with X
    return moved


def is_reachable_at(cone: Cone, cos: np.ndarray, sin: np.ndarray) -> bool:
    """Whether a path can reach the diagonal at one row's branch weights, where a zero makes a slot a Clifford gate.

    Pinning the ansatz gives the same answer, but builds a whole template for each row.
    """
    rows = _turned(np.vstack([cone.rotations.generators, cone.rotations.string]), np.append(cos == 0, False))
    string, generators = rows[-1], rows[:-1][(cos != 0) & (sin != 0)]
    felt = _select(string, generators, generators[:0], np.zeros(0, np.int64))[0]
    return _look_ahead(np.vstack([generators[felt], string])[:, : len(string) // 2].copy())[1]


def _build(template: Template, word: Word) -> Cone:
    string, sign = template.front(word)
    size = len(string)
    probes = template.probes.reshape(-1, size)
    slot_mask, site_mask, mask = _select(string, template.generators, probes, template.site_slots)
    slots, sites = np.flatnonzero(slot_mask), np.flatnonzero(site_mask)
    rows, probes = np.vstack([template.generators[slots], string]), template.probes[sites].reshape(-1, size)
    wires = np.flatnonzero(np.unpackbits((mask[: size // 2] | mask[size // 2 :]).view(np.uint8), bitorder="little"))
    if len(wires) <= 64 * (size // 2 - 1):
        rows, probes = _repack(rows, wires), _repack(probes, wires)
    checks, reachable = _look_ahead(np.ascontiguousarray(rows[:, : rows.shape[1] // 2]))
    slots_before = np.searchsorted(slots, template.site_slots[sites])
    classes, site_classes = np.unique(template.site_classes[sites], return_inverse=True)
    starts = np.searchsorted(slots_before, np.arange(len(slots) + 2))
    _find_due(rows[:-1], checks, due := np.full(len(checks), -1, np.int64))
    rotations = Rotations(rows[-1], rows[:-1], template.signs[slots], checks, due)
    noise = Sites(probes, starts, site_classes)
    return Cone(word, sign, slots, sites, classes, rotations, noise, reachable, template.max_terms, template.memo)


def cone_of(template: Template, word: Word) -> Cone:
    """The light cone of a word other than the identity."""
    if word in template.memo:
        return template.memo[word]
    cone = _build(template, word)
    template.memo.keep(word, cone, sum(array.nbytes for array in (*cone.rotations, *cone.noise)))
    return cone


def features_of_kind(template: Template, cone: Cone, kind: str) -> np.ndarray:
    """A mask over a cone's features."""
    return np.repeat([template.classes[index][0] == kind for index in cone.classes], CODES) * 1.0
