"""Circuits for a matrix or a state vector, of a shape that depends on the number of wires alone.

PennyLane's own choose their shape by thresholds, and lose all accuracy near them. These rest on the cosine-sine and
Schur decompositions, which are stable everywhere. The angles come apart from the gates, so that they can be computed
from a value that is not yet known when the circuit is traced.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg

from ..._circuit import walsh_transform
from ..._errors import Refusal

# Rounding a matrix of 7 wires to three decimals moves its singular values by up to 0.01. Twice that is no rounding.
NEARLY = 0.02
_ROUNDING = 1e-12  # what is this near is left exactly as it was given


def nearest_unitary(matrix: np.ndarray, name: str) -> np.ndarray:
    left, sizes, right = np.linalg.svd(matrix.astype(complex))
    distance = np.abs(sizes - 1).max()
    if not distance <= NEARLY:
        advice = " For qml.metric_tensor, pass allow_nonunitary=False." * name.startswith("Controlled")
        raise Refusal(
            f"Operator {name} is not supported: its matrix is not unitary.{advice} A singular value is {distance:.2g} "
            f"away from 1, and rounding would explain {NEARLY}."
        )
    return matrix if distance < _ROUNDING else left @ right


def nearest_state(vector: np.ndarray, name: str) -> np.ndarray:
    norm = np.linalg.norm(vector.astype(complex))
    if not abs(norm - 1) <= NEARLY:
        raise Refusal(f"The state vector of {name} has norm {norm:.3g}, and must have norm 1. Pass normalize=True.")
    return vector if abs(norm - 1) < _ROUNDING else vector.astype(np.result_type(vector, float)) / norm


def gray_code(bits: int) -> list[tuple[int, int]]:
    """Each code in turn, with the bit that changes after it, counted from the most significant."""
    codes = [k ^ k >> 1 for k in range(2**bits)]
    return [(code, bits - (code ^ after).bit_length()) for code, after in zip(codes, codes[1:] + codes[:1])]


def multiplexed(rotation: Any, parities: Any, controls: Sequence[Any], target: Any) -> Iterator[Any]:
    """Rotations about Y or Z, by ``parities[s]`` times the product of Z on the controls in the subset ``s``."""
    for code, changing in gray_code(len(controls)):
        yield rotation(parities[code], [target])
        if controls:
            yield qml.CNOT([controls[changing], target])


def _parities(angles: np.ndarray) -> np.ndarray:
    """What ``multiplexed`` takes, to turn by ``angles[b]`` where the controls read ``b``."""
    return walsh_transform(angles) / len(angles)


def unitary_size(wires: int) -> int:
    """How many angles ``unitary_angles`` gives."""
    return 4 if wires == 1 else 4 * unitary_size(wires - 1) + 3 * 2 ** (wires - 1)


def _block_diagonal_angles(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    diagonal, vectors = scipy.linalg.schur(first @ second.conj().T, output="complex")
    halves = np.angle(diagonal.diagonal()) / 2
    before = np.exp(1j * halves)[:, None] * vectors.conj().T @ second
    return [unitary_angles(before), _parities(-2 * halves), unitary_angles(vectors)]


def unitary_angles(matrix: np.ndarray) -> np.ndarray:
    """The quantum Shannon decomposition of Shende, Bullock and Markov, global phase included."""
    half = len(matrix) // 2
    if half == 1:
        phase = np.angle(np.linalg.det(matrix)) / 2
        top, bottom = matrix[:, 0] * np.exp(-1j * phase)
        tilt, total, difference = 2 * np.arctan2(abs(bottom), abs(top)), -np.angle(top), np.angle(bottom)
        return np.array([total - difference, tilt, total + difference, -phase])
    after, angles, before = scipy.linalg.cossin(matrix.astype(complex), half, half, separate=True)
    return np.concatenate([*_block_diagonal_angles(*before), _parities(2 * angles), *_block_diagonal_angles(*after)])


def unitary_gates(angles: Any, wires: Sequence[Any]) -> Iterator[Any]:
    if len(wires) == 1:
        yield from (rotation(angles[k], wires) for k, rotation in enumerate((qml.RZ, qml.RY, qml.RZ)))
        yield qml.GlobalPhase(angles[3])
        return
    size, step = unitary_size(len(wires) - 1), unitary_size(len(wires) - 1) + 2 ** (len(wires) - 1)
    for place, rotation in enumerate((qml.RZ, qml.RY, qml.RZ, None)):
        yield from unitary_gates(angles[place * step : place * step + size], wires[1:])
        if rotation:
            yield from multiplexed(rotation, angles[place * step + size : (place + 1) * step], wires[1:], wires[0])


def state_angles(vector: np.ndarray) -> np.ndarray:
    """Möttönen's tree: entries ``2 ** k`` to ``2 ** (k + 1)`` turn wire ``k``, for each earlier outcome.

    Those are about Y. A complex vector has as many about Z after them, the first of which is the global phase.
    """
    real = not np.iscomplexobj(vector)
    sizes, phases = vector if real else np.abs(vector), np.angle(vector)
    about_y, about_z = np.zeros((2, len(vector)))
    while (count := len(sizes) // 2) > 0:
        about_y[count : 2 * count] = 2 * np.arctan2(sizes[1::2], sizes[::2])
        about_z[count : 2 * count] = phases[1::2] - phases[::2]
        sizes, phases = np.hypot(sizes[::2], sizes[1::2]), (phases[::2] + phases[1::2]) / 2
    about_z[0] = -phases[0]
    return about_y if real else np.concatenate([about_y, about_z])


def state_gates(angles: Any, wires: Sequence[Any]) -> Iterator[Any]:
    size = 2 ** len(wires)
    for start, rotation in zip(range(0, len(angles), size), (qml.RY, qml.RZ)):
        for k, wire in enumerate(wires):
            level = angles[start + 2**k : start + 2 ** (k + 1)]
            parities = _parities(level) if isinstance(level, np.ndarray) else level @ scipy.linalg.hadamard(2**k) / 2**k
            yield from multiplexed(rotation, parities, wires[:k], wire)
        if start:
            yield qml.GlobalPhase(angles[start])
