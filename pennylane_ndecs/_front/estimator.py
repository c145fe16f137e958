"""The ``ndecs.estimator`` device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .device import PauliDevice
from .emulator import Emulator
from .engine import Engine, check_enough_wires
from .options import Options, entropy_of
from .results import Cost
from .tasks import SLOPES, VALUES, Task, in_order


class Estimator(PauliDevice):
    """Returns the noiseless values of circuits that it runs on a noisy device.

    Args:
        wires: a number, labels, or None for any.
        noisy_device: a PennyLane device, or the name of one. The default is ``ndecs.emulator``.
        device_options: keyword arguments for a noisy device that is given by name.
        options: see ``docs/api.md``.
    """

    name = "ndecs.estimator"

    def __init__(
        self,
        wires: Any = None,
        *,
        shots: Any = None,
        noisy_device: Any = None,
        device_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(wires, shots)
        parsed = Options.parse(options, also=("noisy_device", "device_options"))
        entropy = entropy_of(parsed.seed)
        if noisy_device is None or isinstance(noisy_device, str):
            name, defaults = noisy_device or Emulator.name, {"wires": self.wires}
            if name == Emulator.name:
                defaults.update(seed=entropy, executor=parsed.executor)
            noisy_device = qml.device(name, **{**defaults, **(device_options or {})})
        elif device_options is not None:
            raise ValueError("device_options applies only when noisy_device is a name, and here it is a device.")
        if issubclass(type(noisy_device), qml.devices.LegacyDevice):
            noisy_device = qml.devices.LegacyDeviceFacade(noisy_device)
        if not isinstance(noisy_device, qml.devices.Device):
            raise ValueError(
                f"noisy_device must be a PennyLane device or the name of one, not {type(noisy_device).__name__}. "
                "Wrap a Qiskit backend in qml.device('qiskit.remote', wires=..., backend=backend)."
            )
        check_enough_wires(len(self.wires or ()), noisy_device)
        self._noisy_device = noisy_device
        self._engine = Engine(noisy_device, parsed, self.wires, entropy)

    @property
    def noisy_device(self) -> Any:
        """The device that runs the circuits."""
        return self._noisy_device

    def clear_calibrations(self) -> None:
        """Forget what earlier calls learned about the noise."""
        self._engine.store.clear()

    def _run(self, tapes: Sequence[Any], wanted: str) -> tuple[list[Task], Cost]:
        tasks, cost = self._engine.run(tapes, wanted)
        if self.tracker.active:
            self._track(len(tapes) * (wanted == VALUES), cost.shots, circuits=cost.circuits)
        return tasks, cost

    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        return in_order(self._run(tapes, VALUES)[0], Task.values)

    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        return in_order(self._run(tapes, SLOPES)[0], Task.jacobians)
