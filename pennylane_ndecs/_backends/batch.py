"""Flatten tables into device circuits, and sort their readings back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._circuit import CircuitTable, Row, signs_of
from .._errors import MAX_BOUND_ANGLES, MAX_CIRCUITS, check_limit
from .base import Circuit, Packing
from .twirling import Twirl, twirl

# With one shot count for all, a circuit may get this share of its shots. Its error bar is then 2.5% too narrow.
_LEAST_SHARE = 0.95
_SEARCH_STEP = 0.97  # between the shot counts that are tried, finer than that share
_ROUND_SHOTS = 8  # a shot count of many times this is made a multiple of it, so that it divides into randomizations


def common_shots(shots: np.ndarray, most: int) -> int:
    """The largest count of which each circuit can have a multiple, with no more shots in all and few less in any."""
    if (exact := int(np.gcd.reduce(shots))) == shots.max() <= most:
        return exact
    size = float(min(shots.max(), most))
    while size > 1:
        whole = int(size) - int(size) % _ROUND_SHOTS * (size > _ROUND_SHOTS**2)
        if np.ceil(_LEAST_SHARE * shots / whole).sum() * whole <= shots.sum():
            return exact if whole <= exact <= most else whole
        size *= _SEARCH_STEP
    return 1


def repeats_of(shots: np.ndarray, size: int) -> np.ndarray:
    """How often to run each circuit on ``size`` shots. What is left of the total goes to those furthest short."""
    repeats = np.ceil(_LEAST_SHARE * shots / size).astype(np.int64)
    while (left := shots.sum() // size - repeats.sum()) > 0:
        short = np.flatnonzero(repeats * size < shots)
        repeats[short[np.argsort(repeats[short] / shots[short], kind="stable")[:left]]] += 1
    return repeats


class _Placed(NamedTuple):
    """One row of a table: the signs that its frames give its readings, and the shots of each piece of each copy."""

    signs: np.ndarray | int
    pieces: list[list[int]]


class RowCopy(NamedTuple):
    """The copy of a table's row that a circuit runs, and the bits that its frame flips, on the wires of its basis."""

    table: int
    row: int
    copy: int
    flips: np.ndarray | int


def _pieces(copies: list[Row], packing: Packing) -> list[list[int]]:
    """For each copy of a row, the shots of each circuit that it runs as."""
    shots = np.array([row.shots for row in copies], np.int64)
    if packing.same_shots and len(shots):
        steps = -(-shots // packing.step)
        size = common_shots(steps, packing.most_shots // packing.step)
        repeats = np.maximum(repeats_of(steps, size), -(-steps // size) * [row.in_full for row in copies])
        return [[size * packing.step] * count for count in repeats.tolist()]
    counts = np.maximum(1, -(-shots // packing.most_shots)).tolist()
    return [[(wanted + piece) // count for piece in range(count)] for wanted, count in zip(shots.tolist(), counts)]


def _refuse_too_large(tables: Sequence[CircuitTable]) -> None:
    remedy = "Lower twirls, n_cliffords or max_circuits, or split the batch."
    circuits = [sum(row.copies for row in table.rows) for table in tables]
    check_limit(sum(circuits), MAX_CIRCUITS, "device circuits in one call", remedy)
    angles = sum(count * len(table.ansatz.slots) for count, table in zip(circuits, tables))
    check_limit(angles, MAX_BOUND_ANGLES, "angles in the device circuits of one call", remedy)


class Batch:
    """The circuits of some tables, interleaved so that slow drift falls on targets and Cliffords alike.

    Attributes:
        circuits, sources: in the order in which they should run.
    """

    def __init__(
        self, tables: Sequence[CircuitTable], packing: Packing, frames: np.random.Generator | None, twirl: Twirl = twirl
    ) -> None:
        """``frames`` is the stream to twirl with, or None for no twirling."""
        _refuse_too_large(tables)
        copies = [row for table in tables for row in table.rows for _ in range(row.copies)]
        pieces, circuits, sources, times, turn = iter(_pieces(copies, packing)), [], [], [], 0
        self.tables = tables
        self._rows: list[list[_Placed]] = []
        for number, table in enumerate(tables):
            turn += not table.joins
            stream = frames if table.rows and table.twirled else None
            ansatz, angles, flips = twirl(table, stream) if stream else (table.ansatz, None, None)
            self._rows.append([])
            done = 0
            for place, row in enumerate(table.rows):
                signs = 1 if flips is None else signs_of(flips[place], row.words)
                placed = _Placed(signs, [next(pieces) for _ in range(row.copies)])
                own = row.angles if row.angles.ndim > 1 else [row.angles] * row.copies
                for copy, sizes in enumerate(placed.pieces):
                    bound = own[copy] if angles is None else angles[done + copy]
                    flags = (packing.layered, row.sampled, packing.decoupled, packing.broadcast, table.twirled)
                    circuit = Circuit(ansatz, bound, row.words, 0, *flags, asked_as=table.asked_as)
                    circuits += [circuit._replace(shots=shots) for shots in sizes]
                    sources += [RowCopy(number, place, copy, 0 if flips is None else flips[place][copy])] * len(sizes)
                    within = [
                        (k + row.when) / len(sizes) if packing.same_shots else row.when for k in range(len(sizes))
                    ]
                    times += [(turn, (copy + when) / row.copies) for when in within]
                self._rows[-1].append(placed)
                done += row.copies
        self._order = sorted(range(len(times)), key=times.__getitem__)
        self.circuits = [circuits[index] for index in self._order]
        self.sources = [sources[index] for index in self._order]
        self.shots = sum(circuit.shots for circuit in circuits)

    def means_by_row(self, means: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
        """For each table and row, the means by copy and word, given those of ``circuits``."""
        stream = (means[place] for place in np.argsort(self._order))

        def merged(pieces: list[int]) -> np.ndarray:
            return next(stream) if len(pieces) == 1 else np.average([next(stream) for _ in pieces], 0, pieces)

        return [[signs * np.array(list(map(merged, pieces))) for signs, pieces in rows] for rows in self._rows]
