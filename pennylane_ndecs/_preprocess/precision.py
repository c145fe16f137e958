"""Lift tensors of half precision, which NumPy lacks or rounds too coarsely, and keep autocast out of our sums."""

import contextlib
import copy
import sys
from contextlib import AbstractContextManager
from typing import Any

import pennylane as qml

from .identity import ByIdentity


def _is_narrow(value: Any) -> bool:
    return not isinstance(value, float) and str(getattr(value, "dtype", "")).endswith("float16")


def _has_narrow_data(op: Any) -> bool:
    return any(map(_is_narrow, op.data))


def _lifted(op: Any) -> Any:
    """A gradient flows back through the cast."""
    if not _has_narrow_data(op):
        return op
    data = [(x.float() if hasattr(x, "float") else x.astype("float32")) if _is_narrow(x) else x for x in op.data]
    if not op.name.startswith(("StatePrep", "AmplitudeEmbedding")):
        return qml.ops.functions.bind_new_parameters(op, data)
    state = copy.copy(op)  # its norm was checked in half precision, and is 1 only to that
    state.data = (data[0] / qml.math.sqrt(qml.math.sum(data[0] ** 2, axis=-1))[..., None],)
    return state


def in_full_precision(tape: Any, memory: ByIdentity) -> Any:
    ops = tape.operations
    narrow = memory.get("narrow", ops, lambda: any(memory.each(_has_narrow_data, ops)))
    if not (narrow or any(_is_narrow(x) for mp in tape.measurements for x in getattr(mp.obs, "data", ()))):
        return tape
    with qml.QueuingManager.stop_recording():
        measurements = [mp if mp.obs is None else type(mp)(obs=_lifted(mp.obs)) for mp in tape.measurements]
        return tape.copy(operations=list(map(_lifted, tape.operations)), measurements=measurements)


def without_autocast() -> AbstractContextManager[Any]:
    """A context that turns ``torch.autocast`` off, under which a product of matrices would keep two digits."""
    torch = sys.modules.get("torch")
    casting = [kind for kind in ("cpu", "cuda") if torch and torch.is_autocast_enabled(kind)]
    return torch.autocast(casting[0], enabled=False) if torch and casting else contextlib.nullcontext()
