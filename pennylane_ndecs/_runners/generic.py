"""Run circuits on any PennyLane device. It need only give expectation values of Pauli words."""

import contextvars
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from .._compiler import Hardware, optimized
from .._template import (
    QUARTER,
    Ansatz,
    Compiled,
    Counts,
    DeviceTraits,
    Gate,
    Labels,
    Word,
    basis_of,
    digest,
    operation_of,
)
from .base import Circuit, Identity, Ledger, Runner, described, with_retries
from .vendors import cautions_for, vendor_of

_UPDATES = 20  # of the progress bar, for one run
_KNOWN_DEVICES = ("pennylane.devices.", "pennylane_lightning.", "pennylane_ndecs.")
# While this holds a list, a device of our own adds to it the wires and the counts behind each circuit's means. Samples
# would come from other random draws, and a journal would then change a seeded result.
OUTCOMES = contextvars.ContextVar[list[tuple[list[Any], Counts]] | None]("outcomes", default=None)
_PASSING = (ConnectionError, TimeoutError)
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
        for ansatz, angles, words, shots, _, sampled, _ in circuits:
            operations = gates(ansatz, np.asarray(angles, float).tobytes())
            ending = measurements(ansatz.labels, words)
            if sampled:
                paulis = [getattr(qml, letter)([ansatz.labels[wire]]) for wire, letter in basis_of(words)]
                operations = [*operations, *(gate for pauli in paulis for gate in pauli.diagonalizing_gates())]
                ending = [qml.sample(wires=[pauli.wires[0] for pauli in paulis])]
            tapes.append(qml.tape.QuantumScript(operations, ending, shots=shots or None, trainable_params=[]))
    return tapes


def _means_of(result: Any) -> np.ndarray:
    return np.array(result, float).reshape(-1)


def _counts_of(circuit: Circuit, result: Any) -> Counts:
    bits, shape = np.asarray(result), (circuit.shots, len(basis_of(circuit.words)))
    if bits.size != np.prod(shape) or not np.isin(bits, (0, 1)).all():
        raise DeviceError(f"The noisy device was asked for {shape[0]} samples of {shape[1]} bits, and returned others.")
    return Counts(bits.astype(np.uint8).reshape(shape))


def _deliver(circuit: Circuit, index: int, result: Any, ledger: Ledger) -> None:
    if circuit.sampled:
        ledger.deliver_counts([index], [_counts_of(circuit, result)])
    else:
        ledger.deliver([index], [_means_of(result)])


class GenericRunner(Runner):
    """The runner for any PennyLane device. With no device it only compiles, for a caller who runs the tapes."""

    counts_for_journal = True
    _samples: bool | None = None  # whether the device gives samples, once a circuit has shown that

    @property
    def traits(self) -> DeviceTraits:
        return super().traits._replace(likes_equal_shots=vendor_of(self._innermost) is not None)

    def cautions(self) -> list[str]:
        return cautions_for(self._innermost)

    def has_exact_values(self) -> bool:
        if self.device is None or self.device.shots:
            return self.device is None
        wire = self.device.wires[0] if self.device.wires else 0
        with qml.QueuingManager.stop_recording(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                probe = qml.tape.QuantumScript([], [qml.expval(qml.Z([wire]))])
                tapes, _ = self.device.preprocess_transforms()([probe])
            except DeviceError:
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
        text, earlier_text = (
            described((device.name, device.wires, shown, transformed * steady))
            for shown in (getattr(device, "_noise_text", device), device)
        )
        return Identity(text, self.is_known and steady, earlier_text)

    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled:
        native = not self.traits.runs_cz
        written, hardware = (
            Compiled.unchanged(ansatz),
            Hardware(whole_pairs=native, keeps_native=native, one_basis=one_basis),
        )
        return optimized(ansatz, words, written, hardware) if self.optimizes else written.without_barriers()

    def _execute(self, tapes: Sequence[Any]) -> Any:
        """Unlike ``device.execute``, this applies the transforms that carry a device's noise."""
        return with_retries(functools.partial(qml.execute, tapes, self.device, interface=None, cache=False), _PASSING)

    def _wants_samples(self, circuit: Circuit) -> bool:
        """A journal keeps the counts of any device that gives them at no further cost."""
        return bool(circuit.shots) and self._samples is not False

    def _run_with_outcomes(self, circuit: Circuit, index: int, ledger: Ledger) -> None:
        shown = list[tuple[list[Any], Counts]]()
        token = OUTCOMES.set(shown)
        try:
            means = _means_of(*self._execute(tapes_of([circuit])))
        finally:
            OUTCOMES.reset(token)
        wires = [circuit.ansatz.labels[wire] for wire, _ in basis_of(circuit.words)]
        if len(shown) == 1 and set(shown[0][0]) == set(wires):
            [(order, (outcomes, tallies))] = shown
            ledger.deliver_counts([index], [Counts(outcomes[:, list(map(order.index, wires))], tallies)], [means])
        else:
            ledger.deliver([index], [means])

    def _tries_samples(self, circuit: Circuit, index: int, ledger: Ledger) -> None:
        """Run the first circuit that could give counts. Only trying shows whether a device samples."""
        try:
            counts = _counts_of(circuit, *self._execute(tapes_of([circuit._replace(sampled=True)])))
        except _PASSING:
            raise
        except Exception:  # devices refuse in many ways, and a fault of another kind comes again below
            ledger.deliver([index], [_means_of(*self._execute(tapes_of([circuit])))])
            self._samples = False
        else:
            self._samples = True
            ledger.deliver_counts([index], [counts])

    def _run_for_journal(self, circuits: Sequence[Circuit], ledger: Ledger) -> None:
        """A batch that is killed loses its finished circuits too, so a journal takes them one at a time."""
        for index, circuit in enumerate(circuits):
            ledger.charge([index])
            if getattr(self._innermost, "_shows_outcomes", False) and not circuit.sampled:
                self._run_with_outcomes(circuit, index, ledger)
            elif self._wants_samples(circuit) and self._samples is None and not circuit.sampled:
                self._tries_samples(circuit, index, ledger)
            else:
                asked = circuit._replace(sampled=circuit.sampled or self._wants_samples(circuit))
                _deliver(asked, index, self._execute(tapes_of([asked]))[0], ledger)

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        if ledger.durable:
            self._run_for_journal(circuits, ledger)
            return
        tapes = tapes_of(circuits)
        size = -(-len(tapes) // (_UPDATES if ledger.watched else 1))
        for start in range(0, len(tapes), size):
            ledger.charge(range(start, min(start + size, len(tapes))))
            for index, result in enumerate(self._execute(tapes[start : start + size]), start):
                _deliver(circuits[index], index, result, ledger)
