"""The gates that an ansatz may hold, under PennyLane's names."""

import functools
import hashlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Labels = tuple[Any, ...]  # the names of wires on a device: anything hashable, and numbers on Qiskit

QUARTER = np.pi / 2
# Wide enough for a quarter turn held in float32, narrow enough to move no value by 1e-6.
_QUARTER_TOLERANCE = 5e-7
_MOST_TURNS = 1e6  # beyond it, rounding in the angle itself nears that tolerance

# Each Clifford gate as stim text, with a field for each of its wires.
CLIFFORDS = {
    "Identity": "I {0}",
    "PauliX": "X {0}",
    "PauliY": "Y {0}",
    "PauliZ": "Z {0}",
    "Hadamard": "H {0}",
    "S": "S {0}",
    "Adjoint(S)": "S_DAG {0}",
    "SX": "SQRT_X {0}",
    "Adjoint(SX)": "SQRT_X_DAG {0}",
    "CNOT": "CX {0} {1}",
    "CY": "CY {0} {1}",
    "CZ": "CZ {0} {1}",
    "SWAP": "SWAP {0} {1}",
    "ISWAP": "ISWAP {0} {1}",
    "ECR": "CX {0} {1}\nS {0}\nSQRT_X {1}\nX {0}",
}

# Each rotation's axis on every one of its wires. PauliRot carries its own.
ROTATIONS = {
    "RX": "X",
    "RY": "Y",
    "RZ": "Z",
    "PhaseShift": "Z",
    "IsingXX": "X",
    "IsingYY": "Y",
    "IsingZZ": "Z",
    "MultiRZ": "Z",
    "PauliRot": "",
}


# A processor's own rotation about ZZ, which takes as long as one CZ. It turns by ``reduced_angles`` of its angle.
RZZ = "RZZ"
BARRIER = "Barrier"  # a wall for the compiler. No ansatz that is planned or run has one.


class Gate(NamedTuple):
    """A Clifford gate, or a rotation ``exp(-i angle axis / 2)``.

    A rotation is *pinned* to ``turns`` quarter turns, or is a *slot*, whose angle each row sets.
    """

    name: str
    wires: tuple[int, ...]
    axis: str = ""
    turns: int | None = None

    @property
    def is_slot(self) -> bool:
        return bool(self.axis) and self.turns is None


@dataclass(frozen=True, eq=False)
class Ansatz:
    """What all circuits of an experiment share: everything but the angles of the slots.

    Gates name wires by position in ``labels``, the wires' names on the device.
    """

    labels: Labels
    gates: tuple[Gate, ...]

    @functools.cached_property
    def slots(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.is_slot)

    @property
    def slot_kinds(self) -> np.ndarray:
        """A number for each slot, which is equal for rotations that differ only in their wires."""
        return np.unique([gate.name + gate.axis for gate in self.slots], return_inverse=True)[1].astype(np.int64)

    @functools.cached_property
    def digest(self) -> str:
        """A name for its content, the same in every process."""
        return hashlib.sha256(repr((self.labels, [tuple(g) for g in self.gates])).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ansatz) and self.digest == other.digest


def quarter_turns(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest whole number of quarter turns, and whether each angle is that."""
    turns = np.rint(angles / QUARTER)
    exact = (np.abs(angles - turns * QUARTER) < _QUARTER_TOLERANCE) & (np.abs(turns) < _MOST_TURNS)
    return np.where(exact, turns, 0).astype(np.int64), exact


def reduced_angles(angles: np.ndarray) -> np.ndarray:
    """The angles without their nearest half turns, which are Pauli gates. A quarter turn either way gives +π/2."""
    half_turns = np.ceil((angles - QUARTER - _QUARTER_TOLERANCE) / np.pi)
    return np.minimum(angles - np.pi * half_turns, QUARTER)


def pin(ansatz: Ansatz, angles: np.ndarray, keep: np.ndarray | bool = False) -> tuple[Ansatz, np.ndarray]:
    """Pin the slots that sit at one quarter turn in every row, except those in ``keep``.

    Returns the new ansatz and a mask of the old slots that remain.
    """
    turns, exact = quarter_turns(angles)
    free = ~(exact & (turns == turns[0])).all(axis=0) | keep
    if free.all():
        return ansatz, free
    fixed = iter([None if stays else turn for stays, turn in zip(free, turns[0].tolist())])
    gates = tuple(gate._replace(turns=next(fixed)) if gate.is_slot else gate for gate in ansatz.gates)
    return Ansatz(ansatz.labels, gates), free


def active_wires(gate: Gate) -> tuple[int, ...]:
    """The wires on which a gate's axis is not the identity."""
    return tuple(w for w, letter in zip(gate.wires, gate.axis) if letter != "I") if "I" in gate.axis else gate.wires


def as_ladder(gate: Gate) -> list[Gate]:
    """A rotation as basis changes and a ladder of CNOTs around one RZ."""
    factors = [(wire, letter) for wire, letter in zip(gate.wires, gate.axis) if letter != "I"]
    steps = [Gate("CNOT", pair) for pair in itertools.pairwise(wire for wire, _ in factors)]
    into = [Gate("Hadamard" if letter == "X" else "SX", (wire,)) for wire, letter in factors if letter != "Z"]
    back = [Gate("Adjoint(SX)", g.wires) if g.name == "SX" else g for g in into]
    return [*into, *steps, Gate("RZ", (factors[-1][0],), "Z", gate.turns), *reversed(steps), *back]


# Steps on the gate's first wire (0) and second (1).
_RECIPES = {
    "CNOT": [Gate("Hadamard", (1,)), Gate("CZ", (0, 1)), Gate("Hadamard", (1,))],
    "CY": [Gate("Adjoint(S)", (1,)), Gate("CNOT", (0, 1)), Gate("S", (1,))],
    "SWAP": [Gate("CNOT", (0, 1)), Gate("CNOT", (1, 0)), Gate("CNOT", (0, 1))],
    "ISWAP": [
        *(Gate("S", (0,)), Gate("S", (1,)), Gate("Hadamard", (0,))),
        *(Gate("CNOT", (0, 1)), Gate("CNOT", (1, 0)), Gate("Hadamard", (1,))),
    ],
    "ECR": [Gate("CNOT", (0, 1)), Gate("S", (0,)), Gate("SX", (1,)), Gate("PauliX", (0,))],
}


def in_cz(gate: Gate) -> Iterator[Gate]:
    """The gate as CZs and gates on one wire."""
    if len(gate.wires) == 1 or gate.name == "CZ":
        yield gate
    elif gate.axis:
        yield from (g for step in as_ladder(gate) for g in in_cz(step))
    else:
        for step in _RECIPES[gate.name]:
            yield from in_cz(Gate(step.name, tuple(gate.wires[place] for place in step.wires)))


def without_barriers(ansatz: Ansatz) -> Ansatz:
    gates = tuple(gate for gate in ansatz.gates if gate.name != BARRIER)
    return ansatz if len(gates) == len(ansatz.gates) else Ansatz(ansatz.labels, gates)


def _is_ladder(gate: Gate) -> bool:
    return gate.name in ("PauliRot", "MultiRZ") and len(gate.axis.replace("I", "")) > 1


def as_run(gate: Gate) -> list[Gate]:
    """The gates as which a device runs one: a ladder for a rotation that none has natively."""
    return as_ladder(gate) if _is_ladder(gate) else [gate]
