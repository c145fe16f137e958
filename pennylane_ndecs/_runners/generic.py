"""Run circuits on any PennyLane device, asking only for expectation values of Pauli words."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .._compiler import Hardware, optimized
from .._template import QUARTER, Ansatz, Compiled, Counts, Gate, Labels, Word, basis_of, digest, operation_of
from .base import Circuit, Identity, Ledger, Runner, described, with_retries

_UPDATES = 20  # of the progress bar, for one run
_KNOWN_DEVICES = ("pennylane.devices.", "pennylane_lightning.", "pennylane_ndecs.")
_DECIMALS = 12  # of a noise channel's parameters, whose last digits may differ between machines


def tapes_of(circuits: Sequence[Circuit]) -> list[Any]:
    """A tape for each circuit. Tapes share the operators that they have in common, which is nearly all."""
    made: dict[Labels, dict[tuple[Gate, float], Any]] = {}

    def operation(gate: Gate, labels: Labels, known: dict[tuple[Gate, float], Any], angle: float) -> Any:
        if (gate, angle) not in known:
            known[gate, angle] = operation_of(gate, labels, angle)
        return known[gate, angle]

    @functools.cache
    def skeleton(ansatz: Ansatz) -> tuple[list[Any], list[int]]:
        known = made.setdefault(ansatz.labels, {})
        labels = ansatz.labels
        fixed = [None if g.is_slot else operation(g, labels, known, (g.turns or 0) * QUARTER) for g in ansatz.gates]
        return fixed, [place for place, gate in enumerate(ansatz.gates) if gate.is_slot]

    @functools.cache
    def gates(ansatz: Ansatz, angles: bytes) -> list[Any]:
        fixed, places = skeleton(ansatz)
        operations, known = fixed.copy(), made[ansatz.labels]
        for place, gate, angle in zip(places, ansatz.slots, np.frombuffer(angles).tolist()):
            operations[place] = operation(gate, ansatz.labels, known, angle)
        return operations

    @functools.cache
    def measurements(labels: Labels, words: tuple[Word, ...]) -> list[Any]:
        factors = [[getattr(qml, letter)([labels[wire]]) for wire, letter in word] for word in words]
        return [qml.expval(qml.prod(*word) if len(word) > 1 else word[0]) for word in factors]

    tapes = []
    with qml.QueuingManager.stop_recording():
        for ansatz, angles, words, shots, _, sampled in circuits:
            operations = gates(ansatz, np.asarray(angles, float).tobytes())
            ending = measurements(ansatz.labels, words)
            if sampled:
                paulis = [getattr(qml, letter)([ansatz.labels[wire]]) for wire, letter in basis_of(words)]
                operations = [*operations, *(gate for pauli in paulis for gate in pauli.diagonalizing_gates())]
                ending = [qml.sample(wires=[pauli.wires[0] for pauli in paulis])]
            tapes.append(qml.tape.QuantumScript(operations, ending, shots=shots or None, trainable_params=[]))
    return tapes


class GenericRunner(Runner):
    """The runner for any PennyLane device. With no device it only compiles, for a caller who runs the tapes."""

    def has_exact_values(self) -> bool:
        if self.device is None or self.device.shots:
            return self.device is None
        wire = self.device.wires[0] if self.device.wires else 0
        with qml.QueuingManager.stop_recording(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                probe = qml.tape.QuantumScript([], [qml.expval(qml.Z([wire]))])
                tapes, _ = self.device.preprocess_transforms()([probe])
            except qml.exceptions.DeviceError:
                return False
        return not any(tape.shots for tape in tapes)

    @property
    def _innermost(self) -> Any:
        device = self.device
        while hasattr(device, "original_device"):
            device = device.original_device
        return device

    @property
    def is_known(self) -> bool:
        """Whether the device under any transforms has no noise but what its description shows."""
        return type(self._innermost).__module__.startswith(_KNOWN_DEVICES)

    def _transformed(self, probes: Sequence[Circuit]) -> str:
        """What the device's transforms make of some circuits. That shows a noise model's strength, whatever made it."""
        if self._innermost is self.device:
            return ""
        tapes, _ = self.device.preprocess_transforms()(tapes_of(probes))
        operations = (op for tape in tapes for op in (*tape.operations, *tape.measurements))
        parts = ((str(op), [np.round(each, _DECIMALS) for each in getattr(op, "data", ())]) for op in operations)
        return digest(list(map(described, parts)))

    def identity(self, probes: Sequence[Circuit]) -> Identity:
        device, transformed = self._innermost, self._transformed(probes)
        steady = transformed == self._transformed(probes)  # a transform may draw its errors at random
        return Identity(described((device.name, device.wires, device, transformed * steady)), self.is_known and steady)

    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled:
        written, hardware = Compiled.unchanged(ansatz), Hardware(one_basis=one_basis)
        return optimized(ansatz, words, written, hardware) if self.optimizes else written.without_barriers()

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        tapes = tapes_of(circuits)
        # A batch that is killed loses its finished circuits too, so a journal takes them one at a time.
        size = 1 if ledger.durable else -(-len(tapes) // (_UPDATES if ledger.watched else 1))
        for start in range(0, len(tapes), size):
            # Unlike ``device.execute``, this applies the transforms that carry a device's noise.
            some = tapes[start : start + size]
            batch = functools.partial(qml.execute, some, self.device, interface=None, cache=False)
            ledger.charge(range(start, min(start + size, len(tapes))))
            for index, result in enumerate(with_retries(batch, (ConnectionError, TimeoutError)), start):
                if circuits[index].sampled:
                    bits = np.array(result, np.uint8).reshape(circuits[index].shots, -1)
                    ledger.deliver_counts([index], [Counts(bits)])
                else:
                    ledger.deliver([index], [np.array(result, float).reshape(-1)])
