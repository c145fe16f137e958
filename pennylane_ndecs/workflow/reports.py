"""``report``, ``reanalyze`` and ``compiled``: call a QNode for its estimates, or for its circuits."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import pennylane as qml
from pennylane.exceptions import DeviceError

from .._engine import VALUES, Answer, Reply, Source
from .._methods import method_for
from .._preprocess import Family, in_order, lowering, refuse_drawn_terms, with_identity
from .._protocols import Options
from .._upstream import as_returned
from ..devices.estimator import Estimator
from ..results.evidence import with_measurements
from ..results.nesting import PostProcessing, estimates_of, shaped
from ..results.records import Cost, Estimate
from ..results.wording import leaves

T = TypeVar("T")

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


class Traced:
    """One call of a QNode, as far as its lowered tapes.

    Attributes:
        tapes: the lowered tapes of all that the QNode's transforms made of its circuit.
        sampled: whether any of them reads bits.
        trains: whether any angle or coefficient is trainable.
    """

    def __init__(self, qnode: Any, pipeline: Callable[[], Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        tape, self._transformed, self._post = user_tapes(qnode, args, kwargs)
        self._measurements = tape.measurements
        self._as_returned = as_returned(qnode, tape.shots.has_partitioned_shots)
        self._has_transforms = len(qnode.compile_pipeline) > 0
        split, lower = map(qml.CompilePipeline, pipeline())
        self._parts, self._regroup = split(self._transformed)
        self._lowered = [lower([part]) for part in self._parts]
        self.tapes = [each for tapes, _ in self._lowered for each in tapes]
        self.sampled = any(each.measurements[0].outputs.sampled for each in self.tapes)
        self.trains = any(each.trainable_params for each in (tape, *self.tapes))

    def refuse_transformed_samples(self) -> "Traced":
        if self.sampled and self._has_transforms:
            raise DeviceError("Estimates beside samples are not supported under a QNode's transforms. Call the QNode.")
        return self

    def nested(self, results: list[Any], precision: float | None = None) -> Any:
        """Nest the results of ``tapes`` as the QNode does. Each is an estimate for each measurement, or else bits."""
        stream, parts = iter(results), []
        for part, (tapes, combine) in zip(self._parts, self._lowered):
            own = [next(stream) for _ in tapes]
            if isinstance(own[0], list):
                parts.append(with_measurements(shaped(part, own), part.measurements))
            else:
                parts.append(combine(list(map(with_identity, own)))[0])
        nested = self._regroup(parts)
        [result] = PostProcessing(self._post, nested).estimates(precision) if self._has_transforms else nested
        return self._as_returned(with_measurements(result, self._measurements) if self._has_transforms else result)


def reporter(qnode: Any, estimating: Estimating) -> Callable[..., Any]:
    """A function with the QNode's arguments that returns estimates which need no device."""

    @functools.wraps(qnode.func)
    def reported(*args: Any, **kwargs: Any) -> Any:
        traced = Traced(qnode, functools.partial(lowering, None), args, kwargs)
        refuse_drawn_terms(traced.tapes)
        return traced.nested(estimating(traced.tapes))

    return reported


def estimates_in(reply: Reply) -> list[Any]:
    """For each tape, an estimate for each measurement, or the bits of a sampled one."""

    def split(family: Family, answer: Answer) -> Sequence[Any]:
        if family.sampled:
            return answer.values
        parts, cost = zip(answer.summaries, family.outputs, answer.classical), Cost(reply.circuits, reply.shots)
        sources = answer.sources or itertools.repeat(Source({}))
        return [
            estimates_of(summary, outputs, cost, answer.damping, sums, source)
            for (summary, outputs, sums), source in zip(parts, sources)
        ]

    return in_order(reply.families, map(split, reply.families, reply.answers))


def takes_layers(make: Callable[..., Callable[..., T]]) -> Callable[..., Callable[..., T]]:
    """Let a function of a QNode take a ``TorchLayer`` too. What it returns then takes the layer's inputs."""

    @functools.wraps(make)
    def made(qnode: Any, **options: Any) -> Callable[..., T]:
        if isinstance(qnode, qml.QNode) or not hasattr(qnode, "qnode_weights"):
            return make(qnode, **options)
        layer, of_qnode = qnode, make(qnode.qnode, **options)

        def of_inputs(inputs: Any) -> T:
            rows = inputs.reshape(-1, inputs.shape[-1]) if inputs.ndim > 1 else inputs
            return of_qnode(**{layer.input_arg: rows}, **{name: w.to(rows) for name, w in layer.qnode_weights.items()})

        return of_inputs

    return made


