"""Write circuits in the fractional gates of IBM's processors: ``rzz`` by 0 to π/2, ``rx``, ``rz`` and CZ.

Any rotation about ZZ is one in that range between Pauli gates. Between a wire's two-qubit gates, all of its other gates
are multiplied into one ``rz``, ``rx``, ``rz``, which takes one pulse. Those Paulis and the Pauli frames are among them.
So the gates do not depend on the angles, the frames or the basis.
"""

import functools
from collections.abc import Sequence

import numpy as np
import pennylane as qml

from .._circuit import QUARTER, RZZ, Ansatz, CircuitTable, Gate, Row, Word, basis_of, operation_of, reduced_angles
from .base import Circuit
from .twirling import twirl

TO_Z = {"X": "Hadamard", "Y": "SX"}
_DECIMALS = 12  # rounding leaves few distinct angles, and so a request that compresses well

# A one-wire gate of determinant 1 in each of some rows, as the two entries of its first column.
_Unitary = tuple[np.ndarray | complex, np.ndarray | complex]


def _rotation(axis: str, angles: np.ndarray) -> _Unitary:
    if axis == "Z":
        return np.exp(-0.5j * angles), 0j
    return np.cos(angles / 2), np.sin(angles / 2) * (1 if axis == "Y" else -1j)


@functools.cache
def _fixed(name: str, axis: str, turns: int | None) -> _Unitary:
    with qml.QueuingManager.stop_recording():
        matrix = operation_of(Gate(name, (0,), axis), (0,), (turns or 0) * QUARTER).matrix().astype(complex)
    top, bottom = matrix[:, 0] / np.sqrt(np.linalg.det(matrix))
    return top, bottom


def _pulse_on(wire: int) -> list[Gate]:
    return [Gate(f"R{axis}", (wire,), axis) for axis in "ZXZ"]


@functools.lru_cache(maxsize=16)
def pulse_ansatz(ansatz: Ansatz) -> Ansatz:
    """The fractional gates of an ansatz whose two-wire gates are the processor's. Every rotation is a slot."""
    gates = list[Gate]()
    for gate in (gate for gate in ansatz.gates if len(gate.wires) > 1):
        gates += [*_pulse_on(gate.wires[0]), *_pulse_on(gate.wires[1]), gate._replace(turns=None)]
    gates += (gate for wire in range(len(ansatz.labels)) for gate in _pulse_on(wire))
    return Ansatz(ansatz.labels, tuple(gates))


class _Pulses:
    """Multiplies each wire's gates together, and collects the angles of the ``pulse_ansatz`` as columns."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows, self._pending = n_rows, dict[int, _Unitary]()
        self.columns: list[np.ndarray] = []

    def apply(self, wire: int, gate: _Unitary) -> None:
        top, bottom = self._pending.get(wire, (1 + 0j, 0j))
        self._pending[wire] = gate[0] * top - np.conj(gate[1]) * bottom, gate[1] * top + np.conj(gate[0]) * bottom

    def send(self, wire: int) -> None:
        """Send the wire's gates so far, as their three Euler angles."""
        top, bottom = self._pending.pop(wire, (1 + 0j, 0j))
        # Adding zero turns a negative zero, whose phase is π, into a plain one.
        top, bottom = (np.round(each, _DECIMALS) + 0j for each in (top, 1j * bottom))
        mean, half_difference = -np.angle(top), np.angle(bottom)
        angles = (mean - half_difference, 2 * np.arctan2(np.abs(bottom), np.abs(top)), mean + half_difference)
        self.columns += [np.broadcast_to(np.round(each, _DECIMALS - 2), self._n_rows) for each in angles]

    def rzz(self, wires: Sequence[int], angles: np.ndarray, reduced: np.ndarray) -> None:
        """An X on either side of the first wire reverses the rotation, and a half turn is a Z on both wires."""
        is_negative = reduced < 0
        is_odd = np.rint((angles - reduced) / np.pi) % 2 == 1
        reversal, half_turn = (~is_negative + 0j, -1j * is_negative), (np.where(is_odd, -1j, 1), 0j)
        self.apply(wires[0], reversal)
        for wire in wires:
            self.send(wire)
            self.apply(wire, half_turn)
        self.apply(wires[0], reversal)
        self.columns.append(np.minimum(np.round(np.abs(reduced), _DECIMALS), QUARTER))


def pulse_angles(ansatz: Ansatz, rows: np.ndarray, twirled: bool) -> np.ndarray:
    """The angles of the ``pulse_ansatz`` for rows of the ansatz's own.

    A quarter turn backwards can run as one forwards, with other Paulis. If the circuit is ``twirled`` it does, since
    the frames then twirl what the gate turns too far. A probe of that error needs the turn reversed.
    """
    pulses, by_slot = _Pulses(len(rows)), iter(rows.T)
    for gate in ansatz.gates:
        if gate.name == RZZ:
            angles = next(by_slot) if gate.turns is None else np.full(len(rows), gate.turns * QUARTER)
            reduced = reduced_angles(angles) if twirled else np.sign(angles) * reduced_angles(np.abs(angles))
            pulses.rzz(gate.wires, angles, reduced)
        elif len(gate.wires) > 1:
            for wire in gate.wires:
                pulses.send(wire)
            if gate.axis:
                pulses.columns.append(next(by_slot) if gate.turns is None else np.full(len(rows), gate.turns * QUARTER))
        elif gate.is_slot:
            pulses.apply(gate.wires[0], _rotation(gate.axis, next(by_slot)))
        else:
            pulses.apply(gate.wires[0], _fixed(gate.name, gate.axis, gate.turns))
    for wire in range(len(ansatz.labels)):
        pulses.send(wire)
    return np.stack(pulses.columns, axis=1)


def _turned_to_z(ansatz: Ansatz, basis: Word) -> Ansatz:
    turns = (Gate(TO_Z[letter], (wire,)) for wire, letter in basis if letter != "Z")
    return Ansatz(ansatz.labels, (*ansatz.gates, *turns))


def measured_angles(circuits: Sequence[Circuit]) -> np.ndarray:
    """The ``pulse_angles`` of circuits of one ansatz and basis, whose last pulses turn that basis to Z."""
    ansatz = _turned_to_z(circuits[0].ansatz, basis_of(circuits[0].words))
    return pulse_angles(ansatz, np.array([circuit.angles for circuit in circuits]), circuits[0].twirled)


def framed_angles(circuits: Sequence[Circuit], frames: int, rng: np.random.Generator) -> np.ndarray:
    """Like ``measured_angles``, with so many rows for each circuit, each in Pauli frames of its own.

    The last pulses undo the frames, so the outcomes can be read without knowing them.
    """
    first, basis = circuits[0], basis_of(circuits[0].words)
    if not first.twirled:
        return np.repeat(measured_angles(circuits), frames, axis=0)
    table = CircuitTable(first.ansatz, tuple(Row(circuit.angles, first.words, 0, frames) for circuit in circuits))
    ansatz, angles, flips = twirl(table, rng, merges=True)
    undoing = (Gate("RX", (wire,), "X") for wire, _ in basis)
    ansatz = Ansatz(ansatz.labels, (*_turned_to_z(ansatz, basis).gates, *undoing))
    return pulse_angles(ansatz, np.hstack([angles, np.pi * np.vstack(flips)]), twirled=True)
