"""Find the forward and backward passes that a QNode or a torch model would ask of its estimators, and run none."""

import numbers
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from .._backends import runner_for
from .._engine import JACOBIANS, VALUES, Request
from .._preprocess import families_of
from ..devices.estimator import REHEARSAL, Estimator
from .reports import Traced

_NOTHING_TO_TRAIN = (
    "gradient=True found nothing to train. Give arguments that require a gradient, or name the trained ones with "
    "argnums=, which JAX's arrays always need."
)


class Pass(NamedTuple):
    device: Estimator
    request: Request


def _checked_argnums(argnums: Any, count: int) -> tuple[int, ...]:
    places = tuple(argnums) if isinstance(argnums, Sequence) else (argnums,)
    if not places or not all(isinstance(each, numbers.Integral) and -count <= int(each) < count for each in places):
        raise ValueError(f"argnums must name some of the {count} positional arguments, not {argnums!r}.")
    return tuple(sorted({int(each) % count for each in places}))


def _marked(value: Any, is_trained: bool) -> Any:
    """An argument of autograd or torch, which says whether it is trained."""
    leaves, structure = qml.pytrees.flatten(value)
    marked = []
    for leaf in leaves:
        if qml.math.get_interface(leaf) == "torch":
            marked.append(leaf.detach().requires_grad_(is_trained))
        elif is_trained or isinstance(leaf, qml.numpy.tensor):
            marked.append(qml.numpy.array(leaf, float if is_trained else None, requires_grad=is_trained))
        else:
            marked.append(leaf)
    return qml.pytrees.unflatten(marked, structure)


def _uses_jax(qnode: Any, args: tuple[Any, ...]) -> bool:
    leaves = sys.modules["jax"].tree.leaves(args) if "jax" in sys.modules else []
    return "jax" in str(qnode.interface).lower() or any(qml.math.get_interface(leaf) == "jax" for leaf in leaves)


def passes_of_qnode(
    qnode: Any, args: tuple[Any, ...], kwargs: dict[str, Any], gradient: bool, argnums: Any
) -> tuple[list[Pass], Traced]:
    """The passes of one call, and the traced call, which nests its results."""
    device, passes = qnode.device, list[Pass]()

    def trace(*given: Any) -> Traced:
        traced = Traced(qnode, device._lowering, given, kwargs)
        if gradient and not traced.trains:
            raise ValueError(_NOTHING_TO_TRAIN)
        families = families_of(traced.tapes)
        passes.extend(Pass(device, Request(families, wanted)) for wanted in (VALUES, JACOBIANS)[: 1 + gradient])
        return traced

    if argnums is None:
        return passes, trace(*args)
    places = _checked_argnums(argnums, len(args))
    if not _uses_jax(qnode, args):
        return passes, trace(*(_marked(value, place in places) for place, value in enumerate(args)))
    import jax

    def loss(*given: Any) -> float:
        trace(*given)
        return 0.0

    jax.grad(loss, places)(*args)
    return passes, Traced(qnode, device._lowering, args, kwargs)


def _refuse_other_paid_devices(model: Any) -> None:
    for layer in model.modules():
        device = getattr(getattr(layer, "qnode", None), "device", None)
        if device is not None and not isinstance(device, Estimator) and runner_for(device, None).is_paid:
            raise ValueError(f"plan would have to run the model's layer on {device.name}, which is no estimator.")


def passes_of_model(model: Any, args: tuple[Any, ...], kwargs: dict[str, Any], gradient: bool) -> list[Pass]:
    """Run a torch model's classical parts, with made-up results from its estimators. The model is left as it was."""
    import torch

    _refuse_other_paid_devices(model)
    passes, rng = list[Pass](), np.random.default_rng(0)

    def answer(device: Estimator, tapes: Sequence[Any], wanted: str) -> list[np.ndarray]:
        passes.append(Pass(device, Request(families_of(tapes), wanted)))
        if any(tape.measurements[0].outputs.sampled for tape in tapes):
            raise ValueError("plan cannot follow samples through a model. Give it the QNode.")
        # The results are random, since a later layer would take zeros for Clifford angles and cost less.
        rows = (() if wanted == VALUES else (len(tape.trainable_params),) for tape in tapes)
        return [
            rng.uniform(-0.5, 0.5, (*row, len(tape.measurements[0].outputs.words))) for row, tape in zip(rows, tapes)
        ]

    buffers = {name: each.clone() for name, each in model.named_buffers()}
    token = REHEARSAL.set(answer)
    try:
        with torch.random.fork_rng(devices=[]), torch.set_grad_enabled(gradient or torch.is_grad_enabled()):
            result = torch.func.functional_call(model, buffers, args, kwargs)
            if gradient:
                _differentiate(result, [*model.parameters(), *qml.pytrees.flatten((args, kwargs))[0]])
    finally:
        REHEARSAL.reset(token)
    if not passes:
        raise ValueError("The model calls no QNode on ndecs.estimator, so there is nothing to price.")
    return passes


def _differentiate(result: Any, inputs: list[Any]) -> None:
    import torch

    outputs = [each.sum() for each in qml.pytrees.flatten(result)[0] if getattr(each, "requires_grad", False)]
    trained = [each for each in inputs if isinstance(each, torch.Tensor) and each.requires_grad]
    if not (outputs and trained):
        raise ValueError(_NOTHING_TO_TRAIN)
    # On other threads the estimators would not know that this is a rehearsal.
    with torch.autograd.set_multithreading_enabled(False):
        torch.autograd.grad(outputs, trained, allow_unused=True, retain_graph=True)
