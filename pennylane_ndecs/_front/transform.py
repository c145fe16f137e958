"""``estimate_noiseless``, for tapes, QNodes and devices."""

import contextlib
import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from .._parallel import serial_blas
from .._runners import Batch, Compiled, Runner, tapes_of
from .engine import warn
from .estimator import Estimator
from .families import families_of
from .measurements import with_identity
from .operations import concrete
from .options import Options, entropy_of
from .preprocess import lowering
from .tasks import BOTH, VALUES, Task, content_of, in_order

_DEVICE_ONLY = ("noisy_device", "device_options", "precision")
_NOISE_TRANSFORMS = (qml.add_noise.tape_transform, qml.noise.insert.tape_transform)


def _parse(options: dict[str, Any]) -> Options:
    for name in options.keys() & _DEVICE_ONLY:
        raise TypeError(f"{name} is an option of qml.device('ndecs.estimator'), and not of the transform.")
    return Options.parse(options)


def _being_differentiated(angle: Any) -> bool:
    """PennyLane's own arrays claim to be trainable even when no gradient is being taken."""
    return not isinstance(angle, np.ndarray | float) and qml.math.requires_grad(angle)


def _with_slopes(values: np.ndarray, jacobian: np.ndarray, tape: Any) -> Any:
    """A tensor with these values, whose derivative by the tape's trainable angles is ``jacobian``."""
    angles = qml.math.stack([qml.math.cast(angle, "float64") for angle in tape.get_parameters()])
    moves = angles - qml.math.convert_like(concrete(angles), angles)
    return qml.math.convert_like(values, angles) + moves @ qml.math.convert_like(with_identity(jacobian, 0), angles)


@qml.transform
def estimate_noiseless(tape: Any, **options: Any) -> tuple[list, Callable]:
    """Estimate noiseless results from runs on the noisy device that the circuit is meant for.

    A tape expands into target and Clifford tapes, and a function that turns their results into the estimate.
    A QNode or a device is given an ``ndecs.estimator`` around its device, which runs the same expansion
    and can also transpile once, keep a journal and reuse calibrations. ``docs/api.md`` lists the options.

    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.emulator", seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{circuit(0.5):.3f} {estimate_noiseless(circuit)(0.5):.3f} {np.cos(0.5):.3f}")
    0.853 0.878 0.878
    """
    parsed = _parse(options)
    if parsed.journal is not None:
        raise DeviceError("A journal is not supported on a bare tape, which the caller runs. Transform a QNode.")
    lowered, combine = lowering(None)([tape])
    differentiated = any(_being_differentiated(angle) for own in lowered for angle in own.get_parameters())
    tasks = [Task(family, BOTH if differentiated else VALUES) for family in families_of(lowered)]
    seed, twirls = (entropy_of(parsed.seed), content_of(tasks), 0), parsed.twirls or 0
    with serial_blas():
        for index, task in enumerate(tasks):
            settings = parsed.settings(task.family.shots, True, twirls)
            task.plan(parsed.protocol, settings, Compiled.unchanged, lambda _key: None, (*seed, index))
    frames = np.random.default_rng(seed) if twirls else None
    batch = Batch([plan for task in tasks for plan in task.plans], Runner.most_shots, frames)

    def estimate(results: Any) -> Any:
        readings = iter(batch.readings([np.array(qml.math.unwrap([result]), float).reshape(-1) for result in results]))
        for task in tasks:
            with serial_blas(), contextlib.suppress(StopIteration):
                steps = task.steps()
                next(steps)
                steps.send([next(readings) for _ in task.plans])
        warn(tasks)
        values = list(map(with_identity, in_order(tasks, Task.values)))
        if differentiated:
            values = list(map(_with_slopes, values, in_order(tasks, Task.jacobians), lowered))
        return combine(values)[0]

    return tapes_of(batch.circuits), estimate


@estimate_noiseless.register
def _on_device(device: qml.devices.Device, **options: Any) -> Estimator:
    _parse(options)
    return Estimator(device.wires, noisy_device=device, **options)


@estimate_noiseless.custom_qnode_transform
def _on_qnode(_transform: Any, qnode: Any, arguments: tuple, options: dict[str, Any]) -> Any:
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
    wrapped._compile_pipeline = qml.CompilePipeline(*others)
    if qnode.diff_method in ("backprop", "adjoint"):
        wrapped.diff_method = "best"
    if options.get("shot_budget") and qnode.shots == qnode.device.shots:
        wrapped._set_shots(None)
    return wrapped
