"""Decompose a user's operations into Clifford gates and Pauli rotations, and read those as a layout."""

import copy
import itertools
import numbers
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from .._errors import MAX_GATES, MAX_MATRIX_WIRES, MAX_ROTATIONS, MAX_WIRES, check_limit
from .._template import CLIFFORDS, ROTATIONS, Gate, Labels, Layout

Signature = tuple[tuple[str, Labels, str], ...]  # each operation's name, wires, and word if it is a PauliRot

_NATIVE = frozenset({*CLIFFORDS, *ROTATIONS} - {"Identity", "PauliRot", "MultiRZ"})
_SPLIT = "Split the problem into smaller circuits."
NOISE_ADVICE = (
    "Noise belongs to the noisy device, not to the circuit: pass "
    "noisy_device=qml.add_noise(qml.device('default.mixed', wires=...), noise_model)."
)


def concrete(value: Any) -> np.ndarray | None:
    """A tensor of any interface as an array, or None while it is being traced for compilation."""
    if isinstance(value, float | int | complex | np.generic) or type(value) is np.ndarray:
        return np.asarray(value)
    value = qml.math.detach(value)
    return None if qml.math.is_abstract(value) else np.asarray(qml.math.to_numpy(value))


def _expansion(op: Any) -> list[Any] | None:
    """What an operator outside the fast path becomes, or None if it stays."""
    if op.name in ("Identity", "PauliRot", "MultiRZ"):
        trivial = (
            len(op.wires) != 1 if op.name == "Identity" else not op.hyperparameters.get("pauli_word", "Z").strip("I")
        )
        return [] if trivial or not op.wires else None
    if op.name in ("GlobalPhase", "Barrier", "WireCut"):
        return []
    if isinstance(op, qml.operation.Channel):
        raise DeviceError(f"The noise channel {op.name} is not supported in the circuit. {NOISE_ADVICE}")
    if isinstance(op, qml.Projector):
        raise DeviceError("Postselection on a mid-circuit measurement, or a Projector as a gate, is not supported.")
    for value in op.data:
        check_limit(int(np.prod(np.shape(value))), 4**MAX_MATRIX_WIRES, f"entries in the data of {op.name}", _SPLIT)
        array = concrete(value) if not hasattr(value, "toarray") else None
        if array is not None and array.dtype.kind in "fc" and not np.isfinite(array).all():
            raise ValueError(f"{op.name} on wires {op.wires.tolist()} has a NaN or infinite angle or entry.")
    # Trotter steps and powers would build their whole list of gates before it could be counted.
    for repeats in (op.hyperparameters.get(name) for name in ("n", "z", "iters")):
        if isinstance(repeats, numbers.Integral):
            check_limit(abs(int(repeats)), MAX_GATES, "gates after decomposition", _SPLIT)
    if op.has_decomposition:
        return op.decomposition()
    if op.has_matrix and len(op.wires) <= MAX_MATRIX_WIRES and op.name != "QubitUnitary":
        matrix = op.matrix()
        known = concrete(matrix)
        if known is None or np.allclose(known @ known.conj().T, np.eye(len(known))):
            return [qml.QubitUnitary(matrix, op.wires)]
    raise DeviceError(f"Operator {op.name} is not supported: it does not decompose into unitary gates.")


def _native(operations: Iterable[Any]) -> Iterator[Any]:
    for op in operations:
        if op.name in _NATIVE or (parts := _expansion(op)) is None:
            yield op
        else:
            yield from _native(parts)


def decompose(operations: list[Any]) -> list[Any]:
    """Clifford gates and Pauli rotations stay as they are. A runaway decomposition is cut short."""
    result = []
    with qml.QueuingManager.stop_recording():
        for op in _native(operations):
            result.append(op)
            if len(result) > MAX_GATES:
                break
    check_limit(len(result), MAX_GATES, "gates after decomposition", _SPLIT)
    return result


def _members(op: Any, size: int) -> list[list[Any]]:
    """A broadcast operation's decomposed form in each member of the batch."""

    def member(index: int) -> Any:
        data = [x[index] if qml.math.ndim(x) > ndim else x for x, ndim in zip(op.data, op.ndim_params)]
        return qml.ops.functions.bind_new_parameters(op, data)

    if op.name not in _NATIVE:
        return [decompose([member(index)]) for index in range(size)]
    # Copying a rotation is several times faster than constructing one.
    first, angles = member(0), op.data[0]
    copies = [copy.copy(first) for _ in range(size)]
    for each, angle in zip(copies, angles.tolist() if type(angles) is np.ndarray else (angles[k] for k in range(size))):
        each.data = (angle,)
    return [[each] for each in copies]


def decompose_batch(operations: list[Any], size: int | None) -> list[list[Any]]:
    """The decomposed operations of each member of a broadcast.

    ``qml.transforms.broadcast_expand`` would decompose what the members share once for each of them.
    """
    if size is None:
        return [decompose(operations)]
    rows: list[list[Any]] = [[] for _ in range(size)]
    with qml.QueuingManager.stop_recording():
        for op in operations:
            for row, part in zip(
                rows, itertools.repeat(decompose([op])) if op.batch_size is None else _members(op, size)
            ):
                row += part
            check_limit(len(rows[0]), MAX_GATES, "gates after decomposition", _SPLIT)
    return rows


def is_decomposed(described: Signature) -> bool:
    return all(name in CLIFFORDS or name in ROTATIONS for name, _, _ in described)


def signature(operations: list[Any]) -> Signature:
    """Equal for lists of decomposed operations that differ only in their angles."""
    return tuple(
        [
            (op.name, op.wires.labels, op.hyperparameters["pauli_word"] if op.name == "PauliRot" else "")
            for op in operations
        ]
    )


def layout_of(described: Signature, measured: Iterable[Hashable]) -> Layout:
    """The layout of a ``signature``, in which every rotation is a slot."""
    labels = dict.fromkeys([label for _, wires, _ in described for label in wires] + list(measured))
    check_limit(len(labels), MAX_WIRES, "wires", _SPLIT)
    check_limit(sum(name in ROTATIONS for name, _, _ in described), MAX_ROTATIONS, "rotations", _SPLIT)
    place = {label: index for index, label in enumerate(labels)}
    gates = (
        Gate(name, tuple([place[label] for label in wires]), word or ROTATIONS.get(name, "") * len(wires))
        for name, wires, word in described
    )
    return Layout(tuple(labels), tuple(gates))


def angles_of(operations: list[Any]) -> np.ndarray:
    """The angle of each rotation among decomposed operations."""
    values = [data[0] for op in operations if (data := op.data)]
    angles = np.array([value if isinstance(value, float) else concrete(value) for value in values])
    if angles.dtype == object:
        raise DeviceError("The angles are abstract, as under jax.jit. Use the ndecs.estimator device there.")
    bad = ~np.isfinite(angles) | (np.abs(angles.imag) > 1e-9)
    if bad.any():
        op = [op for op in operations if op.data][int(np.argmax(bad))]
        raise ValueError(f"{op.name} on wires {op.wires.tolist()} has a NaN, infinite or complex angle.")
    return angles.real.astype(float)
