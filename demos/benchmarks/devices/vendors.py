"""Stand-ins for other vendors' devices. They share no code with the emulator."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

Dose = Callable[[float], float]  # a rotation's noise by its angle, as a multiple of a quarter turn's


def fixed(_angle: float) -> float:
    return 1.0


def free_zeros(angle: float) -> float:
    return float(abs(np.sin(angle / 2)) > 1e-9)


def growing(angle: float) -> float:
    """In proportion to the angle, above a floor of a tenth."""
    return 0.1 + 0.9 * abs(np.angle(np.exp(1j * angle))) / (np.pi / 2)


def _one(results: Sequence[Any]) -> Any:
    return results[0]


def with_noise(device: Any, dose: Dose, rate: float, single_rate: float = 0.0) -> Any:
    """The device, with depolarising noise on each wire of every gate, after it."""

    def noisy(op: Any) -> list[Any]:
        odds = (rate if len(op.wires) > 1 else single_rate) * (dose(float(op.data[0])) if op.num_params else 1)
        return [op, *(qml.DepolarizingChannel(odds, wire) for wire in op.wires if odds)]

    @qml.transform
    def add_noise(tape: Any) -> Any:
        return [tape.copy(operations=[each for op in tape.operations for each in noisy(op)])], _one

    return add_noise(device)


class Merging(qml.devices.Device):
    """Merges rotations, drops those by zero and cancels inverses, and then runs what is left on another device."""

    def __init__(self, device: Any) -> None:
        super().__init__()
        self._device = device

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        passes = [qml.transforms.cancel_inverses, qml.transforms.merge_rotations, _without_zeros] * 2
        for each in passes:
            circuits = [each(tape)[0][0] for tape in circuits]
        return qml.execute(circuits, self._device, interface=None, cache=False)


def _without_zeros(tape: Any) -> Any:
    kept = [op for op in tape.operations if not op.num_params or free_zeros(float(op.data[0]))]
    return [tape.copy(operations=kept)], _one
