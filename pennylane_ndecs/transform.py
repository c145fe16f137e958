"""``estimate_noiseless``, for tapes, QNodes and devices."""

import copy
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from ._backends import GenericRunner, checked_reading, tapes_of
from ._circuit import Reading
from ._engine import BOTH, VALUES, Attempt, NamedCall, Request, Setup, issue_without_device, plan_call
from ._methods import method_for
from ._preprocess import by_parity_checks, concrete, families_of, is_differentiated, is_sampled, lowering, with_identity
from ._protocols import Options, entropy_of
from ._upstream import clear_shots, replace_transforms
from .devices.estimator import Estimator
from .devices.keywords import refuse_unknown, suggesting

Function = TypeVar("Function", bound=Callable[..., Any])

_DEVICE_ONLY = ("noisy_device", "device_options", "precision")
_NOT_FOR_TAPES = ("journal", "gradient_budget", "shot_limit", "time_limit")
_NOISE_TRANSFORMS = (qml.add_noise.tape_transform, qml.noise.insert.tape_transform)


def _refuse_unknown(names: Iterable[str], function: Callable[..., Any]) -> None:
    for name in set(names) & set(_DEVICE_ONLY):
        raise TypeError(f"{name} is an option of qml.device('ndecs.estimator'), and not of the transform.")
    refuse_unknown(names, function)


def _transform(function: Function) -> Function:
    """``qml.transform``, typed so that an editor still shows the function's parameters."""
    return qml.transform(suggesting(function, _refuse_unknown))


def _with_slopes(values: np.ndarray, jacobian: np.ndarray, tape: Any) -> Any:
    """A tensor with these values, whose derivative by the tape's trainable angles is ``jacobian``."""
    angles = qml.math.stack([qml.math.cast(angle, "float64") for angle in tape.get_parameters()])
    moves = angles - qml.math.convert_like(concrete(angles), angles)
    return qml.math.convert_like(values, angles) + moves @ qml.math.convert_like(with_identity(jacobian, 0), angles)


class _BareAttempt(Attempt):
    """An attempt at a bare tape, which has one round."""

    def frames(self, number: int) -> np.random.Generator:
        return np.random.default_rng(self.seed)


@_transform
def estimate_noiseless(
    tape: Any,
    *,
    shot_budget: int | None = None,
    gradient_budget: int | None = None,
    shot_limit: int | None = None,
    protocol: str = "factored",
    n_cliffords: int | None = None,
    n_patterns: int | None = None,
    pattern_distribution: str = "sparse",
    max_terms: int | None = None,
    twirls: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    seed: Any = None,
    optimize: bool | None = None,
    method: str | None = None,
    max_circuits: int | None = None,
    shot_range: tuple[int, int] | None = None,
    max_bond: int | None = None,
    time_limit: float | None = None,
    same_device: bool = False,
) -> Any:
    """Estimate noiseless results from runs on the noisy device that the circuit is meant for.

    A QNode or a device is given an ``ndecs.estimator`` around its device. A tape expands into target and Clifford
    tapes, which the caller runs; it cannot be transpiled once, keep a journal or reuse a calibration.

    Args:
        tape: A QNode, a device or a tape.
        shot_budget, protocol, n_cliffords, n_patterns, pattern_distribution, max_terms: As for ``ndecs.estimator``.
        gradient_budget, shot_limit, twirls, journal, executor, progress, seed, optimize: Likewise.
        method, max_circuits, shot_range, max_bond, time_limit, same_device: Likewise.

    Returns:
        The transformed QNode or device. For a tape, tapes and a function that turns their results into the estimate.

    Raises:
        TypeError: An option is unknown, or belongs to the device alone.
        ValueError: An option has a bad value.
        DeviceError: The circuit or a measurement is not supported.

    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.emulator", seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{circuit(0.5):.3f} {estimate_noiseless(circuit)(0.5):.3f} {np.cos(0.5):.3f}")
    0.853 0.878 0.878
    """
    options = Options.among(locals())
    for name in (name for name in _NOT_FOR_TAPES if getattr(options, name) is not None):
        raise DeviceError(f"A {name} is not supported on a bare tape, which the caller runs. Transform a QNode.")
    if method_for(options).gives_samples and any(map(is_sampled, tape.measurements)):
        raise DeviceError("Samples are not supported on a bare tape. Run it as it is, or transform a QNode.")
    lowered, combine = lowering(None, projectors=lambda obs, shots: by_parity_checks(obs, shot_budget or shots))([tape])
    differentiated = any(is_differentiated(angle) for part in lowered for angle in part.get_parameters())
    request = Request(families_of(lowered), BOTH if differentiated else VALUES)
    setup = Setup(options, method_for(options), GenericRunner(None, options.twirls, optimize), entropy_of(seed))
    traits = setup.traits_for(request.probes(setup.relabelled))
    plan = plan_call(_BareAttempt(setup, NamedCall(request, traits)))
    batch = plan.first.batch
    issue_without_device(text for procedure in plan.procedures.values() for text in procedure.cautions)

    def estimate(results: Any) -> Any:
        means = [np.array(qml.math.unwrap([result]), float).reshape(-1) for result in results]
        by_row = batch.means_by_row(list(map(checked_reading, means, batch.circuits)))
        # With no precision and no kept calibration, there is one round.
        _, outcomes = plan.read(plan.procedures, [list(map(Reading, rows)) for rows in by_row])
        reply = plan.reply(outcomes, len(batch.circuits), batch.shots)
        issue_without_device(reply.warnings)
        values = list(map(with_identity, reply.by_tape(lambda answer: answer.values)))
        if differentiated:
            values = list(map(_with_slopes, values, reply.by_tape(lambda answer: answer.jacobians), lowered))
        return combine(values)[0]

    return tapes_of(batch.circuits), estimate


_dispatcher: Any = estimate_noiseless


@_dispatcher.register
def _on_device(device: qml.devices.Device, **options: Any) -> Estimator:
    _refuse_unknown(options, estimate_noiseless)
    return Estimator(device.wires, noisy_device=device, **options)


@_dispatcher.custom_qnode_transform
def _on_qnode(_transform: Any, qnode: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if arguments:
        raise TypeError("The options of estimate_noiseless are keyword-only.")
    # Noise that a transform adds is the device's: it must reach the Clifford circuits too.
    device, others = qnode.device, []
    for step in qnode.compile_pipeline:
        if step.tape_transform in _NOISE_TRANSFORMS:
            device = step(device)
        else:
            others.append(step)
    wrapped = copy.copy(qnode)
    wrapped.device = _on_device(device, **options)
    replace_transforms(wrapped, others)
    if qnode.diff_method in ("backprop", "adjoint"):
        wrapped.diff_method = "best"
    if options.get("shot_budget") and qnode.shots == qnode.device.shots:
        clear_shots(wrapped)
    return wrapped
