"""A device whose noise changes between jobs."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml


class Drifting(qml.devices.Device):
    """Runs its first batch on the first of some devices, its second on the next, and all later ones on the last."""

    def __init__(self, devices: Sequence[Any]) -> None:
        super().__init__()
        self._devices, self.batches = devices, 0

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        device, self.batches = self._devices[min(self.batches, len(self._devices) - 1)], self.batches + 1
        return qml.execute(circuits, device, interface=None, cache=False)
