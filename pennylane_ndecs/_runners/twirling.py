"""Pauli twirling that keeps one ansatz for all circuits.

A layer of RZ and RX slots, each at 0 or a half turn, moves the Pauli frame at the start, before every
gate on several wires, and before readout. In between, the frame is carried through Clifford gates, and
through rotations by negating their angles. It is taken off the readings classically.
"""

import functools

import numpy as np

from .._template import Ansatz, CircuitTable, Gate, basis_of, tableau_of

# The 16 Paulis on two wires as X and Z bits of each, so ordered that every run of four is even on each wire.
_ONE = np.array([[0, 0], [1, 1], [1, 0], [0, 1]], np.uint8)
_PAIRS = np.array([[*_ONE[k], *(_ONE[k] ^ _ONE[shift])] for shift in range(4) for k in range(4)])


def _layer(wires: tuple[int, ...] | range) -> list[Gate]:
    return [gate for wire in wires for gate in (Gate("RZ", (wire,), "Z"), Gate("RX", (wire,), "X"))]


@functools.lru_cache(maxsize=8)
def _twirled_ansatz(ansatz: Ansatz) -> Ansatz:
    everywhere = _layer(range(len(ansatz.labels)))
    body = [g for gate in ansatz.gates for g in (*(_layer(gate.wires) if len(gate.wires) > 1 else ()), gate)]
    return Ansatz(ansatz.labels, (*everywhere, *body, *everywhere))


@functools.lru_cache(maxsize=256)
def _symplectic(gate: Gate) -> np.ndarray:
    x2x, x2z, z2x, z2z, _, _ = tableau_of(gate).to_numpy()
    size = 2 * len(gate.wires)
    return np.array([[x2x, x2z], [z2x, z2z]], np.uint8).transpose(2, 0, 3, 1).reshape(size, size)


def _anticommute(frames: np.ndarray, letters: str) -> np.ndarray:
    dual = np.array([[letter in "YZ", letter in "XY"] for letter in letters], np.uint8)
    return (frames * dual).sum(axis=(1, 2)).astype(np.int64) % 2


def twirl(table: CircuitTable, rng: np.random.Generator) -> tuple[Ansatz, np.ndarray, list[np.ndarray]]:
    """The twirled ansatz, its angles for every copy of every row, and for each row the bits that its frames flip.

    Those have a row for each copy, and a column for each wire of the basis.

    The copies of a row go through the Paulis evenly rather than independently, so that with 16 of them each
    gate's coherent error cancels exactly to first order. Each run of four copies is even on every single wire.
    """
    ansatz = table.ansatz
    owner = np.repeat(np.arange(len(table.rows)), [row.copies for row in table.rows])
    starts = np.searchsorted(owner, np.arange(len(table.rows) + 1))
    fours = starts[owner] + (np.arange(len(owner)) - starts[owner]) // 4
    frames = np.zeros((len(owner), len(ansatz.labels), 2), np.uint8)
    logical = iter(np.vstack([np.broadcast_to(row.angles, (row.copies, len(ansatz.slots))) for row in table.rows]).T)
    columns: list[np.ndarray] = []

    def move(wires: tuple[int, ...] | range) -> None:
        for place, wire in enumerate(wires):
            if place % 2 == 0:
                order = np.lexsort((rng.random(len(owner)), rng.random(len(owner))[fours], owner))
                turn = np.argsort(order) - starts[owner]
                wanted = _PAIRS[turn % 16] ^ _PAIRS[rng.integers(16, size=len(table.rows))][owner]
            new = wanted[:, 2 * (place % 2) :][:, :2]
            columns.extend(np.pi * (frames[:, wire] ^ new).T[::-1])
            frames[:, wire] = new

    move(range(len(ansatz.labels)))
    for gate in ansatz.gates:
        if len(gate.wires) > 1:
            move(gate.wires)
        local = frames[:, gate.wires]
        if gate.is_slot:
            columns.append(next(logical) * (1 - 2 * _anticommute(local, gate.axis)))
        else:
            frames[:, gate.wires] = (local.reshape(len(owner), -1) @ _symplectic(gate) % 2).reshape(local.shape)
    move(range(len(ansatz.labels)))
    flips = [
        np.transpose([_anticommute(frames[start:stop, [wire]], letter) for wire, letter in basis_of(row.words)])
        for row, start, stop in zip(table.rows, starts, starts[1:])
    ]
    return _twirled_ansatz(ansatz), np.transpose(columns), flips
