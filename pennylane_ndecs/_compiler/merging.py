"""Merge rotations about one axis, however far apart, and drop those that act trivially on the start."""

import collections
import math
from typing import NamedTuple

from .circuit import Op, PauliCircuit, added, built, scaled
from .strings import Rows, at_front, bits_of

_CANDIDATES = 8  # earlier rotations with the same X part that are tried; a double excitation has eight


class _Axis(NamedTuple):
    """An axis at the front, ``1j ** phase`` times its X part times its Z part, and its rotation's row and place."""

    z: int
    phase: int
    row: int
    place: int


class _Symmetries:
    """The strings of Z that still stabilize the state: those that commute with every rotation so far."""

    def __init__(self) -> None:
        self._basis: dict[int, tuple[int, int]] = {}  # independent X parts by leading bit, each with its row
        self._first_barrier = math.inf

    def note_rotation(self, x: int, row: int) -> None:
        while x.bit_length() in self._basis:
            x ^= self._basis[x.bit_length()][0]
        if x:
            self._basis[x.bit_length()] = x, row

    def note_barrier(self, row: int) -> None:
        self._first_barrier = min(self._first_barrier, row)

    def hold(self, z: int, until: int) -> bool:
        commuting = (row > until or (z & x).bit_count() % 2 == 0 for x, row in self._basis.values())
        return z == 0 or (until < self._first_barrier and all(commuting))


def merged(circuit: PauliCircuit) -> PauliCircuit:
    """A rotation joins an earlier one if it commutes with all between them, and has its axis but for a symmetry."""
    axes = iter(at_front(len(circuit.labels), circuit.ops)[0])
    earlier, symmetries, kept = Rows(len(circuit.labels)), _Symmetries(), list[Op]()
    by_axis, by_x_part = dict[tuple[int, int], _Axis](), collections.defaultdict[int, list[_Axis]](list)
    for op in circuit.ops:
        if op.entangles:
            earlier.conjugate(op)
        elif op.angle is None:
            symmetries.note_barrier(earlier.count)
            earlier.add(op)
        else:
            x, z = bits_of(string := next(axes))
            axis = _Axis(z, (x & z).bit_count() + 2 * (string.sign == -1), earlier.count, len(kept))
            reach = earlier.anticommuting(op).bit_length()
            if not x and not reach:
                continue
            candidates = (by_axis.get((x, z)), *by_x_part[x][-_CANDIDATES:])
            joined = next((c for c in candidates if c and c.row >= reach and symmetries.hold(z ^ c.z, c.row)), None)
            if joined:
                angle = scaled(op.angle, 1 - (axis.phase - joined.phase) % 4)
                kept[joined.place] = kept[joined.place]._replace(angle=added(kept[joined.place].angle or {}, angle))
                continue
            by_axis[x, z] = axis
            by_x_part[x].append(axis)
            symmetries.note_rotation(x, axis.row)
            earlier.add(op)
        kept.append(op)
    return built(circuit.labels, kept, circuit.words)
