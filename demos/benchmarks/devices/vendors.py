"""Stand-ins for other vendors' devices. They share no code with the emulator."""

from collections.abc import Callable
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


class _Rewriting(qml.devices.Device):
    """Changes each circuit's gates, and runs the result on another device."""

    def __init__(self, device: Any) -> None:
        super().__init__()
        self._device = device

    def _rewritten(self, tape: Any) -> Any:
        raise NotImplementedError

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        return qml.execute(list(map(self._rewritten, circuits)), self._device, interface=None, cache=False)


class Depolarising(_Rewriting):
    """``default.mixed``, with depolarising noise on each wire of every gate, after it."""

    def __init__(self, dose: Dose, rate: float, single_rate: float = 0.0, seed: int = 0) -> None:
        super().__init__(qml.device("default.mixed", seed=seed))
        self._dose, self._rates = dose, (single_rate, rate)

    def _noisy(self, op: Any) -> list[Any]:
        odds = self._rates[len(op.wires) > 1] * (self._dose(float(op.data[0])) if op.num_params else 1)
        return [op, *(qml.DepolarizingChannel(odds, wire) for wire in op.wires if odds)]

    def _rewritten(self, tape: Any) -> Any:
        return tape.copy(operations=[each for op in tape.operations for each in self._noisy(op)])


class Merging(_Rewriting):
    """Merges rotations, drops those by zero and cancels inverses."""

    def _rewritten(self, tape: Any) -> Any:
        for _ in range(2):
            for step in (qml.transforms.cancel_inverses, qml.transforms.merge_rotations):
                [tape], _ = step(tape)
            tape = tape.copy(operations=[op for op in tape.operations if not op.num_params or free_zeros(op.data[0])])
        return tape
