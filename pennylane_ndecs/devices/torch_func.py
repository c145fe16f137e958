"""Run lowered tapes under the transforms of ``torch.func``, such as ``vmap``, ``grad`` and ``jacfwd``.

PennyLane's own bridge to torch does not support them. So the devices ask PennyLane for the tensors themselves, as a
simulator does for backpropagation, and pass them through the functions here. All members of a ``vmap`` run as one call.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import torch
from pennylane.exceptions import DeviceError

from .._preprocess import with_identity

Solver = Callable[[Sequence[Any]], list[np.ndarray]]


class _Call:
    """Some lowered tapes, and a device's functions that give their values and their Jacobians.

    Attributes:
        angles: the tapes' angles that are tensors.
        places: for each of those, the number of its tape and its place among that tape's angles.
    """

    def __init__(self, tapes: Sequence[Any], values: Solver, jacobians: Solver) -> None:
        self.tapes, self.values, self.jacobians = tapes, values, jacobians
        self.angles, self.places = list[Any](), list[tuple[int, int]]()
        for number, tape in enumerate(tapes):
            for place, angle in enumerate(tape.get_parameters(trainable_only=False)):
                if torch.is_tensor(angle):
                    self.angles.append(angle)
                    self.places.append((number, place))

    def of_tape(self, number: int, among: Sequence[int]) -> list[int]:
        """The indices of the angles that belong to a tape, among some."""
        return [index for index in among if self.places[index][0] == number]

    def solved(self, angles: Sequence[Any], trained: Sequence[int] | None) -> tuple[Any, ...]:
        """Each tape's values, or its Jacobian by the ``trained`` angles. The angles' shape is that of the batch."""
        shape, tapes = angles[0].shape, []
        rows = torch.stack([angle.double().reshape(-1) for angle in angles], dim=1).tolist()
        for number, tape in enumerate(self.tapes):
            own = self.of_tape(number, range(len(angles)))
            places = [self.places[index][1] for index in own]
            trainable = [self.places[index][1] for index in self.of_tape(number, trained or ())]
            bound = (tape.bind_new_parameters([row[index] for index in own], places) for row in rows)
            tapes += [each.copy(trainable_params=trainable) for each in bound]
        if trained is None:
            results = [with_identity(each) for each in self.values(tapes)]
        else:
            results = [with_identity(each, 0) for each in self.jacobians(tapes)]
        by_tape = (np.stack(results[start : start + len(rows)]) for start in range(0, len(results), len(rows)))
        return tuple(
            torch.as_tensor(each.reshape((*shape, *each.shape[1:])), device=angles[0].device) for each in by_tape
        )


def _over_batch(function: Any, size: int, axes: Sequence[int | None], angles: Sequence[Any]) -> tuple[Any, Any]:
    """A function's rule for ``vmap``: every angle gets the batch as its first axis."""
    batched = [x.expand(size, *x.shape) if axis is None else x.movedim(axis, 0) for x, axis in zip(angles, axes)]
    results = function(*batched)
    return results, (0,) * len(results)


def _refuse(*_arguments: Any) -> NoReturn:
    raise DeviceError(
        "A second derivative is not supported under torch.func. Use torch.autograd.functional.hessian on a QNode with "
        "diff_method='parameter-shift' and max_diff=2."
    )


class _Jacobians(torch.autograd.Function):
    backward = jvp = staticmethod(_refuse)

    @staticmethod
    def forward(call: _Call, trained: frozenset[int], *angles: Any) -> tuple[Any, ...]:
        return call.solved(angles, sorted(trained))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        """Nothing is needed to refuse a derivative."""

    @staticmethod
    def vmap(info: Any, axes: Any, call: _Call, trained: frozenset[int], *angles: Any) -> tuple[Any, Any]:
        return _over_batch(functools.partial(_Jacobians.apply, call, trained), info.batch_size, axes[2:], angles)


def _derivatives(context: Any, trained: list[int]) -> dict[int, Any]:
    """For each of the ``trained`` angles, the derivative of its tape's values."""
    call, found = context.call, dict[int, Any]()
    for number, jacobian in enumerate(_Jacobians.apply(call, frozenset(trained), *context.saved_tensors)):
        found.update(zip(call.of_tape(number, trained), jacobian.unbind(-2)))
    return found


class _Values(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *angles: Any) -> tuple[Any, ...]:
        return call.solved(angles, None)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.call, *angles = inputs
        context.shapes = [each.shape for each in output]
        context.save_for_backward(*angles)
        context.save_for_forward(*angles)
        context.set_materialize_grads(False)  # so that no shots go to an angle that does not move

    @staticmethod
    def backward(context: Any, *cotangents: Any) -> tuple[Any, ...]:
        places, needed = context.call.places, context.needs_input_grad[1:]
        trained = [k for k, (number, _) in enumerate(places) if needed[k] and cotangents[number] is not None]
        gradients: list[Any] = [None] * len(places)
        for index, derivative in _derivatives(context, trained).items():
            gradients[index] = (derivative * cotangents[places[index][0]]).sum(-1)
        return None, *gradients

    @staticmethod
    def jvp(context: Any, _call: None, *tangents: Any) -> tuple[Any, ...]:
        moves = [torch.zeros(shape, dtype=torch.float64) for shape in context.shapes]
        trained = [index for index, tangent in enumerate(tangents) if tangent is not None]
        for index, derivative in _derivatives(context, trained).items():
            number = context.call.places[index][0]
            moves[number] = moves[number] + derivative * tangents[index][..., None]
        return tuple(moves)

    @staticmethod
    def vmap(info: Any, axes: Any, call: _Call, *angles: Any) -> tuple[Any, Any]:
        return _over_batch(functools.partial(_Values.apply, call), info.batch_size, axes[1:], angles)


def execute(tapes: Sequence[Any], values: Solver, jacobians: Solver) -> tuple[Any, ...]:
    """The results of lowered tapes, as tensors that the transforms can map and differentiate."""
    call = _Call(tapes, values, jacobians)
    if not call.angles:
        return tuple(torch.as_tensor(with_identity(each)) for each in values(tapes))
    return _Values.apply(call, *call.angles)
