"""A device with noise that no Clifford circuit shows."""

from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.devices.drift import Switchable

_ROUNDING = 1e-12


def _is_clifford(tape: Any) -> bool:
    """Whether the gates make a stabiliser state, whose outcomes are equally likely. An echo's pairs of gates cancel."""
    turns = np.array(tape.get_parameters(trainable_only=False), float) / (np.pi / 2)
    if np.allclose(turns, np.rint(turns)):
        return True
    [odds] = qml.execute([qml.tape.QuantumScript(tape.operations, [qml.probs()])], qml.device("lightning.qubit"))
    return bool(np.allclose(odds[odds > _ROUNDING], odds.max()))


class Lossy(Switchable):
    """Runs circuits on a device with Pauli noise, and takes a share of the signal from those that are not Clifford."""

    _has_pauli_noise = True

    def __init__(self, inner: Any, lost: float) -> None:
        super().__init__(inner)
        self._kept = 1 - lost

    def execute(self, circuits: Any, execution_config: Any = None) -> Any:
        def damped(tape: Any, result: Any) -> Any:
            factor = 1.0 if _is_clifford(tape) else self._kept
            return tuple(factor * each for each in result) if isinstance(result, tuple) else factor * result

        return tuple(map(damped, circuits, super().execute(circuits, execution_config)))
