"""The Pauli frames of journals up to format version 4.

A journal knows a reading by its circuit's gates and angles. So an unfinished call must draw the very same frames again.
"""

import functools

import numpy as np

from .._backends.twirling import Twirled, anticommute, symplectic
from .._circuit import Ansatz, CircuitTable, Gate, basis_of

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


def twirl(table: CircuitTable, rng: np.random.Generator) -> Twirled:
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
            columns.append(next(logical) * (1 - 2 * anticommute(local, gate.axis)))
        else:
            frames[:, gate.wires] = (local.reshape(len(owner), -1) @ symplectic(gate) % 2).reshape(local.shape)
    move(range(len(ansatz.labels)))
    flips = [
        np.transpose([anticommute(frames[start:stop, [wire]], letter) for wire, letter in basis_of(row.words)])
        for row, start, stop in zip(table.rows, starts, starts[1:])
    ]
    return Twirled(_twirled_ansatz(ansatz), np.transpose(columns), flips)
