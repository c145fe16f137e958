"""What a backend's reported errors say of the noise on an ansatz. They guide forecasts, and never an estimate."""

import functools
import math
import statistics
from dataclasses import dataclass
from typing import Any

from qiskit.transpiler import Target

from ..._circuit import PREPARATION, READOUT, RZZ, Ansatz, idle_length, layers_of
from .placement import with_assumed_errors

_PAIR_GATES = ("cz", "ecr", "cx")
_VIRTUAL = ("RZ", "PauliZ", "S", "Adjoint(S)", "Identity")  # changes of frame, which take no pulse
_TWO_PULSES = ("RX", "RY")
_FRAME_PULSES = 2  # on each wire before each two-qubit gate. The service also gives them to idle wires in each layer.
_DECOUPLING_PULSES = 2  # in each gap of one layer
_WORST = 0.499  # keeps the logarithm finite for a part that is reported as broken


@dataclass(frozen=True)
class ReportedNoise:
    """A backend's errors, each taken to be depolarising.

    Attributes:
        idles: whether waiting qubits decohere. A local simulator of the backend lets them be.
        has_frames, service_twirls: whether circuits carry Pauli frames of our own, or get the service's.
        decouples: whether gaps get decoupling, or None if they do where it pays.
        on_service: whether a two-qubit gate's error includes one layer of one-qubit gates, as it was measured. A local
            simulator of the backend adds the two.
        fractional: whether all gates between a wire's two-qubit gates run as one pulse, its frames included.
    """

    target: Target
    idles: bool
    has_frames: bool
    service_twirls: bool = False
    decouples: bool | None = False
    on_service: bool = False
    fractional: bool = False

    @functools.cached_property
    def _tables(self) -> dict[str, dict[Any, Any]]:
        names = {*_PAIR_GATES, "rzz", "sx", "x", "measure"} & set(self.target.operation_names)
        return {name: with_assumed_errors(self.target, name) for name in names}

    def _entry(self, names: tuple[str, ...], qubits: tuple[int, ...]) -> Any:
        tables = (self._tables[name] for name in names if name in self._tables)
        return next(
            (entry for table in tables for order in (qubits, qubits[::-1]) if (entry := table.get(order))), None
        )

    def _decay(self, names: tuple[str, ...], qubits: tuple[int, ...]) -> float:
        """An average infidelity ``e`` in dimension ``d`` leaves ``1 - e d / (d - 1)`` of a Pauli."""
        entry, size = self._entry(names, qubits), 2 ** len(qubits)
        return -math.log1p(-min(entry.error, _WORST) * size / (size - 1)) if entry else 0.0

    @functools.cached_property
    def _usual_duration(self) -> float:
        tables = (self._tables[name].values() for name in _PAIR_GATES if name in self._tables)
        return statistics.median(
            [entry.duration for table in tables for entry in table if entry and entry.duration] or [0]
        )

    def _waiting(self, qubit: int, seconds: float) -> float:
        """A qubit's decay over a wait, in the mean over X, Y and Z."""
        times = self.target.qubit_properties and self.target.qubit_properties[qubit]
        return seconds * (1 / times.t1 + 2 / times.t2) / 3 if self.idles and times and times.t1 and times.t2 else 0.0

    def _decoupling(self, qubit: int) -> float:
        return _DECOUPLING_PULSES * self._decay(("x", "sx"), (qubit,))

    def decoupling_pays(self, ansatz: Ansatz) -> bool:
        """Whether an ansatz's waits cost more than the pulses that would fill them. A layer lasts as its longest gate.

        The service decouples all gaps or none. Where the waits' cost is not known, IBM's advice to decouple holds.
        """
        waits = pulses = 0.0
        for layer in layers_of(ansatz)[:-1]:
            pairs = [tuple(ansatz.labels[wire] for wire in ansatz.gates[place].wires) for place in layer.multiples]
            entries = (self._entry(_PAIR_GATES, pair) for pair in pairs)
            seconds = max((entry and entry.duration) or self._usual_duration for entry in entries)
            for qubit in set(ansatz.labels).difference(*pairs):
                waits, pulses = waits + self._waiting(qubit, seconds), pulses + self._decoupling(qubit)
        return not 0 < waits < pulses

    def _idling(self, qubit: int) -> float:
        """A qubit's decay while it waits out one layer, with the pulses that it gets meanwhile."""
        wait, decoupling = self._waiting(qubit, self._usual_duration), self._decoupling(qubit)
        decoupled = wait >= decoupling if self.decouples is None else self.decouples
        return wait + decoupled * decoupling + self.service_twirls * _FRAME_PULSES * self._decay(("sx",), (qubit,))

    def decay(self, kind: str, qubits: tuple[int, ...]) -> float:
        """What a kind of site on some qubits takes from the logarithm of a path."""
        if kind == PREPARATION or kind in _VIRTUAL or kind.startswith("before"):
            return 0.0
        if kind == READOUT:
            return self._decay(("measure",), qubits)
        if length := idle_length(kind):
            return length * self._idling(qubits[0])
        pulses = sum(self._decay(("sx",), (qubit,)) for qubit in qubits)
        if len(qubits) == 1:
            # The service merges a circuit's own pulses into those of its twirl.
            return 0.0 if self.service_twirls or self.fractional else pulses * (1 + (kind in _TWO_PULSES))
        of_pair, of_layer = self._decay(("rzz",) if kind == RZZ else _PAIR_GATES, qubits), _FRAME_PULSES * pulses
        if self.on_service:
            of_pair = max(of_pair - of_layer, 0.0)
        if self.fractional:
            return of_pair + pulses
        return of_pair + of_layer * (self.has_frames or self.service_twirls)
