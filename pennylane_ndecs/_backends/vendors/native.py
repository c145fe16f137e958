"""Write a circuit in the native gates of IQM's, IonQ's, Rigetti's or AQT's processors.

Each gate becomes the same native gates at every angle, so that all circuits of an experiment suffer the same noise.
Rotations about Z take no pulse: they only shift the phases of a qubit's later pulses.
"""

import collections
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._circuit import QUARTER, Gate, basis_of, in_cz
from ..base import Circuit

# Under Braket's names, in order of preference. ``rx`` takes only quarter turns on Rigetti's processors.
_PULSES, _ENTANGLERS = ("prx", "gpi2", "rx"), ("cz", "ms", "xx", "zz", "iswap")
_FULL_TURN = 2 * np.pi
# Clifford gates on one wire, as quarter turns about Z with a quarter-turn pulse about X between each two.
_CLIFFORDS = {
    "Identity": (0,),
    "PauliZ": (2,),
    "S": (1,),
    "Adjoint(S)": (-1,),
    "SX": (0, 0),
    "Adjoint(SX)": (2, 2),
    "Hadamard": (1, 1),
}
_TO_Z = {"X": "Hadamard", "Y": "SX", "Z": "Identity"}
_FROM_Z = _TO_Z | {"Y": "Adjoint(SX)"}


