"""What a backend's reported errors say of the noise on an ansatz. They guide forecasts, and never an estimate."""

import math
import statistics
from typing import Any, NamedTuple

from qiskit.transpiler import Target

from ..._template import PREPARATION, READOUT, idle_length

_PAIR_GATES = ("cz", "ecr", "cx")
_VIRTUAL = ("RZ", "PauliZ", "S", "Adjoint(S)", "Identity")  # changes of frame, which take no pulse
_TWO_PULSES = ("RX", "RY")
_FRAME_PULSES = 2  # on each wire before each two-qubit gate, where the Pauli frames are our own
_WORST = 0.499  # keeps the logarithm finite for a part that is reported as broken


class ReportedNoise(NamedTuple):
    """A backend's errors, each taken to be depolarising.

    Attributes:
        idles: whether waiting qubits decohere. A local simulator of the backend lets them be.
        has_frames: whether circuits carry Pauli frames of our own.
    """

    target: Target
    idles: bool
    has_frames: bool

    def _entries(self, names: tuple[str, ...], qubits: tuple[int, ...]) -> list[Any]:
        tables = (self.target[name] for name in names if name in self.target.operation_names)
        return [entry for table in tables for order in (qubits, qubits[::-1]) if (entry := table.get(order))]

    def _decay(self, names: tuple[str, ...], qubits: tuple[int, ...]) -> float:
        """An average infidelity ``e`` in dimension ``d`` leaves ``1 - e d / (d - 1)`` of a Pauli."""
        error, size = next((each.error or 0.0 for each in self._entries(names, qubits)), 0.0), 2 ** len(qubits)
        return -math.log1p(-min(error, _WORST) * size / (size - 1))

    def _waiting(self, qubit: int) -> float:
        """A qubit's decay over the time of one two-qubit gate, in the mean over X, Y and Z."""
        tables = (self.target[name].values() for name in _PAIR_GATES if name in self.target.operation_names)
        durations = [entry.duration for table in tables for entry in table if entry and entry.duration]
        times = self.target.qubit_properties and self.target.qubit_properties[qubit]
        if not (self.idles and durations and times and times.t1 and times.t2):
            return 0.0
        return statistics.median(durations) * (1 / times.t1 + 2 / times.t2) / 3

    def decay(self, kind: str, qubits: tuple[int, ...]) -> float:
        """What a kind of site on some qubits takes from the logarithm of a path."""
        if kind == PREPARATION or kind in _VIRTUAL or kind.startswith("before"):
            return 0.0
        if kind == READOUT:
            return self._decay(("measure",), qubits)
        if length := idle_length(kind):
            return length * self._waiting(qubits[0])
        pulse = statistics.mean(self._decay(("sx",), (qubit,)) for qubit in qubits)
        if len(qubits) == 1:
            return pulse * (1 + (kind in _TWO_PULSES))
        return self._decay(_PAIR_GATES, qubits) + self.has_frames * _FRAME_PULSES * len(qubits) * pulse
