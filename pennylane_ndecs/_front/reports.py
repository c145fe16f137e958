"""``report`` and ``plan``: call a QNode for its estimates, or for its price."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

from .._protocols import Calibration, Summary
from .._upstream import nested_as_returned
from .estimator import Estimator
from .measurements import Outputs
from .operations import concrete
from .preprocess import lowering
from .results import Cost, Estimate
from .tasks import VALUES, Task, in_order

# Gives an estimate for each measurement of each lowered tape.
Estimating = Callable[[Sequence[Any]], list[list[Estimate]]]


def check_qnode(qnode: Any) -> None:
    if not isinstance(qnode, qml.QNode):
        raise ValueError(f"Expected a QNode, not {type(qnode).__name__}.")


def estimates_of(summary: Summary, outputs: Outputs, cost: Cost, damping: np.ndarray | None = None) -> list[Estimate]:
    """Split a tape's summary by measurement."""
    estimates, start = [], 0
    for shape in outputs.shapes:
        part = slice(start, start + int(np.prod(shape)))
        start = part.stop
        arrays = (summary.value, summary.std_error, summary.low, summary.high, summary.raw, summary.correction)
        value, error, low, high, raw, correction = (a[part] if shape else float(a[part][0]) for a in arrays)
        texts = tuple(dict.fromkeys(text for texts in summary.warnings[part] for text in texts))
        met = None if summary.precision_met is None else bool(summary.precision_met[part].all())
        b = None if summary.coefficients is None else summary.coefficients[part].reshape(*shape, -1)
        estimates.append(
            Estimate(value, error, (low, high), raw, correction, cost.circuits, cost.shots, texts, met, damping, b)
        )
    return estimates


def _stacked(members: Sequence[Estimate]) -> Estimate:
    def stack(name: str) -> Any:
        return np.array([getattr(member, name) for member in members])

    first = members[0]
    return replace(
        first,
        **{name: stack(name) for name in ("value", "std_error", "raw", "correction")},
        interval=tuple(np.swapaxes(stack("interval"), 0, 1)),
        warnings=tuple(dict.fromkeys(text for member in members for text in member.warnings)),
        precision_met=first.precision_met and all(member.precision_met for member in members),
        coefficients=None if first.coefficients is None else stack("coefficients"),
    )


def _shaped(tape: Any, lowered: list[list[Estimate]]) -> Any:
    """Nest one tape's estimates as its results would be: by shots, then by measurement."""
    copies = max(tape.shots.num_copies, 1)
    parts = []
    for copy in range(copies):
        row = tuple(_stacked(m) if tape.batch_size else m[0] for m in zip(*lowered[copy::copies]))
        parts.append(row[0] if len(row) == 1 else row)
    return tuple(parts) if tape.shots.has_partitioned_shots else parts[0]


def _through(post: Callable[[Any], Any], nested: tuple[Any, ...]) -> Any:
    """Carry estimates through the post-processing of the user's transforms.

    The estimates may share a calibration, so their errors are added as if fully correlated.
    """
    leaves, structure = qml.pytrees.flatten(nested, is_leaf=lambda leaf: isinstance(leaf, Estimate))

    def apply(numbers: list[Any]) -> tuple[list[np.ndarray], Any]:
        found, shape = qml.pytrees.flatten(post(qml.pytrees.unflatten([np.asarray(n) for n in numbers], structure)))
        return [np.asarray(concrete(part)).real for part in found], shape

    inputs = [leaf.value for leaf in leaves]
    values, shape = apply(inputs)
    if len(values) == len(inputs) and all(map(np.array_equal, values, inputs)):
        return qml.pytrees.unflatten(leaves, shape)
    errors, reaches = ([np.zeros(np.shape(value)) for value in values] for _ in range(2))
    for place, leaf in enumerate(leaves):
        reach = np.maximum(leaf.interval[1] - leaf.value, leaf.value - leaf.interval[0])
        for index in np.ndindex(np.shape(leaf.value)):
            nudged = np.array(leaf.value, float)
            nudged[index] += 1e-6
            for k, moved in enumerate(apply([*inputs[:place], nudged, *inputs[place + 1 :]])[0]):
                slope = np.abs(moved - values[k]) / 1e-6
                errors[k] = errors[k] + slope * np.asarray(leaf.std_error)[index]
                reaches[k] = reaches[k] + slope * np.asarray(reach)[index]
    raws, plain = apply([leaf.raw for leaf in leaves])[0], apply([leaf.value - leaf.correction for leaf in leaves])[0]
    shared = replace(
        leaves[0], warnings=tuple(dict.fromkeys(t for leaf in leaves for t in leaf.warnings)), coefficients=None
    )
    combined = [
        replace(shared, value=v[()], std_error=e[()], interval=(v - r, v + r), raw=raw[()], correction=v - p)
        for v, e, r, raw, p in zip(values, errors, reaches, raws, plain)
    ]
    return qml.pytrees.unflatten(combined, shape)


