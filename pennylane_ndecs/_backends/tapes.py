"""Write circuits as PennyLane tapes, one by one or broadcast over their angles."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .._circuit import QUARTER, Ansatz, Gate, Labels, Word, basis_of, operation_of
from .base import Circuit
from .pulses import pulse_angles, pulse_ansatz
from .twirling import FRAME_X, FRAME_Z

# By whether the frame has a Z and whether it has an X. An identity is sent too, so that every frame takes one gate.
_PAULIS = ((qml.Identity, qml.X), (qml.Z, qml.Y))


def _operation(labels: Labels, gate: Gate, broadcast: bool, *angles: Any) -> Any:
    """A gate's operator. A fused change of frame takes two angles, that of its Z and that of its X."""
    if gate.name != FRAME_X:
        return operation_of(gate, labels, *angles)
    z_angle, x_angle = angles
    wires = [labels[gate.wires[0]]]
    if broadcast:  # this turns about Y and then about Z, and Y is the product of X and Z
        return qml.Rot(0.0, x_angle, np.abs(z_angle - x_angle), wires=wires)
    return _PAULIS[bool(z_angle)][bool(x_angle)](wires=wires)


def _operations(circuit: Circuit, angles: Sequence[Any], make: Callable[..., Any]) -> list[Any]:
    """A circuit's operators at these angles. ``make`` is ``_operation`` on the circuit's labels."""
    stream, operations = iter(angles), []
    for gate in circuit.ansatz.gates:
        if gate.name == FRAME_X:
            operations.append(make(gate, circuit.broadcast, next(stream), next(stream)))
        elif gate.name != FRAME_Z:
            operations.append(make(gate, False, next(stream) if gate.is_slot else (gate.turns or 0) * QUARTER))
    return operations


def _expectations(labels: Labels, words: tuple[Word, ...]) -> list[Any]:
    factors = [[getattr(qml, letter)([labels[wire]]) for wire, letter in word] for word in words]
    return [qml.expval(qml.prod(*word) if len(word) > 1 else word[0]) for word in factors]


def tapes_of(circuits: Sequence[Circuit], by_wire: bool = False) -> list[Any]:
    """A tape for each circuit. Tapes share the operators that they have in common, which is nearly all.

    ``by_wire`` asks for a sample of Z on each wire, in place of one sample of all their bits.
    """
    expectations, tapes = functools.cache(_expectations), []
    lists: dict[tuple[Ansatz, bytes], list[Any]] = {}

    @functools.cache
    def maker(labels: Labels) -> Callable[..., Any]:
        return functools.cache(functools.partial(_operation, labels))

    with qml.QueuingManager.stop_recording():
        for circuit in circuits:
            labels, angles = circuit.ansatz.labels, np.asarray(circuit.angles, float)
            if (key := (circuit.ansatz, angles.tobytes())) not in lists:
                lists[key] = _operations(circuit, angles.tolist(), maker(labels))
            operations, ending = lists[key], expectations(labels, circuit.words)
            if circuit.sampled:
                paulis = [getattr(qml, letter)([labels[wire]]) for wire, letter in basis_of(circuit.words)]
                operations = [*operations, *(gate for pauli in paulis for gate in pauli.diagonalizing_gates())]
                wires = [pauli.wires[0] for pauli in paulis]
                ending = [qml.sample(qml.Z([wire])) for wire in wires] if by_wire else [qml.sample(wires=wires)]
            tapes.append(qml.tape.QuantumScript(operations, ending, shots=circuit.shots or None, trainable_params=[]))
    return tapes


def _merged_operations(circuits: Sequence[Circuit]) -> list[Any]:
    """Broadcast operators in which each wire's gates between its gates on several wires are one ``Rot``."""
    pulses, rows = pulse_ansatz(circuits[0].ansatz), np.array([each.angles for each in circuits])
    columns, gates, operations = iter(pulse_angles(circuits[0].ansatz, rows, True).T), iter(pulses.gates), []
    for gate in gates:
        if len(gate.wires) > 1:
            operations.append(operation_of(gate, pulses.labels, next(columns) if gate.is_slot else 0.0))
            continue
        before, turn, after = next(columns), next(columns), next(columns)
        next(gates), next(gates)  # the other two rotations of its pulse
        operations.append(qml.Rot(before + QUARTER, turn, after - QUARTER, wires=[pulses.labels[gate.wires[0]]]))
    return operations


def broadcast_tape(circuits: Sequence[Circuit], merges: bool = False) -> Any:
    """One tape for the expectation values of circuits that differ only in their angles.

    It ``merges`` neighbouring gates on one wire for a simulator on which they have no noise, to save time.
    """
    first = circuits[0]
    with qml.QueuingManager.stop_recording():
        if merges:
            operations = _merged_operations(circuits)
        else:
            by_slot = list(np.transpose([each.angles for each in circuits]))
            operations = _operations(first, by_slot, functools.partial(_operation, first.ansatz.labels))
        ending = _expectations(first.ansatz.labels, first.words)
    return qml.tape.QuantumScript(operations, ending, shots=first.shots or None, trainable_params=[])
