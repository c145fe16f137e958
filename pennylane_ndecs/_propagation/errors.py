"""Pauli errors at noise sites: their rates, random draws of them, and what they do to a circuit.

An error is numbered ``site * CODES + code``, with the codes of ``shading.py``.
"""

from typing import NamedTuple

import numpy as np

from .._circuit import Template
from .bits import add_row, anticommutes, kernel
from .cones import CODES

_CODE = np.arange(CODES)
_FLIPS = np.bitwise_count(_CODE[:, None] & _CODE) % 2 * 1.0  # whether each error flips a path of each local code


class Insertions(NamedTuple):
    """The errors in some copies of a circuit: for each, its copy and its number. They are sorted by both."""

    copies: np.ndarray
    errors: np.ndarray


class Negations(NamedTuple):
    """For each copy: the rotations that its errors negate, and their product at the front of the circuit."""

    slots: np.ndarray
    frames: np.ndarray


def error_rates(template: Template, decays: np.ndarray) -> np.ndarray:
    """The Poisson rate of each class's errors by code, from each feature's decay: a Walsh-Hadamard transform."""
    codes = np.array([4 ** len(wires) for _, wires in template.classes], np.int64)[:, None]
    table = np.take_along_axis(decays.reshape(-1, CODES), _CODE % codes, axis=1)
    return table @ (2 * _FLIPS - 1) / CODES * ((_CODE > 0) & (codes > _CODE))


def by_decay(template: Template, by_error_rate: np.ndarray) -> np.ndarray:
    """Derivatives by each feature's decay, given those by the ``error_rates``."""
    codes = np.array([4 ** len(wires) for _, wires in template.classes], np.int64)[:, None]
    table = (by_error_rate * ((_CODE > 0) & (codes > _CODE))) @ (2 * _FLIPS - 1) / CODES
    features = np.arange(len(codes))[:, None] * CODES + _CODE % codes
    return np.bincount(features.ravel(), table.ravel(), template.n_features)


def decays_by_code(rates: np.ndarray) -> np.ndarray:
    """The inverse, for rows of rates by code."""
    return 2 * rates @ _FLIPS


def flipped_shares(shares: np.ndarray) -> np.ndarray:
    """The share of paths that each error flips, for rows of their shares by local code."""
    return shares @ _FLIPS


def draw_insertions(errors: np.ndarray, rates: np.ndarray, copies: int, rng: np.random.Generator) -> Insertions:
    """Each of the ``errors`` a Poisson number of times in each copy."""
    drawn = np.repeat(errors, rng.poisson(rates * copies))
    owners = rng.integers(copies, size=len(drawn))
    order = np.lexsort((drawn, owners))
    return Insertions(owners[order], drawn[order])


@kernel
def _negate(
    insertions: Insertions, copies: int, probes: np.ndarray, site_slots: np.ndarray, axes: np.ndarray, slots: np.ndarray
) -> Negations:
    negated, frames = np.zeros((copies, len(slots)), np.bool_), np.zeros((copies, probes.shape[1]), np.uint64)
    owners, errors = insertions.copies, insertions.errors
    for at, copy in enumerate(owners):
        site = errors[at] // CODES
        for k in range(4):
            if errors[at] >> k & 1:
                add_row(frames, copy, probes, 4 * site + k)
        last = at + 1 == len(owners) or owners[at + 1] != copy
        until = len(slots) if last else np.searchsorted(slots, site_slots[errors[at + 1] // CODES])
        for place in range(np.searchsorted(slots, site_slots[site]), until):
            negated[copy, place] = anticommutes(frames, copy, axes, slots[place])
    return Negations(negated, frames)


def negations_of(template: Template, insertions: Insertions, copies: int, slots: np.ndarray | None = None) -> Negations:
    """What errors do in place of gates, to these slots or to all.

    A word is negated if it anticommutes with the frame.
    """
    probes, slots = (
        template.probes.reshape(-1, 2 * template.width),
        np.arange(len(template.signs)) if slots is None else slots,
    )
    return _negate(insertions, copies, probes, template.site_slots, template.generators, slots)