def user_tapes(
    qnode: Any, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[Any, Sequence[Any], Callable[[Any], Any]]:
    """The QNode's tape, what its transforms make of it, and their post-processing."""
    tape = qnode.construct(args, kwargs)
    qnode.compile_pipeline.set_classical_component(qnode, args, kwargs)
    return tape, *qnode.compile_pipeline([tape])


def reporter(qnode: Any, wires: Any, estimating: Estimating) -> Callable[..., Any]:
    """A function with the QNode's arguments that returns estimates, nested as the QNode nests its results."""

    @functools.wraps(qnode.func)
    def reported(*args: Any, **kwargs: Any) -> Any:
        tape, tapes, post = user_tapes(qnode, args, kwargs)
        lowered = [lowering(wires)([own])[0] for own in tapes]
        estimates = iter(estimating([each for own in lowered for each in own]))
        nested = tuple(_shaped(own, [next(estimates) for _ in parts]) for own, parts in zip(tapes, lowered))
        [result] = _through(post, nested) if len(qnode.compile_pipeline) else nested
        return nested_as_returned(qnode, result, tape.shots.has_partitioned_shots)

    return reported


def _estimator_of(qnode: Any) -> Estimator:
    check_qnode(qnode)
    if not isinstance(qnode.device, Estimator) or hasattr(qnode.device, "original_device"):
        raise ValueError(
            f"The QNode runs on {qnode.device!r}. It must run on ndecs.estimator itself, "
            "or be transformed by ndecs.estimate_noiseless."
        )
    return qnode.device


def report(qnode: Any) -> Callable[..., Any]:
    """Like the QNode, but returning an ``Estimate`` for each measurement. It spends shots as a call does.

    Args:
        qnode: A QNode on ``ndecs.estimator``, or one transformed by ``estimate_noiseless``.

    Returns:
        A function of the QNode's arguments. Its estimates are nested as the QNode nests its results.

    Raises:
        ValueError: ``qnode`` is not such a QNode.

    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> estimate = report(circuit)(0.5)
    >>> bool(abs(estimate.value - np.cos(0.5)) < 4 * estimate.std_error < 0.02)
    True
    """
    device = _estimator_of(qnode)

    def estimating(tapes: Sequence[Any]) -> list[list[Estimate]]:
        tasks, cost = device._run(tapes, VALUES)

        def split(task: Task) -> list[list[Estimate]]:
            pairs = zip(task.summaries(), task.family.outputs)
            damping = (task.outcome.calibration or Calibration()).damping_table()
            return [estimates_of(summary, outputs, cost, damping) for summary, outputs in pairs]

        return in_order(tasks, split)

    return reporter(qnode, device.wires, estimating)


def plan(qnode: Any, *, gradient: bool = False) -> Callable[..., Cost]:
    """Like the QNode, but returning the ``Cost`` of its next call and running nothing.

    Args:
        qnode: A QNode on ``ndecs.estimator``, or one transformed by ``estimate_noiseless``.
        gradient: Whether to include the backward pass, for the arguments that are trainable.

    Returns:
        A function of the QNode's arguments.

    Raises:
        ValueError: ``qnode`` is not such a QNode, or its gradient is not the device's own.

    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> plan(circuit)(0.5).circuits
    49
    """
    device = _estimator_of(qnode)
    if gradient and qnode.diff_method not in ("best", "device"):
        raise ValueError(f"plan can price a gradient only for diff_method='best', not {qnode.diff_method!r}.")

    @functools.wraps(qnode.func)
    def priced(*args: Any, **kwargs: Any) -> Cost:
        return device._engine.price(lowering(device.wires)(user_tapes(qnode, args, kwargs)[1])[0], gradient)

    return priced
