"""Pauli letters and one-wire Clifford gates as small integers."""

import functools
import itertools

import stim

from .._circuit import Gate, tableau_of

# A letter's bits are its X part and its Z part, so a product is an exclusive or. A negative letter is minus that Pauli.
X, Z, Y = 1, 2, 3
NAMES = "IXZY"
# A Clifford gate U on one wire, as the signed letter of ``U^H P U`` for each letter P.
Local = tuple[int, ...]
IDENTITY: Local = (0, X, Z, Y)
# The nine controlled Paulis. Z comes first, since an entangler that it controls is free on a wire in state 0.
ENTANGLER_LETTERS = list(itertools.product((Z, X, Y), repeat=2))
_CYCLIC = ((X, Y), (Y, Z), (Z, X))


def anticommute(first: int, second: int) -> bool:
    """Whether two Pauli letters without signs anticommute."""
    return first != second and 0 not in (first, second)


def pulled(gate: Local, letter: int) -> int:
    """What a letter after the gate is before it."""
    return gate[letter] if letter > 0 else -gate[-letter]


@functools.cache
def then(first: Local, second: Local) -> Local:
    return tuple(pulled(first, letter) for letter in second)


@functools.cache
def inverse(gate: Local) -> Local:
    return (0, *(next(p for p in (X, Z, Y, -X, -Z, -Y) if pulled(gate, p) == letter) for letter in (X, Z, Y)))


@functools.cache
def turned(letter: int, turns: int) -> Local:
    """A rotation about a signed letter by some quarter turns."""
    axis = abs(letter)
    quarter = tuple((p ^ axis) * (-1 if (axis, p) in _CYCLIC else 1) if anticommute(p, axis) else p for p in range(4))
    return functools.reduce(then, [quarter] * ((turns if letter > 0 else -turns) % 4), IDENTITY)


def factors_of(string: stim.PauliString) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """A string's wires and letters. The first letter carries its sign."""
    wires = tuple(string.pauli_indices())
    first, *others = (NAMES.index("IXYZ"[string[wire]]) for wire in wires)
    return wires, (first * int(string.sign.real), *others)


def local_of(x_image: stim.PauliString, z_image: stim.PauliString) -> Local:
    """The gate that takes X and Z back to these strings on one wire."""
    return (0, *(factors_of(image)[1][0] for image in (x_image, z_image, 1j * x_image * z_image)))


@functools.cache
def gate_as_local(gate: Gate) -> Local:
    tableau = tableau_of(gate, inverse=True)
    return local_of(tableau.x_output(0), tableau.z_output(0))