def reported_by(device: Estimator, traced: Traced, reply: Reply, precision: float | None) -> Any:
    """The reply's estimates, nested and held to a precision, with their warnings issued."""
    result = traced.nested(estimates_in(reply), precision)
    device._engine.notices.issue(text for each in leaves(result) for text in getattr(each, "warnings", ()))
    return result


def estimator_of(qnode: Any) -> Estimator:
    check_qnode(qnode)
    if not isinstance(qnode.device, Estimator) or hasattr(qnode.device, "original_device"):
        raise ValueError(
            f"The QNode runs on {qnode.device!r}. It must run on ndecs.estimator itself, "
            "or be transformed by ndecs.estimate_noiseless."
        )
    return qnode.device


@takes_layers
def report(qnode: Any) -> Callable[..., Any]:
    """Like the QNode, but returning an ``Estimate`` for each measurement. It spends shots as a call does.

    Args:
        qnode: A QNode on ``ndecs.estimator``, one transformed by ``estimate_noiseless``, or a ``TorchLayer``.

    Returns:
        A function of the QNode's arguments. Its estimates are nested as the QNode nests its results. Samples, counts
        and wide ``probs`` come as they are.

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
    device = estimator_of(qnode)

    @functools.wraps(qnode.func)
    def reported(*args: Any, **kwargs: Any) -> Any:
        traced = Traced(qnode, device._lowering, args, kwargs).refuse_transformed_samples()
        reply = device._run(traced.tapes, VALUES, detailed=True)
        return reported_by(device, traced, reply, device._engine.setup.options.precision)

    return reported


@takes_layers
def reanalyze(qnode: Any) -> Callable[..., Any]:
    """Like ``report``, but from the journal alone and by today's estimator. It never spends a shot.

    The circuit and its angles must be those of a finished call, and the measurements may differ.

    Args:
        qnode: As for ``report``, on an estimator with a ``journal``.

    Returns:
        A function of the QNode's arguments. Its estimates have the circuits and shots of the call that ran.

    Raises:
        DeviceError: The journal cannot answer. The message says what is missing.

    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, journal=pathlib.Path(folder.name, "run"), seed=1))
    ... def circuit(observable):
    ...     qml.IsingXX(0.5, [0, 1])
    ...     return qml.expval(observable)
    >>> _ = circuit(qml.Z(0) + qml.Z(1))
    >>> f"{reanalyze(circuit)(qml.Z(1)):.1f}"
    '0.9'
    >>> folder.cleanup()
    """
    device = estimator_of(qnode)

    @functools.wraps(qnode.func)
    def reanalysed(*args: Any, **kwargs: Any) -> Any:
        if (traced := Traced(qnode, device._lowering, args, kwargs)).sampled:
            raise DeviceError("Samples cannot be reanalysed. The call that took them replays them from the journal.")
        method = method_for(Options(method=device._engine.setup.options.method))
        return reported_by(device, traced, device._engine.reanalyse(traced.tapes, method), None)

    return reanalysed


@takes_layers
def compiled(qnode: Any) -> Callable[..., tuple[Any, ...]]:
    """Like the QNode, but returning the circuits that its next call would run, and running nothing.

    Args:
        qnode: A QNode on ``ndecs.estimator``, one transformed by ``estimate_noiseless``, or a ``TorchLayer``.

    Returns:
        A function of the QNode's arguments. It gives a tape for each target, unfolded and untwirled, with its angles
        bound and the noisy device's qubits as wires. On ``default.qubit`` the tapes give the QNode's values.

    Raises:
        ValueError: ``qnode`` is not such a QNode.

    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingZZ(angle, [0, 1])
    ...     return qml.expval(qml.X(0))
    >>> [tape] = compiled(circuit)(0.5)
    >>> [gate.name for gate in tape.operations if len(gate.wires) == 2]
    ['CZ', 'CZ']
    """
    device = estimator_of(qnode)

    @functools.wraps(qnode.func)
    def shown(*args: Any, **kwargs: Any) -> tuple[Any, ...]:
        return tuple(device._engine.compile(Traced(qnode, device._lowering, args, kwargs).tapes))

    return shown
