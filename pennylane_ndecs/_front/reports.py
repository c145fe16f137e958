"""``report`` and ``plan``: call a QNode for its estimates, or for its price."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml

from .._engine import VALUES, Answer, Reply
from .._lowering import Family, in_order, lowering
from .._upstream import as_returned
from .estimator import Estimator
from .nesting import PostProcessing, estimates_of, mapped, shaped
from .results import Cost, Estimate

# Gives an estimate for each measurement of each lowered tape.
Estimating = Callable[[Sequence[Any]], list[list[Estimate]]]


def check_qnode(qnode: Any) -> None:
    if not isinstance(qnode, qml.QNode):
        raise ValueError(f"Expected a QNode, not {type(qnode).__name__}.")


def user_tapes(
    qnode: Any, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[Any, Sequence[Any], Callable[[Any], Any]]:
    """The QNode's tape, what its transforms make of it, and their post-processing."""
    tape = qnode.construct(args, kwargs)
    qnode.compile_pipeline.set_classical_component(qnode, args, kwargs)
    return tape, *qnode.compile_pipeline([tape])


class _Traced:
    """One call of a QNode, as far as its lowered tapes.

    Attributes:
        tapes: those, for all that the QNode's transforms made of its circuit.
    """

    def __init__(self, qnode: Any, pipeline: Callable[[], Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        tape, self._transformed, self._post = user_tapes(qnode, args, kwargs)
        self._lowered = [pipeline()([circuit])[0] for circuit in self._transformed]
        self._as_returned = as_returned(qnode, tape.shots.has_partitioned_shots)
        self._has_transforms = len(qnode.compile_pipeline) > 0
        self.tapes = [each for parts in self._lowered for each in parts]

    def nested(self, estimates: list[list[Estimate]], precision: float | None = None) -> Any:
        """The estimates of each measurement of each of ``tapes``, nested as the QNode nests its results."""
        stream = iter(estimates)
        nested = tuple(
            shaped(circuit, [next(stream) for _ in parts]) for circuit, parts in zip(self._transformed, self._lowered)
        )
        [result] = PostProcessing(self._post, nested).estimates(precision) if self._has_transforms else nested
        return self._as_returned(result)


def reporter(qnode: Any, estimating: Estimating) -> Callable[..., Any]:
    """A function with the QNode's arguments that returns estimates which need no device."""

    @functools.wraps(qnode.func)
    def reported(*args: Any, **kwargs: Any) -> Any:
        traced = _Traced(qnode, functools.partial(lowering, None), args, kwargs)
        return traced.nested(estimating(traced.tapes))

    return reported


def _estimates(reply: Reply) -> list[list[Estimate]]:
    def split(family: Family, answer: Answer) -> list[list[Estimate]]:
        parts, cost = zip(answer.summaries, family.outputs, answer.classical), Cost(reply.circuits, reply.shots)
        return [estimates_of(summary, outputs, cost, answer.damping, sums) for summary, outputs, sums in parts]

    return in_order(reply.families, map(split, reply.families, reply.answers))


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
    >>> bool(abs(estimate.value - 0.8776) < 4 * estimate.std_error < 0.02)
    True
    """
    device = _estimator_of(qnode)

    @functools.wraps(qnode.func)
    def reported(*args: Any, **kwargs: Any) -> Any:
        traced = _Traced(qnode, device._lowering, args, kwargs)
        reply = device._run(traced.tapes, VALUES, detailed=True)
        result = traced.nested(_estimates(reply), device._engine.options.precision)
        mapped(lambda estimate: device._engine.notices.issue(estimate.warnings), result)
        return result

    return reported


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
        traced = _Traced(qnode, device._lowering, args, kwargs)
        price = device._engine.price(traced.tapes, gradient)
        forecasts = functools.cache(lambda: traced.nested(_estimates(price.forecast())))
        return Cost(
            price.circuits,
            price.shots,
            classical=lambda: mapped(operator.attrgetter("classical"), forecasts()),
            std_error=lambda: mapped(operator.attrgetter("std_error"), forecasts()),
            seconds=price.seconds,
            **price.size._asdict(),
        )

    return priced
