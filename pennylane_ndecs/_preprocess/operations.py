"""Read decomposed operations as an ansatz and its angles."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from .._circuit import BARRIER, CLIFFORDS, ROTATIONS, Ansatz, Gate, Labels
from .._errors import MAX_ROTATIONS, MAX_WIRES, SPLIT, check_limit
from .decomposition import concrete

Signature = tuple[tuple[str, Labels, str], ...]  # each operation's name, wires, and word if it is a PauliRot

_IMAGINARY = 1e-9  # of an angle; what rounding leaves of a product of complex numbers that is real


def is_decomposed(described: Signature) -> bool:
    return all(name in CLIFFORDS or name in ROTATIONS or name == BARRIER for name, _, _ in described)


def signature(operations: list[Any], known: dict[int, tuple[str, Labels, str]] | None = None) -> Signature:
    """A description that is equal for lists of decomposed operations which differ only in their angles.

    ``known`` keeps each operation's part by its ``id``, for a batch whose thousands of tapes share their operations.
    """
    known = {} if known is None else known
    for op in (op for op in operations if id(op) not in known):
        known[id(op)] = (op.name, op.wires.labels, op.hyperparameters["pauli_word"] if op.name == "PauliRot" else "")
    return tuple([known[id(op)] for op in operations])


def ansatz_of(described: Signature, measured: Iterable[Hashable]) -> Ansatz:
    """The ansatz of a ``signature``, in which every rotation is a slot. A barrier without wires is on all."""
    labels = dict.fromkeys([*(label for name, wires, _ in described if name != BARRIER for label in wires), *measured])
    check_limit(len(labels), MAX_WIRES, "wires", SPLIT)
    check_limit(sum(name in ROTATIONS for name, _, _ in described), MAX_ROTATIONS, "rotations", SPLIT)
    place = {label: index for index, label in enumerate(labels)}
    gates = []
    for name, wires, word in described:
        if name != BARRIER:
            axis = word or ROTATIONS.get(name, "") * len(wires)
            gates.append(Gate(name, tuple([place[label] for label in wires]), axis))
        elif walled := tuple(place[label] for label in wires or labels if label in place):
            gates.append(Gate(BARRIER, walled))
    return Ansatz(tuple(labels), tuple(gates))


def angles_of(operations: list[Any]) -> np.ndarray:
    """The angle of each rotation among decomposed operations."""
    values = [data[0] for op in operations if (data := op.data)]
    angles = np.array([value if isinstance(value, float) else concrete(value) for value in values])
    if angles.dtype == object:
        raise DeviceError("The angles are abstract, as under jax.jit. Use the ndecs.estimator device there.")
    bad = ~np.isfinite(angles) | (np.abs(angles.imag) > _IMAGINARY)
    if bad.any():
        op = [op for op in operations if op.data][int(np.argmax(bad))]
        raise ValueError(f"{op.name} on wires {op.wires.tolist()} has a NaN, infinite or complex angle.")
    return angles.real.astype(float)
