"""What the estimator and the emulator have in common as PennyLane devices."""

import abc
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.exceptions import DeviceError
from pennylane.math import Interface

from .._errors import MAX_WIRES, check_limit
from .._preprocess.decomposition.decomposer import decompose_batch
from .._preprocess.decomposition.tensors import is_differentiated, parameters_of
from .._preprocess.measurements import with_identity
from .._preprocess.operations import is_decomposed, signature
from .._preprocess.preprocess import is_lowered, lowering
from .._preprocess.samples import is_sampled
from .._upstream import in_torch_transform, vmap_depth

_PICKLE_FORMAT = 1
_LEAST_STEP = 1e-3  # of finite differences; below it even the error of an exact estimate, 1e-5, would show


def _unbatched(
    solve: Callable[[Sequence[Any]], list[np.ndarray]], tapes: Sequence[Any], config: ExecutionConfig | None, axis: int
) -> list[np.ndarray]:
    """Solve lowered tapes. ``jax.vmap`` broadcasts them again after lowering, and its members stack on ``axis``."""
    if config is None or config.interface != Interface.JAX_JIT:
        return solve(tapes)
    rows = [decompose_batch(tape.operations, tape.batch_size) for tape in tapes]
    pairs = ((tape, row) for tape, of_tape in zip(tapes, rows) for row in of_tape)
    members = [tape.copy(operations=row.gates, trainable_params=tape.trainable_params) for tape, row in pairs]
    results = iter(solve(members))
    sizes = (tape.batch_size for tape in tapes)
    return [np.stack([next(results) for _ in range(size)], axis) if size else next(results) for size in sizes]


def _interface(found: Any, circuit: Any) -> Any:
    """PennyLane's choice of interface, but for two cases that it overlooks.

    The coefficients under ``qml.evolve`` and the weights of ``qml.IQP`` are not among a tape's parameters. And
    ``jax.vmap`` hides values as ``jax.jit`` does, so that it needs the same interface.
    """
    if found in (Interface.NUMPY, Interface.AUTO) and circuit is not None:
        hiding = (op for op in circuit.operations if op.hyperparameters or isinstance(op, qml.ops.SymbolicOp))
        if hidden := [value for op in hiding for value in parameters_of(op) if is_differentiated(value)]:
            found = Interface(qml.math.get_interface(*hidden))
            found = Interface.JAX_JIT if any(map(qml.math.is_abstract, hidden)) else found
    return Interface.JAX_JIT if found == Interface.JAX and vmap_depth() else found


def _for_torch_func(config: ExecutionConfig) -> ExecutionConfig:
    """Under backpropagation PennyLane hands the device its tensors, which ``torch_func.py`` then differentiates."""
    if config.gradient_method not in (None, "best", "device", "backprop"):
        raise DeviceError("torch.vmap and torch.func are supported only with diff_method='best'.")
    return replace(config, gradient_method="backprop", use_device_gradient=False, convert_to_numpy=False)


class PauliDevice(Device):
    """Executes lowered tapes, and differentiates them itself so that shifted circuits travel together."""

    def __init__(self, wires: Any, shots: Any) -> None:
        if isinstance(wires, int) or hasattr(wires, "__len__"):
            check_limit(wires if isinstance(wires, int) else len(wires), MAX_WIRES, "wires", "Declare fewer.")
        super().__init__(wires=wires, shots=shots)

    def __copy__(self) -> Self:
        """A shallow copy shares all state with the original, so that both count towards the same limits."""
        twin: Self = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The part of a pickled record that both devices have. The manual's page on training describes the record."""
        return {"format": _PICKLE_FORMAT, "wires": self.wires, "shots": self.shots, "tracker": self.tracker}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise DeviceError(f"This {self.name} was saved by a later version of pennylane-ndecs. Upgrade to open it.")
        self._wires = state["wires"]
        self._shots = state["shots"]
        self.tracker = state["tracker"]

    @abc.abstractmethod
    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        """For each lowered tape, the value of each word."""

    @abc.abstractmethod
    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        """For each lowered tape, a row of derivatives for each trainable parameter."""

    @property
    def _gives_samples(self) -> bool:
        return True

    def _track(self, executions: int, shots: int, **more: Any) -> None:
        self.tracker.update(executions=executions, **({"shots": shots} if shots else {}), **more)
        self.tracker.record()

    def _lowering(self, first_order: bool = True) -> Any:
        return lowering(self.wires, first_order, samples=self._gives_samples)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = self._lowering(execution_config is None or bool(execution_config.use_device_gradient))
        # PennyLane hands a device only one batch axis. Where it finds this transform, it maps member by member.
        if "jax" in sys.modules and vmap_depth() > 1:
            pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def supports_derivatives(self, execution_config: ExecutionConfig | None = None, circuit: Any = None) -> bool:
        config = execution_config
        if (
            self._gives_samples
            and circuit is not None
            and any(is_sampled(mp, self.wires or circuit.wires) for mp in circuit.measurements)
        ):
            return False
        return config is None or (config.gradient_method in ("best", "device") and config.derivative_order == 1)

    def setup_execution_config(self, config: ExecutionConfig | None = None, circuit: Any = None) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if qml.capture.enabled():
            raise DeviceError(
                f"Program capture is not supported on {self.name}. Call the QNode inside `with qml.capture.pause():`, "
                "or after qml.capture.disable(). jax.jit works without capture."
            )
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError("Mid-circuit measurements are supported only with mcm_method='deferred'.")
        step = config.gradient_keyword_arguments.get("h", 0)
        if config.gradient_method in (qml.gradients.finite_diff, qml.gradients.spsa_grad) and abs(step) < _LEAST_STEP:
            raise DeviceError(
                "Finite differences with so small a step are not supported: they would magnify the estimates' "
                "errors. Use diff_method='best', or give gradient_kwargs={'h': 0.1}."
            )
        config = replace(config, interface=_interface(config.interface, circuit))
        if config.interface == Interface.TORCH and in_torch_transform():
            return _for_torch_func(config)
        if not self.supports_derivatives(config, circuit):
            return config
        # A forward pass must not pay for a gradient that may never be asked for.
        return replace(config, gradient_method="device", use_device_gradient=True, grad_on_execution=False)

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.execute([circuits], execution_config)[0]
        if not all(map(is_lowered, circuits)):
            lowered, combine = self._lowering()(circuits)
            return combine(self.execute(lowered, execution_config))
        if self.tracker.active:
            self.tracker.update(batches=1)
            self.tracker.record()
        if execution_config is not None and execution_config.gradient_method == "backprop":
            from . import torch_func

            return torch_func.execute(circuits, self._values, self._jacobians)
        return tuple(map(with_identity, _unbatched(self._values, circuits, execution_config, 0)))

    def compute_derivatives(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.compute_derivatives([circuits], execution_config)[0]
        if not all(is_lowered(tape) and is_decomposed(signature(tape.operations)) for tape in circuits):
            raise DeviceError("Derivatives are supported only for tapes as this device's preprocessing leaves them.")
        if self.tracker.active:
            self.tracker.update(derivative_batches=1, derivatives=len(circuits))
            self.tracker.record()
        jacobians = [with_identity(rows, 0) for rows in _unbatched(self._jacobians, circuits, execution_config, 1)]
        return tuple(rows[0] if len(rows) == 1 else tuple(rows) for rows in jacobians)
