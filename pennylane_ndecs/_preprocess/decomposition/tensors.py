"""Questions about a tensor of any interface."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from ..._upstream import in_torch_transform, is_autograd_input, is_torch_wrapped, torch_value

_PLAIN = float | int | complex | np.generic


def concrete(value: Any) -> np.ndarray | None:
    """A tensor of any interface as an array, or None while it is being traced for compilation."""
    if isinstance(value, _PLAIN) or type(value) is np.ndarray:
        return np.asarray(value)
    if hasattr(value, "toarray"):
        return value.toarray()
    if in_torch_transform() and qml.math.get_interface(value) == "torch":
        return torch_value(value)
    value = qml.math.detach(value)
    return None if qml.math.is_abstract(value) else np.asarray(qml.math.to_numpy(value))


def is_trained(value: Any) -> bool:
    """Whether a gradient may be asked for. A value that is being compiled counts, as nothing can be told of it."""
    if isinstance(value, _PLAIN) or type(value) is np.ndarray or hasattr(value, "toarray"):
        return False
    return is_torch_wrapped(value) or qml.math.is_abstract(value) or qml.math.requires_grad(value)


def is_differentiated(value: Any) -> bool:
    """PennyLane's own arrays claim to be trainable even when no gradient is being taken."""
    if isinstance(value, np.ndarray) or not is_trained(value):
        return False
    if qml.math.get_interface(value) == "torch":
        import torch

        return torch.is_grad_enabled()
    return bool(qml.math.requires_grad(value))


def is_free_input(value: Any) -> bool:
    """Whether a gradient is being taken by this very tensor's entries, and not by something it is made from."""
    is_torch_input = getattr(value, "is_leaf", False) and value.requires_grad
    return is_differentiated(value) and bool(is_torch_input or is_autograd_input(value))


def hidden_parameters(op: Any) -> list[Any]:
    """Trained tensors that an operator keeps as hyperparameters, as ``qml.IQP`` does its weights."""
    kept = (value if isinstance(value, list | tuple) else [value] for value in op.hyperparameters.values())
    return [each for values in kept for each in values if hasattr(each, "dtype") and is_trained(each)]


def parameters_of(op: Any) -> Iterator[Any]:
    """An operator's data, with what it does not list as its own: its base's, and any among its hyperparameters."""
    yield from op.data
    yield from hidden_parameters(op)
    if (base := getattr(op, "base", None)) is not None:
        yield from parameters_of(base)


def of_value(function: Callable[[np.ndarray], np.ndarray], tensor: Any, size: int) -> Any:
    """A NumPy function of a tensor's value, giving ``size`` floats with no gradient. It works under ``jax.jit`` too."""
    known = concrete(tensor)
    if known is not None:
        return function(known)
    if is_torch_wrapped(tensor):
        raise DeviceError(
            "torch.vmap over a state vector or a matrix is not supported. Give the QNode the whole batch, "
            "which it broadcasts."
        )
    import jax

    result = jax.ShapeDtypeStruct((size,), jax.numpy.zeros(0).dtype)

    def on_host(value: Any) -> np.ndarray:
        return function(np.asarray(value)).astype(result.dtype)

    return jax.pure_callback(on_host, result, jax.lax.stop_gradient(tensor), vmap_method="sequential")


def as_complex(value: Any, like: Any) -> Any:
    """A value in the interface of ``like``, as complex numbers of the greatest precision that it has."""
    if qml.math.get_interface(like) == "torch":
        return qml.math.cast(qml.math.convert_like(value, like), "complex128")
    return value * np.complex128(1)
