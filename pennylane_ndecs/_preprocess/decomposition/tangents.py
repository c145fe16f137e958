"""Gates for a matrix or a state vector that is being trained.

No set of angles is a smooth function of every matrix. So the value is synthesised with no gradient, as ``U0``, and
preceded by rotations whose angles are zero in value and carry the derivative: ``U = U0 exp(-iK)`` to first order,
with ``K = i U0^H (U - U0)``. The shape is fixed, and the first derivative is exact everywhere.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .synthesis import (
    gray_code,
    nearest_state,
    nearest_unitary,
    state_angles,
    state_gates,
    unitary_angles,
    unitary_gates,
    unitary_size,
)
from .tensors import as_complex, of_value

MOST_TRAINED_WIRES = 4  # a trained matrix adds 4 ** wires rotations, and each is shifted twice
# Entry (p, 2 * i + j) is P[j, i] / 2, so that a product with a flattened matrix is its coefficient of P.
_DUAL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1j, -1j, 0], [1, 0, 0, -1]]) / 2


def pauli_coefficients(matrix: Any, size: int) -> Any:
    """A matrix's coefficient of each word over IXYZ, in lexical order, with its gradient.

    ``qml.pauli_decompose`` orders words otherwise, and drops a trained coefficient that is zero for now.
    """
    tensor = qml.math.reshape(as_complex(matrix, matrix), (2,) * (2 * size))
    tensor = qml.math.transpose(tensor, [axis for wire in range(size) for axis in (wire, size + wire)])
    dual = qml.math.convert_like(_DUAL.T, tensor)
    for _ in range(size):
        tensor = qml.math.transpose(qml.math.reshape(tensor, (4, -1))) @ dual
    return qml.math.reshape(tensor, (-1,))


def rotation(angle: Any, word: str, wires: Sequence[Any]) -> Any:
    """A Pauli rotation on only the wires that it turns, under its usual name if it has one."""
    letters, turned = word.replace("I", ""), [wire for wire, letter in zip(wires, word) if letter != "I"]
    if not turned:
        return qml.GlobalPhase(angle / 2)
    return getattr(qml, f"R{letters}")(angle, turned) if len(turned) == 1 else qml.PauliRot(angle, letters, turned)


def fixed_matrix(matrix: Any, wires: Sequence[Any], name: str) -> Iterator[Any]:
    """Gates for a matrix's value, with no gradient."""
    angles = of_value(lambda known: unitary_angles(nearest_unitary(known, name)), matrix, unitary_size(len(wires)))
    return unitary_gates(angles, wires)


def trained_matrix(matrix: Any, wires: Sequence[Any], name: str, words: set[str] | None = None) -> Iterator[Any]:
    """``words`` are those along which the matrix can move, if that is known."""
    matrix = as_complex(matrix, matrix)
    value = qml.math.detach(matrix)
    move = qml.math.conj(qml.math.transpose(value)) @ (matrix - value)
    angles = -2 * qml.math.imag(pauli_coefficients(move, len(wires)))
    for index, word in enumerate(map("".join, itertools.product("IXYZ", repeat=len(wires)))):
        if words is None or word in words:
            yield rotation(angles[index], word, wires)
    yield from fixed_matrix(matrix, wires, name)


def _undone(angles: Any, vector: Any, n_wires: int) -> Any:
    """The inverse of ``state_gates`` applied to a vector."""
    size = 2**n_wires
    for start in reversed(range(0, len(angles), size)):
        for k in reversed(range(n_wires)):
            halves = qml.math.convert_like(angles[start + 2**k : start + 2 ** (k + 1), None] / 2, vector)
            tree = qml.math.reshape(vector, (2**k, 2, -1))
            zero, one = tree[:, 0], tree[:, 1]
            if start:
                zero, one = zero * qml.math.exp(1j * halves), one * qml.math.exp(-1j * halves)
            else:
                cos, sin = qml.math.cos(halves), qml.math.sin(halves)
                zero, one = cos * zero + sin * one, cos * one - sin * zero
            vector = qml.math.reshape(qml.math.stack([zero, one], axis=1), (-1,))
        if start:
            vector = vector * qml.math.exp(1j * qml.math.convert_like(angles[start], vector))
    return vector


def trained_state(vector: Any, wires: Sequence[Any], name: str) -> Iterator[Any]:
    """Gates for wires that are all in state 0. Each basis state gets a rotation that leads there from that one."""
    is_complex, n_wires = "complex" in qml.math.get_dtype_name(vector), len(wires)
    angles = of_value(lambda known: state_angles(nearest_state(known, name)), vector, 2**n_wires * (1 + is_complex))
    move = _undone(angles, vector - qml.math.detach(vector), n_wires)
    for k, wire in enumerate(wires):
        later = wires[k + 1 :]
        for code, changing in gray_code(len(later)):
            amplitude = 2 * move[2 ** len(later) + code]
            yield qml.RY(qml.math.real(amplitude) if is_complex else amplitude, [wire])
            if is_complex:
                yield qml.RX(-qml.math.imag(amplitude), [wire])
            if later:
                yield qml.CNOT([wire, later[changing]])
    yield from state_gates(angles, wires)
