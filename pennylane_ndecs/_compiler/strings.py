"""Pauli strings carried through entanglers: exactly in stim, or many at once without their signs."""

import functools
import operator
from collections.abc import Iterable, Sequence

import stim

from .circuit import Angle, Op, sign_of
from .paulis import NAMES, X, Y, Z, factors_of

Step = Op | int  # of a synthesis: an entangler, or the number of a rotation whose axis is then on one wire


@functools.cache
def _tableau(letters: tuple[int, ...]) -> stim.Tableau:
    return stim.Tableau.from_named_gate("{}C{}".format(*(NAMES[letter] for letter in letters)))


def image_of(tableau: stim.Tableau, op: Op) -> stim.PauliString:
    """The image of a rotation's axis or a word under a tableau."""
    outputs = {X: tableau.x_output, Z: tableau.z_output, Y: tableau.y_output}
    factors = (outputs[abs(letter)](wire) for wire, letter in zip(op.wires, op.letters))
    return functools.reduce(operator.mul, factors) * sign_of(op.letters)


def at_front(n_wires: int, ops: Iterable[Op]) -> tuple[list[stim.PauliString], stim.Tableau]:
    """Move all entanglers to the end. Returns each rotation's axis, and the map from the end to the front."""
    to_front, axes = stim.Tableau(n_wires), []
    for op in ops:
        if op.entangles:
            to_front.prepend(_tableau(op.letters), op.wires)
        elif op.angle is not None:
            axes.append(image_of(to_front, op))
    return axes, to_front


def carried_out(
    n_wires: int, steps: Iterable[Step], axes: Sequence[stim.PauliString], angles: Sequence[Angle | None]
) -> tuple[list[Op], stim.Tableau]:
    """The operations of a synthesis of rotations at the front, and the map from there to its end."""
    to_end, ops = stim.Tableau(n_wires), []
    for step in steps:
        if isinstance(step, Op):
            to_end.append(_tableau(step.letters), step.wires)
            ops.append(step)
        else:
            ops.append(Op(*factors_of(to_end(axes[step])), angles[step]))
    return ops, to_end


def bits_of(string: stim.PauliString) -> tuple[int, int]:
    """An operation's X part and its Z part, with a bit for each wire."""
    x, z = (int.from_bytes(part.tobytes(), "little") for part in string.to_numpy(bit_packed=True))
    return x, z


class Rows:
    """Strings by wire, with a bit for each string, so that one operation on integers treats them all."""

    def __init__(self, n_wires: int) -> None:
        self._parts = {X: [0] * n_wires, Z: [0] * n_wires}
        self.count = 0

    def _anticommuting(self, wire: int, letter: int) -> int:
        return (self._parts[Z][wire] if letter & X else 0) ^ (self._parts[X][wire] if letter & Z else 0)

    def _multiply(self, rows: int, wire: int, letter: int) -> None:
        for part in (X, Z):
            if letter & part:
                self._parts[part][wire] ^= rows

    def anticommuting(self, op: Op) -> int:
        """The rows that do with a rotation's axis."""
        return functools.reduce(operator.xor, map(self._anticommuting, op.wires, op.letters))

    def add(self, op: Op) -> None:
        """A rotation's axis or a word. A barrier adds X and Z on each of its wires, so that nothing there commutes."""
        for string in [Op((wire,), (part,)) for wire in op.wires for part in (X, Z)] if op.held else [op]:
            for wire, letter in zip(string.wires, string.letters):
                self._multiply(1 << self.count, wire, abs(letter))
            self.count += 1

    def conjugate(self, entangler: Op) -> bool:
        """Conjugate all rows by an entangler, and return whether any changed."""
        by_first, by_second = map(self._anticommuting, entangler.wires, entangler.letters)
        for rows, wire, letter in zip((by_second, by_first), entangler.wires, entangler.letters):
            self._multiply(rows, wire, letter)
        return bool(by_first or by_second)
