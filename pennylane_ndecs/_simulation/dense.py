"""Exact noisy states of a few wires, as a dense vector of the expectation values of all Pauli strings.

A string's index has two bits for each wire, in the order of a local code: 0 is I, 1 is Z, 2 is X and 3 is Y.
Gates and their noise are fused into one transfer matrix for each run on a pair of wires.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import stim

from .._circuit import Ansatz, Gate, Word, tableau_of
from .._propagation import CODES, inline, kernel

MOST_WIRES = 12  # a vector of 134 MB, and some seconds for a deep circuit
_LETTERS = "IZXY"
_TILE = 128  # groups of 16 entries that are transformed together; their 32 kB stay in the nearest cache
_PLANES = {"X": (3, 1), "Y": (1, 2), "Z": (2, 3)}  # a rotation about each axis turns the first Pauli to the second


class Damping(NamedTuple):
    """Pauli noise on one wire or two.

    Attributes:
        decay: ``-log(damping)`` by local code.
        features: a number for each entry of ``decay``, if derivatives by those entries will be wanted.
    """

    wires: tuple[int, ...]
    decay: np.ndarray
    features: np.ndarray | None = None


class Program(NamedTuple):
    """An ansatz as blocks on pairs of wires. Each block is a product of fixed matrices and rotations in turn.

    Attributes:
        wires: each block's two.
        starts: each block's first entry in the arrays below.
        fixed: the matrices. A rotation may precede each.
        slots, sides, planes: that rotation's slot, its wire as 0 or 1 in the block, and the Paulis that it turns.
        features: if a matrix ends in a ``Damping`` with features, the feature of each of its rows. Otherwise -1.
    """

    n_wires: int
    wires: np.ndarray
    starts: np.ndarray
    fixed: np.ndarray
    slots: np.ndarray
    sides: np.ndarray
    planes: np.ndarray
    features: np.ndarray


class _Factor(NamedTuple):
    """A rotation, or a slot of -1 for none, and then a fixed matrix."""

    slot: int
    side: int
    plane: tuple[int, int]
    matrix: np.ndarray
    features: np.ndarray


def _factor(slot: int = -1, side: int = 0, plane: tuple[int, int] = (0, 0)) -> _Factor:
    return _Factor(slot, side, plane, np.eye(CODES), np.full(CODES, -1))


class _Block:
    def __init__(self, wires: tuple[int, ...]) -> None:
        self.wires, self.factors = wires, [_factor()]

    def apply(self, gate: Gate, slot: int) -> None:
        sides = tuple(map(self.wires.index, gate.wires))
        if gate.is_slot:
            self.factors.append(_factor(slot, sides[0], _PLANES[gate.axis]))
        else:
            matrix = self.factors[-1].matrix
            matrix[:] = _transfer(gate._replace(wires=sides)) @ matrix

    def damp(self, damping: Damping) -> None:
        codes = _codes(tuple(map(self.wires.index, damping.wires)))
        self.factors[-1].matrix[:] *= np.exp(-damping.decay[codes])[:, None]
        if damping.features is not None:
            self.factors[-1].features[:] = damping.features[codes]
            self.factors.append(_factor())


@functools.cache
def _codes(sides: tuple[int, ...]) -> np.ndarray:
    """For each of a block's 16 strings, its local code on some of the block's wires."""
    return np.sum([(np.arange(CODES) >> 2 * side & 3) << 2 * place for place, side in enumerate(sides)], axis=0)


@functools.cache
def _transfer(gate: Gate) -> np.ndarray:
    """The transfer matrix of a Clifford gate on wires 0 and 1."""
    tableau, matrix = stim.Tableau(2), np.zeros((CODES, CODES))
    tableau.append(tableau_of(gate), gate.wires)
    for code in range(CODES):
        image = tableau(stim.PauliString(_LETTERS[code % 4] + _LETTERS[code // 4]))
        first, second = (_LETTERS.index("IXYZ"[letter]) for letter in image)
        matrix[first + 4 * second, code] = image.sign.real
    return matrix


def program_of(ansatz: Ansatz, noise: Mapping[int, Sequence[Damping]]) -> Program:
    """Fuse each gate and error into the last block on its wires, or begin a new one.

    The ansatz has rotations on single wires only. ``noise`` has what acts after each number of its gates.
    """
    n_wires = max(len(ansatz.labels), 2)
    blocks = [_Block((wire, (wire + 1) % n_wires)) for wire in range(0, n_wires, 2)]
    last = {wire: block for block in blocks for wire in block.wires}

    def block_on(wires: tuple[int, ...]) -> _Block:
        if last[wires[0]] is not last[wires[-1]]:
            blocks.append(_Block(wires))
            last.update(dict.fromkeys(wires, blocks[-1]))
        return last[wires[0]]

    slot = 0
    for position, gate in enumerate((*ansatz.gates, None)):
        for damping in noise.get(position, ()):
            block_on(damping.wires).damp(damping)
        if gate is not None:
            block_on(gate.wires).apply(gate, slot)
            slot += gate.is_slot
    factors = (factor for block in blocks for factor in block.factors)
    slots, sides, planes, fixed, features = map(np.array, zip(*factors))
    starts = np.cumsum([0] + [len(block.factors) for block in blocks])
    wires = np.array([block.wires for block in blocks])
    return Program(n_wires, wires, starts, fixed, slots, sides, planes, features)


@kernel
def after_factor(program: Program, factor: int, angles: np.ndarray, before: np.ndarray) -> np.ndarray:
    """A matrix, multiplied from the left by one factor of a block."""
    matrix = before.copy()
    if program.slots[factor] >= 0:
        cos, sin = np.cos(angles[program.slots[factor]]), np.sin(angles[program.slots[factor]])
        shift = 2 * program.sides[factor]
        for other in range(4):
            i = program.planes[factor, 0] << shift | other << 2 - shift
            j = program.planes[factor, 1] << shift | other << 2 - shift
            for k in range(CODES):
                matrix[i, k], matrix[j, k] = (
                    cos * matrix[i, k] - sin * matrix[j, k],
                    sin * matrix[i, k] + cos * matrix[j, k],
                )
    return program.fixed[factor] @ matrix


@kernel
def fused(program: Program, block: int, angles: np.ndarray) -> np.ndarray:
    """The transfer matrix of a block."""
    matrix = program.fixed[program.starts[block]].copy()
    for factor in range(program.starts[block] + 1, program.starts[block + 1]):
        matrix = after_factor(program, factor, angles, matrix)
    return matrix


@inline
def _spread_out(group: int, low: int, high: int) -> int:
    """A group's first entry: its number, with two zero bits put in at each of these places."""
    place = (group >> low << low + 2) | group & (1 << low) - 1
    return (place >> high << high + 2) | place & (1 << high) - 1


