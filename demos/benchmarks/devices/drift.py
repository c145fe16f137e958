"""Devices whose noise changes between jobs."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml


class Drifting(qml.devices.Device):
    """Runs its first batch on the first of some devices, its second on the next, and all later ones on the last."""

    _has_pauli_noise = True  # so that no batch of probes comes between the others

    def __init__(self, devices: Sequence[Any]) -> None:
        super().__init__()
        self._devices, self.batches = devices, 0

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        device, self.batches = self._devices[min(self.batches, len(self._devices) - 1)], self.batches + 1
        return qml.execute(circuits, device, interface=None, cache=False)


class Switchable(qml.devices.Device):
    """A device of no known kind, which runs every batch on ``inner``. Replacing that changes its noise."""

    def __init__(self, inner: Any = None) -> None:
        super().__init__()
        self.inner = inner

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        return qml.execute(circuits, self.inner, interface=None, cache=False)
