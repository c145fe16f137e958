"""The form in which the passes see a circuit: rotations and controlled Paulis, with no one-wire Clifford gate.

Those gates are pushed to the end, where they only change the letters of the measured words. Two operations then commute
if they have the same letter on each wire that they share.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._circuit import Labels, Word, quarter_turns
from .paulis import IDENTITY, NAMES, Local, X, Z, pulled, then, turned

Angle = dict[int, float]  # the multiple of each of the user's slots, and under ``CONSTANT`` an offset
CONSTANT = -1
_NO_MULTIPLE = 1e-12  # what is left when multiples that Qiskit has rounded cancel


class Op(NamedTuple):
    """A rotation on one wire or two, an *entangler*, or a barrier.

    An entangler applies its second letter where its first reads -1, which is symmetric: a CNOT is (Z, X).

    Attributes:
        letters: one for each wire. A barrier's are 0, which commutes with nothing.
        angle: a rotation's.
        held: a barrier's one-wire gates, which come just before it and may not pass.
    """

    wires: tuple[int, ...]
    letters: tuple[int, ...]
    angle: Angle | None = None
    held: tuple[Local, ...] = ()

    @property
    def entangles(self) -> bool:
        return self.angle is None and not self.held

    def on(self, places: Sequence[int] | Mapping[int, int]) -> "Op":
        return Op(tuple(map(places.__getitem__, self.wires)), *self[1:])


class PauliCircuit(NamedTuple):
    """A circuit from the all-zero state, and its ``words``: each an ``Op`` with the word's wires and signed letters."""

    labels: Labels
    ops: list[Op]
    words: list[Op]

    @property
    def has_barriers(self) -> bool:
        return any(op.held for op in self.ops)

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        return [op.wires for op in self.ops if len(op.wires) == 2 and not op.held]


def sign_of(letters: Iterable[int]) -> int:
    return -1 if sum(letter < 0 for letter in letters) % 2 else 1


def scaled(angle: Angle, factor: float) -> Angle:
    return angle if factor == 1 else {slot: factor * multiple for slot, multiple in angle.items()}


def added(first: Angle, second: Angle) -> Angle:
    total = {**first, **{slot: first.get(slot, 0.0) + multiple for slot, multiple in second.items()}}
    return {slot: multiple for slot, multiple in total.items() if abs(multiple) > _NO_MULTIPLE}


def swap(first: int, second: int) -> list[Op]:
    return [Op((first, second), letters) for letters in ((Z, X), (X, Z), (Z, X))]


class Builder:
    """Takes gates in order, with signed letters, and brings them into that form.

    Z is 1 on a wire that is still in state 0, so there it is left out, and with it any gate that it controls.
    """

    def __init__(self, labels: Labels) -> None:
        self._labels, self._ops = labels, list[Op]()
        self._pending = [IDENTITY] * len(labels)  # each wire's one-wire gates, which follow all operations so far
        self._untouched = set(range(len(labels)))

    def local(self, wire: int, gate: Local) -> None:
        self._pending[wire] = then(self._pending[wire], gate)

    def _pulled(self, op: Op) -> list[int]:
        return [pulled(self._pending[wire], letter) for wire, letter in zip(op.wires, op.letters)]

    def _is_one(self, wire: int, letter: int) -> bool:
        return abs(letter) == Z and wire in self._untouched

    def _append(self, op: Op) -> None:
        self._ops.append(op)
        self._untouched.difference_update(op.wires)

    def _entangle(self, op: Op) -> None:
        letters = self._pulled(op)
        if not any(map(self._is_one, op.wires, letters)):
            self._append(Op(op.wires, tuple(map(abs, letters))))
        # Negating one letter applies the other once more.
        for wire, letter, other in zip(op.wires, letters, letters[::-1]):
            if other < 0:
                self._pending[wire] = then(turned(letter, 2), self._pending[wire])

    def _turn(self, op: Op, turns: int) -> None:
        """A rotation by quarter turns."""
        if len(op.wires) == 2 and turns % 2:
            self._entangle(op)
        for wire, letter in zip(op.wires, op.letters):
            self.local(wire, turned(letter, turns))

    def _rotate(self, op: Op, angle: Angle) -> None:
        if CONSTANT in angle:
            turns, exact = quarter_turns(np.array(angle[CONSTANT]))
            if exact:
                self._turn(op, int(turns))
                angle = {slot: multiple for slot, multiple in angle.items() if slot != CONSTANT}
        letters = self._pulled(op)
        factors = [(wire, abs(letter)) for wire, letter in zip(op.wires, letters) if not self._is_one(wire, letter)]
        if angle and factors:
            wires, kept = zip(*factors)
            self._append(Op(wires, kept, scaled(angle, sign_of(letters))))

    def add(self, op: Op) -> None:
        if op.angle is not None:
            self._rotate(op, op.angle)
        elif op.held:
            held = tuple(then(self._pending[wire], gate) for wire, gate in zip(op.wires, op.held))
            self._append(op._replace(held=held))
            for wire in op.wires:
                self._pending[wire] = IDENTITY
        else:
            self._entangle(op)

    def finish(self, words: Iterable[Op]) -> PauliCircuit:
        return PauliCircuit(self._labels, self._ops, [Op(word.wires, tuple(self._pulled(word))) for word in words])


def built(labels: Labels, ops: Iterable[Op], words: Iterable[Op]) -> PauliCircuit:
    builder = Builder(labels)
    for op in ops:
        builder.add(op)
    return builder.finish(words)


def on_used_wires(circuit: PauliCircuit) -> PauliCircuit:
    """The circuit without the wires that only a barrier or nothing at all touches."""
    used = {wire for op in (*circuit.ops, *circuit.words) if not op.held for wire in op.wires}
    used |= {wire for op in circuit.ops for wire, gate in zip(op.wires, op.held) if gate != IDENTITY}
    places, ops = {wire: place for place, wire in enumerate(sorted(used))}, []
    for op in circuit.ops:
        if not op.held:
            ops.append(op.on(places))
        elif held := {places[wire]: gate for wire, gate in zip(op.wires, op.held) if wire in used}:
            ops.append(Op(tuple(held), (0,) * len(held), held=tuple(held.values())))
    return PauliCircuit(tuple(circuit.labels[w] for w in places), ops, [word.on(places) for word in circuit.words])


def word_of(op: Op) -> Word:
    return tuple(sorted((wire, NAMES[abs(letter)]) for wire, letter in zip(op.wires, op.letters)))
