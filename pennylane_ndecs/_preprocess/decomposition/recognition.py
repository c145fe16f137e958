"""Find the gates that a constant matrix was made from, as an imported gate definition is.

Synthesis takes gates by the hundred for any matrix on five wires. But one that is a Clifford gate, a tensor product, or
a few rotations among Clifford gates shows that in the Pauli strings that it turns each wire's X and Z into.
"""

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import stim

from ..._circuit import operation_of
from ..._compiler import unitary_gates_of
from .checking import phase_against
from .synthesis import nearest_unitary
from .tangents import pauli_coefficients
from .tensors import concrete

_ZERO = 1e-7  # a coefficient or singular value that is only rounding, also that of a matrix in float32
_MOST_TERMS = 600  # in all images together; a matrix with more has too many rotations to take apart
_MOST_AXES = 400  # that are tried for each rotation
_Image = dict[str, float]  # the coefficient of each Pauli string


def _factors(matrix: np.ndarray, wires: Sequence[Any]) -> list[Any] | None:
    """Two matrices on some of the wires and on the others, if it is their tensor product."""
    size, tensor = len(wires), matrix.reshape([2] * (2 * len(wires)))
    for some in (s for count in range(1, size // 2 + 1) for s in itertools.combinations(range(size), count)):
        parts = some, tuple(place for place in range(size) if place not in some)
        axes = [place + shift for part in parts for shift in (0, size) for place in part]
        left, values, right = np.linalg.svd(tensor.transpose(axes).reshape(4 ** len(some), -1), full_matrices=False)
        if values[1] < _ZERO * values[0]:
            return [
                qml.QubitUnitary(vector.reshape(2 ** len(part), -1) * 2 ** (len(part) / 2), [wires[p] for p in part])
                for vector, part in zip((left[:, 0], right[0]), parts)
            ]
    return None


def _images(matrix: np.ndarray, size: int) -> list[_Image] | None:
    """``U^H P U`` for X on each wire and then for Z on each, unless they have too many terms."""
    words, images = list(map("".join, itertools.product("IXYZ", repeat=size))), list[_Image]()
    for pauli, wire in itertools.product((qml.X, qml.Z), range(size)):
        coefficients = pauli_coefficients(matrix.conj().T @ pauli(wire).matrix(range(size)) @ matrix, size).real
        images.append({words[index]: coefficients[index] for index in np.flatnonzero(np.abs(coefficients) > _ZERO)})
        if sum(map(len, images)) > _MOST_TERMS:
            return None
    return images


@functools.lru_cache(maxsize=2**16)
def _partner(axis: str, word: str) -> tuple[str, float] | None:
    """``1j * axis * word`` as a word and a sign, if the two anticommute."""
    product = 1j * stim.PauliString(axis) * stim.PauliString(word)
    return None if product.sign.imag else ("".join("IXYZ"[letter] for letter in product), product.sign.real)


def _without(image: _Image, axis: str, angle: float) -> _Image:
    """The image once a rotation is taken off the start of the circuit."""
    left: _Image = collections.defaultdict(float)
    for word, coefficient in image.items():
        partner = _partner(axis, word)
        left[word] += coefficient * (math.cos(angle) if partner else 1)
        if partner:
            left[partner[0]] -= coefficient * partner[1] * math.sin(angle)
    return {word: coefficient for word, coefficient in left.items() if abs(coefficient) > _ZERO}


def _guesses(images: list[_Image]) -> Iterator[tuple[str, float]]:
    """Each rotation that would turn two terms of an image into the larger one."""
    for image in sorted(images, key=len):
        for first, second in itertools.combinations(sorted(image, key=lambda word: -abs(image[word])), 2):
            if (axis := _partner(first, second)) and (back := _partner(axis[0], first)):
                yield axis[0], math.atan(back[1] * image[second] / image[first])


def _taken_apart(images: list[_Image]) -> tuple[list[tuple[str, float]], stim.Tableau] | None:
    """Rotations and the Clifford gate that follows them. Each in turn is the one that leaves the fewest terms."""
    rotations = []
    while (terms := sum(map(len, images))) > len(images):
        guesses = {(a, round(angle, 6)): (a, angle) for a, angle in itertools.islice(_guesses(images), _MOST_AXES)}
        trials = (([_without(image, *guess) for image in images], guess) for guess in guesses.values())
        images, guess = min(trials, key=lambda trial: sum(map(len, trial[0])), default=(images, ("", 0.0)))
        if sum(map(len, images)) >= terms:
            return None
        rotations.append(guess)
    strings = [stim.PauliString(word) * int(np.sign(value)) for image in images for word, value in image.items()]
    half = len(strings) // 2
    return rotations, stim.Tableau.from_conjugated_generators(xs=strings[:half], zs=strings[half:]).inverse()


def recognised(op: Any) -> list[Any] | None:
    """Smaller operators that make up a ``QubitUnitary``, but for a global phase."""
    wires, given = op.wires, concrete(op.data[0])
    if given is None:
        return None
    matrix = nearest_unitary(given, op.name)
    if factors := _factors(matrix, wires):
        return factors
    if not (images := _images(matrix, len(wires))) or not (parts := _taken_apart(images)):
        return None
    rotations, tableau = parts
    if rotations and len(wires) <= 2:
        return None  # synthesis takes the fewest gates there
    gates = [operation_of(gate, wires, angle) for gate, angle in unitary_gates_of(rotations, tableau)]
    return None if phase_against(gates, wires, matrix) is None else gates or [qml.GlobalPhase(0.0)]