@inline
def _copy_out(state: np.ndarray, start: int, first: int, second: int, places: np.ndarray, out: np.ndarray) -> bool:
    """Copy a tile of groups into the columns of ``out``, note their ``places``, and say whether those are adjacent.

    Unsigned indices spare the checks for negative ones.
    """
    low, high, tile = 2 * min(first, second), 2 * max(first, second), len(places)
    adjacent = tile <= 1 << low
    for t in range(1 if adjacent else tile):
        places[t] = _spread_out(start + t, low, high)
    for code in range(CODES):
        entries = state[(code & 3) << 2 * first | (code >> 2) << 2 * second :]
        if adjacent:
            entries = entries[places[0] :]
            for t in range(tile):
                out[code, t] = entries[t]
        else:
            for t in range(tile):
                out[code, t] = entries[places[t]]
    return adjacent


@kernel
def contracted(left: np.ndarray, right: np.ndarray, first: int, second: int) -> np.ndarray:
    """The outer product of two vectors, summed over all but two wires."""
    tile = min(_TILE, len(left) // CODES)
    places, rows, columns = np.empty(tile, np.uint64), np.empty((CODES, tile)), np.empty((CODES, tile))
    total = np.zeros((CODES, CODES))
    for start in range(0, len(left) // CODES, tile):
        _copy_out(left, start, first, second, places, rows)
        _copy_out(right, start, first, second, places, columns)
        total += rows @ columns.T
    return total


@kernel
def apply(state: np.ndarray, matrix: np.ndarray, first: int, second: int) -> None:
    """Multiply a vector by a matrix on two wires: copy a tile of groups out, multiply it, and copy it back."""
    tile = min(_TILE, len(state) // CODES)
    places, old, new = np.empty(tile, np.uint64), np.empty((CODES, tile)), np.empty(tile)
    for start in range(0, len(state) // CODES, tile):
        adjacent = _copy_out(state, start, first, second, places, old)
        for code in range(CODES):
            new[:] = 0.0
            for source in range(0, CODES, 4):
                a = matrix[code, source]
                b = matrix[code, source + 1]
                c = matrix[code, source + 2]
                d = matrix[code, source + 3]
                if a != 0 or b != 0 or c != 0 or d != 0:
                    for t in range(tile):
                        new[t] += (
                            a * old[source, t]
                            + b * old[source + 1, t]
                            + c * old[source + 2, t]
                            + d * old[source + 3, t]
                        )
            entries = state[(code & 3) << 2 * first | (code >> 2) << 2 * second :]
            if adjacent:
                entries = entries[places[0] :]
                for t in range(tile):
                    entries[t] = new[t]
            else:
                for t in range(tile):
                    entries[places[t]] = new[t]


@kernel
def state_after(program: Program, angles: np.ndarray, blocks: int) -> np.ndarray:
    """The vector after so many blocks."""
    state = np.zeros(4**program.n_wires)
    for subset in range(2**program.n_wires):
        index = 0
        for wire in range(program.n_wires):
            index |= (subset >> wire & 1) << 2 * wire
        state[index] = 1.0
    for block in range(blocks):
        apply(state, fused(program, block, angles), program.wires[block, 0], program.wires[block, 1])
    return state


class Query(NamedTuple):
    """One row of angles, and the indices of the strings whose values are wanted."""

    angles: np.ndarray
    strings: np.ndarray


def index_of(word: Word) -> int:
    return sum(_LETTERS.index(letter) << 2 * wire for wire, letter in word)


def expectations(program: Program, query: Query) -> np.ndarray:
    """The strings' noisy values."""
    return state_after(program, np.ascontiguousarray(query.angles, float), len(program.wires))[query.strings]
