"""Check a decomposition against the matrix or the state that it should make."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .tensors import concrete

_TOLERANCE = 1e-6  # in any entry: below what a value is promised to, and above PennyLane's usual rounding


def phase_against(gates: Sequence[Any], wires: Sequence[Any], wanted: np.ndarray) -> float | None:
    """The global phase by which the gates differ from ``wanted``, or None if they differ by more.

    ``wanted`` holds the first columns of their matrix: all of them, or one for a state.
    """
    place = {wire: axis for axis, wire in enumerate(wires)}
    made = np.eye(len(wanted), wanted.shape[1], dtype=complex).reshape(*[2] * len(wires), -1)
    for gate in gates:
        if gate.name == "GlobalPhase":
            made = made * np.exp(-1j * np.asarray(concrete(gate.data[0])))
            continue
        if not all(wire in place for wire in gate.wires):
            return None
        axes = [place[wire] for wire in gate.wires]
        moved = np.moveaxis(made, axes, range(len(axes)))
        turned = np.asarray(concrete(gate.matrix())) @ moved.reshape(2 ** len(axes), -1)
        made = np.moveaxis(turned.reshape(moved.shape), range(len(axes)), axes)
    phase = float(np.angle(np.vdot(wanted, made)))
    return phase if np.abs(made.reshape(wanted.shape) * np.exp(-1j * phase) - wanted).max() < _TOLERANCE else None