class Instruction(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


class NativeGates(NamedTuple):
    """The one-qubit pulse and the two-qubit gate of a processor."""

    pulse: str
    entangler: str

    @classmethod
    def among(cls, names: Collection[str]) -> "NativeGates | None":
        """The gates to use, given all of a processor's, if they are known here."""
        names = {name.lower() for name in names}
        pulse, entangler = (next((name for name in kinds if name in names), None) for kinds in (_PULSES, _ENTANGLERS))
        needs_rz = pulse == "rx" or entangler in ("xx", "iswap")
        return cls(pulse, entangler) if pulse and entangler and ("rz" in names or not needs_rz) else None

    @property
    def has_pair_rotations(self) -> bool:
        """Whether a rotation on two qubits costs no more than a CZ."""
        return self.entangler != "cz"


class _Writer:
    """Collects native instructions, and for each qubit the angle of the rotation about Z that is still owed to it."""

    def __init__(self, native: NativeGates) -> None:
        self._native, self.instructions = native, list[Instruction]()
        self._phases = collections.defaultdict[int, float](float)

    def _settle(self, *qubits: int) -> None:
        """Send the rotations that are owed, before a gate that takes no phase."""
        self.instructions += [
            Instruction("rz", (qubit,), (self._phases.pop(qubit, 0.0) % _FULL_TURN,)) for qubit in qubits
        ]

    def _axis(self, qubit: int) -> float:
        """The phase at which a pulse turns a qubit about X."""
        return -self._phases[qubit] % _FULL_TURN

    def _quarter_turn(self, qubit: int) -> None:
        if self._native.pulse == "rx":
            self._settle(qubit)
            self.instructions.append(Instruction("rx", (qubit,), (QUARTER,)))
        elif self._native.pulse == "gpi2":
            self.instructions.append(Instruction("gpi2", (qubit,), (self._axis(qubit),)))
        else:
            self.rotate("X", qubit, QUARTER)

    def clifford(self, name: str, qubit: int) -> None:
        if name in ("PauliX", "PauliY"):
            self.rotate(name[-1], qubit, np.pi)
            return
        first, *others = _CLIFFORDS[name]
        self._phases[qubit] += first * QUARTER
        for turns in others:
            self._quarter_turn(qubit)
            self._phases[qubit] += turns * QUARTER

    def rotate(self, axis: str, qubit: int, angle: float) -> None:
        if axis == "Z":
            self._phases[qubit] += angle
        elif self._native.pulse == "prx":
            wrapped = (angle + np.pi) % _FULL_TURN - np.pi
            phase = self._axis(qubit) + QUARTER * (axis == "Y") + np.pi * (wrapped < 0)
            self.instructions.append(Instruction("prx", (qubit,), (abs(wrapped), phase % _FULL_TURN)))
        else:
            self.clifford(_TO_Z[axis], qubit)
            self._phases[qubit] += angle
            self.clifford(_FROM_Z[axis], qubit)

    def _zz_by_iswaps(self, first: int, second: int, angle: float) -> None:
        """Between an iSWAP and its inverse, a rotation of the first qubit about X is one of both about ZY."""
        self.clifford(_FROM_Z["Y"], second)
        self._settle(first, second)
        self.instructions.append(Instruction("iswap", (first, second)))
        self.rotate("X", first, -angle)
        self._phases[first] += np.pi
        self._settle(first, second)
        self.instructions.append(Instruction("iswap", (first, second)))
        self._phases[first] += np.pi
        self.clifford(_TO_Z["Y"], second)

    def _zz_by_xx(self, first: int, second: int, angle: float) -> None:
        """A Z on either side of the first qubit reverses the rotation."""
        self.clifford("Hadamard", first)
        self.clifford("Hadamard", second)
        self._phases[first] += np.pi * (angle < 0)
        if self._native.entangler == "ms":
            angles = (self._axis(first), self._axis(second), abs(angle))
            self.instructions.append(Instruction("ms", (first, second), angles))
        else:
            self._settle(first, second)
            self.instructions.append(Instruction("xx", (first, second), (abs(angle),)))
        self._phases[first] += np.pi * (angle < 0)
        self.clifford("Hadamard", first)
        self.clifford("Hadamard", second)

    def zz(self, first: int, second: int, angle: float) -> None:
        """Ion traps turn a pair by 0 to a quarter turn. A half turn is a Z on both qubits."""
        half_turns = np.rint(angle / np.pi)
        angle = float(np.clip(angle - np.pi * half_turns, -QUARTER, QUARTER))
        self._phases[first] += np.pi * half_turns
        self._phases[second] += np.pi * half_turns
        if self._native.entangler == "iswap":
            self._zz_by_iswaps(first, second, angle)
        elif self._native.entangler == "zz":
            self.rotate("X", first, np.pi * (angle < 0))
            self.instructions.append(Instruction("zz", (first, second), (abs(angle),)))
            self.rotate("X", first, np.pi * (angle < 0))
        else:
            self._zz_by_xx(first, second, angle)

    def cz(self, first: int, second: int) -> None:
        if self._native.entangler == "cz":
            self.instructions.append(Instruction("cz", (first, second)))
        else:
            self.zz(first, second, QUARTER)
            self._phases[first] -= QUARTER
            self._phases[second] -= QUARTER

    def gate(self, gate: Gate, angle: float) -> None:
        """Add a gate whose wires are qubits. ``angle`` is that of a rotation."""
        if gate.name == "IsingZZ" and self._native.has_pair_rotations:
            self.zz(gate.wires[0], gate.wires[1], angle)
            return
        for step in in_cz(gate):
            if step.name == "CZ":
                self.cz(*step.wires)
            elif step.axis:
                self.rotate(step.axis, step.wires[0], angle)
            else:
                self.clifford(step.name, step.wires[0])


def in_native_gates(circuit: Circuit, native: NativeGates) -> list[Instruction]:
    """A circuit whose labels are qubits, with each wire of its basis turned to Z."""
    writer, labels, angles = _Writer(native), circuit.ansatz.labels, iter(circuit.angles.tolist())
    for gate in circuit.ansatz.gates:
        angle = next(angles) if gate.is_slot else (gate.turns or 0) * QUARTER
        writer.gate(gate._replace(wires=tuple(labels[wire] for wire in gate.wires)), angle)
    used = {qubit for instruction in writer.instructions for qubit in instruction.qubits}
    for wire, letter in basis_of(circuit.words):
        if labels[wire] not in used:
            writer.rotate("X", labels[wire], 0.0)  # the service reads only the qubits that have a gate
        writer.clifford(_TO_Z[letter], labels[wire])
    return writer.instructions
