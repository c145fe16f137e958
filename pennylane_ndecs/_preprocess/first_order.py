"""Refuse a second derivative that would otherwise be a silent zero.

The devices hand their Jacobians to each interface as constants. So a term is added to their results that is zero,
has a derivative of zero, and raises when that derivative is differentiated by the angles again.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive
from pennylane.exceptions import DeviceError


def _refuse(*_arguments: Any) -> NoReturn:
    raise DeviceError(
        "A second derivative is not supported this way: only first derivatives were measured. "
        "Use a QNode with diff_method='parameter-shift' and max_diff=2."
    )


@functools.cache
def _for_autograd() -> Callable[[Any], Any]:
    zero, slope = primitive(lambda _angles: 0.0), primitive(np.zeros_like)
    defvjp(zero, lambda _result, angles: lambda _cotangent: slope(angles))
    defvjp(slope, lambda _result, _angles: _refuse)
    return zero


@functools.cache
def _for_torch() -> Callable[[Any], Any]:
    import torch

    class Slope(torch.autograd.Function):
        forward = staticmethod(lambda _context, angles: torch.zeros_like(angles))
        backward = staticmethod(_refuse)

    class Zero(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, angles: Any) -> Any:
            context.save_for_backward(angles)
            return angles.new_zeros(())

        @staticmethod
        def backward(context: Any, _cotangent: Any) -> Any:
            return Slope.apply(*context.saved_tensors)

    return Zero.apply


@functools.cache
def _for_jax() -> Callable[[Any], Any]:
    import jax

    zero, slope = jax.custom_jvp(lambda angles: 0 * angles.sum()), jax.custom_jvp(lambda angles: 0 * angles)
    zero.defjvp(lambda angles, tangents: (zero(*angles), slope(*angles) @ tangents[0]))
    slope.defjvp(_refuse)
    return zero


def first_order_only(angles: Sequence[Any]) -> Any:
    """A zero that refuses a second derivative by these angles."""
    stacked = qml.math.stack(angles)
    return {"autograd": _for_autograd, "torch": _for_torch, "jax": _for_jax}[qml.math.get_interface(stacked)]()(stacked)
