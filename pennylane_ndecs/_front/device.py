"""What the estimator and the emulator have in common as PennyLane devices."""

import abc
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.exceptions import DeviceError

from .._errors import MAX_WIRES, check_limit
from .measurements import PauliReadout
from .preprocess import lowering


class PauliDevice(Device):
    """Executes lowered tapes, and differentiates them itself so that shifted circuits travel together."""

    def __init__(self, wires: Any, shots: Any) -> None:
        if isinstance(wires, int) or hasattr(wires, "__len__"):
            check_limit(wires if isinstance(wires, int) else len(wires), MAX_WIRES, "wires", "Declare fewer.")
        super().__init__(wires=wires, shots=shots)

    @abc.abstractmethod
    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        """For each lowered tape, the value of each word."""

    @abc.abstractmethod
    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        """For each lowered tape, a row of derivatives for each trainable parameter."""

    def _track(self, executions: int, shots: int, **more: Any) -> None:
        self.tracker.update(executions=executions, **({"shots": shots} if shots else {}), **more)
        self.tracker.record()

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        return lowering(self.wires)

    def supports_derivatives(self, execution_config: ExecutionConfig | None = None, circuit: Any = None) -> bool:
        config = execution_config
        return config is None or (config.gradient_method in ("best", "device") and config.derivative_order == 1)

    def setup_execution_config(self, config: ExecutionConfig | None = None, circuit: Any = None) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if config.mcm_config.mcm_method not in (None, "deferred"):
            raise DeviceError("Mid-circuit measurements are supported only with mcm_method='deferred'.")
        if not self.supports_derivatives(config):
            return config
        # A forward pass must not pay for a gradient that may never be asked for.
        return replace(config, gradient_method="device", use_device_gradient=True, grad_on_execution=False)

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.execute([circuits], execution_config)[0]
        if not all(tape.measurements and isinstance(tape.measurements[0], PauliReadout) for tape in circuits):
            lowered, combine = lowering(self.wires)(circuits)
            return combine(self.execute(lowered, execution_config))
        if self.tracker.active:
            self.tracker.update(batches=1)
            self.tracker.record()
        return tuple(self._values(circuits))

    def compute_derivatives(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, qml.tape.QuantumScript):
            return self.compute_derivatives([circuits], execution_config)[0]
        if self.tracker.active:
            self.tracker.update(derivative_batches=1, derivatives=len(circuits))
            self.tracker.record()
        return tuple(rows[0] if len(rows) == 1 else tuple(rows) for rows in self._jacobians(circuits))
