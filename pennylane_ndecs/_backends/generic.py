"""Run circuits on any PennyLane device. It need only give expectation values of Pauli words."""

import contextvars
import functools
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from .._circuit import (
    Ansatz,
    Compiled,
    Counts,
    DeviceTraits,
    Labels,
    MeasurementKind,
    Word,
    basis_of,
    digest,
    group_words,
)
from .._compiler import Hardware, optimized
from .._errors import Refusal
from .attributes import attribute_hashes
from .base import Circuit, Identity, Ledger, Runner, described
from .readout_rules import as_asked, has_readout_rules, restore_measurements
from .retrying import DROPPED, with_retries
from .simulators import (
    NoiseKind,
    can_broadcast,
    gains_by_merging,
    innermost,
    noise_kind,
    own_device,
    refuse_unrunnable_noise,
    samples_alike,
)
from .tapes import broadcast_tape, tapes_of

_UPDATES = 20  # of the progress bar, for one run
_KNOWN_DEVICES = ("pennylane.devices.", "pennylane_lightning.", "pennylane_ndecs.")
# While this holds a list, a device of our own adds to it the wires and the counts behind each circuit's means. Samples
# would come from other random draws, and a journal would then change a seeded result.
OUTCOMES = contextvars.ContextVar[list[tuple[list[Any], Counts]] | None]("outcomes", default=None)
_WIRES = re.compile(r" ?\(wires=\d+\)|wires=\d+, ")  # in PennyLane's description of a device
_DECIMALS = 12  # of a noise channel's parameters, whose last digits may differ between machines
# The default frames. Broadcasting makes four cheap on up to so many wires. Elsewhere each frame takes a circuit's time
# or fee, and there are two.
_BROADCAST_TWIRLS, _BROADCAST_WIRES, _FEWEST_TWIRLS = 4, 5, 2
_BROADCAST_ENTRIES = 2**18  # in the density matrices of one tape; more would be no faster


def _means_of(result: Any) -> np.ndarray:
    return np.array(result, float).reshape(-1)


def _as_bits(tape: Any, result: Any) -> Any:
    """Counts, or samples of Z on each wire, as a row of bits for each shot. Any other result stays as it is."""
    if isinstance(result, dict):
        return np.repeat([list(map(int, outcome)) for outcome in result], list(result.values()), axis=0)
    if isinstance(tape.measurements[0], qml.measurements.SampleMP) and tape.measurements[0].obs is not None:
        return (1 - np.column_stack(result if isinstance(result, tuple) else [result])) / 2
    return result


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
    samples_by_wire = False  # as in ``tapes_of``
    _samples: bool | None = None  # whether the device gives samples, once a circuit has shown that

    def __init__(self, device: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, twirls, optimize)
        self.is_paid = device is not None and not self.is_known
        self._attributes = attribute_hashes(own_device(device)) if self.is_paid else {}
        self.has_readout_rules = has_readout_rules(device)
        if innermost(device) is device and getattr(device, "_noise_ignores_angles", False):
            self.angles_may_matter = False

    @property
    def _executing(self) -> Any:
        """The device that runs what ``_tapes`` gives."""
        return restore_measurements(self.device) if self.has_readout_rules else self.device

    def _tapes(self, circuits: Sequence[Circuit]) -> list[Any]:
        """A device of unknown kind may lack some forms of samples, so it is asked for the user's own form."""
        tapes = tapes_of(circuits, self.samples_by_wire)
        for place, circuit in enumerate(circuits):
            in_users_form = circuit.sampled and not (self.is_known or self.samples_by_wire)
            if self.has_readout_rules:
                tapes[place] = as_asked(tapes[place], circuit.asked_as)
            elif in_users_form and circuit.asked_as is MeasurementKind.EIGENVALUES:
                [tapes[place]] = tapes_of([circuit], by_wire=True)
            elif in_users_form and circuit.asked_as in (MeasurementKind.COUNTS, MeasurementKind.PROBS):
                tapes[place] = as_asked(tapes[place], MeasurementKind.COUNTS)
        return tapes

    def _runs_of(self, labels: Labels, words: tuple[Word, ...], asked_as: MeasurementKind) -> int:
        """How many tapes the device's transforms make of one. A readout rule makes one for each set of wires."""
        if self._innermost is self.device:
            return 1
        tapes = self._tapes([Circuit(Ansatz(labels, ()), np.zeros(0), words, 1, asked_as=asked_as)])
        with qml.QueuingManager.stop_recording():
            return len(self.device.preprocess_transforms()(tapes)[0])

    def executions(self, circuits: Iterable[Circuit]) -> int:
        runs_of = functools.cache(self._runs_of)
        return sum(
            each.shots * (1 if each.sampled else runs_of(each.ansatz.labels, each.words, each.asked_as))
            for each in circuits
            if each.shots
        )

    def _splits_words(self, probe: Circuit) -> bool:
        """Whether the device would run a circuit several times to read the words of one basis."""
        if self._innermost is self.device:
            return False
        bases = (tuple(probe.words[term] for term in terms) for terms in group_words(probe.words) if len(terms) > 1)
        runs_of = functools.partial(self._runs_of, probe.ansatz.labels, asked_as=probe.asked_as)
        return any(runs_of(words) > runs_of(words[:1]) for words in bases)

    def _noise_kind(self, probes: Sequence[Circuit]) -> NoiseKind:
        if getattr(self.device, "_has_pauli_noise", False):
            return NoiseKind.PAULI
        if not self.is_known or (self.optimizes and self._innermost is not self.device):
            return NoiseKind.UNKNOWN  # rewriting may bring in gates that no probe has
        return max((noise_kind(self.device, probe, probe.ansatz.gates) for probe in probes), default=NoiseKind.NONE)

    def _has_exact_rotations(self, probe: Circuit) -> bool:
        rotations = [gate for gate in probe.ansatz.slots if len(gate.wires) == 1]
        return self.is_known and not self.optimizes and noise_kind(self.device, probe, rotations) == NoiseKind.NONE

    def traits_for(self, probes: Sequence[Circuit], twirls: int | None) -> DeviceTraits:
        for probe in probes if self.is_known else ():
            refuse_unrunnable_noise(self.device, probe)
        kind, traits = self._noise_kind(probes), self.traits
        broadcasts = all(can_broadcast(self.device, probe) for probe in probes)
        is_small = all(len(probe.ansatz.labels) <= _BROADCAST_WIRES for probe in probes)
        default = _BROADCAST_TWIRLS if broadcasts and is_small else _FEWEST_TWIRLS
        default = 0 if kind <= NoiseKind.PAULI else default
        twirls = default if twirls is None else twirls
        return traits._replace(
            twirls=twirls,
            default_twirls=default,
            charges_by_circuit=not self.is_known,
            may_over_rotate=kind == NoiseKind.UNKNOWN,
            broadcasts=broadcasts,
            splits_words=any(map(self._splits_words, probes)),
            fuses_frames=not traits.runs_cz,  # the emulator is fastest where all circuits have the same gates
            exact_rotations=twirls > 0 and all(map(self._has_exact_rotations, probes)),
        )

    def has_exact_values(self) -> bool:
        if self.device is None or self.device.shots:
            return self.device is None
        wire = self.device.wires[0] if self.device.wires else 0
        with qml.QueuingManager.stop_recording(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                probe = qml.tape.QuantumScript([], [qml.expval(qml.Z([wire]))])
                tapes, _ = self.device.preprocess_transforms()([probe])
            except (DeviceError, ValueError):  # plugins refuse a tape without shots in either way
                return False
        return not any(tape.shots for tape in tapes)

    @property
    def _innermost(self) -> Any:
        return innermost(self.device)

    @property
    def is_known(self) -> bool:
        """Whether the device under any transforms has no noise but what its description shows."""
        return type(own_device(self.device)).__module__.startswith(_KNOWN_DEVICES)

    def _transformed(self, probes: Sequence[Circuit]) -> str:
        """What the device's transforms make of some circuits. That shows a noise model's strength, whatever made it."""
        if self._innermost is self.device:
            return ""
        tapes, _ = self._executing.preprocess_transforms()(self._tapes(probes))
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
        # A known device's description holds nothing but its name, its wires and the emulator's noise.
        shown = getattr(device, "_noise_text", "") if self.is_known else device
        backend = _WIRES.sub("", described((device.name, shown, transformed * steady)))
        return Identity(text, self.is_known and steady, earlier_text, backend, self._attributes)

    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled:
        native = not self.traits.runs_cz
        written, hardware = (
            Compiled.unchanged(ansatz),
            Hardware(whole_pairs=native, keeps_native=native, one_basis=one_basis),
        )
        return optimized(ansatz, words, written, hardware) if self.optimizes else written.without_barriers()

    def _execute(self, tapes: Sequence[Any], indices: Sequence[int], ledger: Ledger, is_charged: bool = False) -> Any:
        """Run tapes once. Unlike ``device.execute``, this applies the transforms that carry a device's noise."""
        if not is_charged:
            ledger.charge(indices)
        results = qml.execute(tapes, self._executing, interface=None, cache=False)
        return [_as_bits(tape, result) for tape, result in zip(tapes, results, strict=True)]

    def _run_one(self, circuit: Circuit, index: int, ledger: Ledger) -> Any:
        """Run one circuit, again if the connection drops. Each attempt may have been billed."""
        return with_retries(functools.partial(self._execute, self._tapes([circuit]), [index], ledger))[0]

    def _wants_samples(self, circuit: Circuit) -> bool:
        """A journal keeps the counts of any device that gives them at no further cost, and under the same noise."""
        if not circuit.shots or self._samples is False or self.has_readout_rules:
            return False
        return samples_alike(self.device, circuit)

    def _run_with_outcomes(self, circuit: Circuit, index: int, ledger: Ledger) -> None:
        shown = list[tuple[list[Any], Counts]]()
        token = OUTCOMES.set(shown)
        try:
            means = _means_of(self._run_one(circuit, index, ledger))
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
            counts = _counts_of(circuit, self._run_one(circuit._replace(sampled=True), index, ledger))
        except (*DROPPED, Refusal):
            raise
        except Exception:  # devices refuse in many ways, and a fault of another kind comes again below
            [result] = self._execute(self._tapes([circuit]), [index], ledger, is_charged=True)
            ledger.deliver([index], [_means_of(result)])
            self._samples = False
        else:
            self._samples = True
            ledger.deliver_counts([index], [counts])

    def _run_for_journal(self, circuits: Sequence[Circuit], ledger: Ledger) -> None:
        """A batch that is killed loses its finished circuits too, so a journal takes them one at a time."""
        for index, circuit in enumerate(circuits):
            if getattr(self._innermost, "_shows_outcomes", False) and not circuit.sampled:
                self._run_with_outcomes(circuit, index, ledger)
            elif self._wants_samples(circuit) and self._samples is None and not circuit.sampled:
                self._tries_samples(circuit, index, ledger)
            else:
                asked = circuit._replace(sampled=circuit.sampled or self._wants_samples(circuit))
                _deliver(asked, index, self._run_one(asked, index, ledger), ledger)

    def _run_broadcast(self, circuits: Sequence[Circuit], ledger: Ledger) -> None:
        """Run circuits that differ only in their angles as one tape, which saves PennyLane's work on each operator."""
        alike: dict[tuple[Ansatz, tuple[Word, ...], int, MeasurementKind], list[int]] = {}
        for index, circuit in enumerate(circuits):
            alike.setdefault((circuit.ansatz, circuit.words, circuit.shots, circuit.asked_as), []).append(index)
        for (ansatz, words, _, asked_as), members in alike.items():
            merges = len(members) > 1 and gains_by_merging(self.device, circuits[members[0]])
            size = max(_BROADCAST_ENTRIES // 4 ** len(ansatz.labels), 1) if ansatz.slots else 1
            for indices in (members[start : start + size] for start in range(0, len(members), size)):
                together = [circuits[index] for index in indices]
                tapes = [broadcast_tape(together, merges)] if len(together) > 1 else tapes_of(together)
                if self.has_readout_rules:
                    tapes = [as_asked(tape, asked_as) for tape in tapes]
                # ``qml.add_noise`` hashes each operator by the text of its angles, which is slow to format for arrays.
                with np.printoptions(override_repr=lambda array: str(array.tolist())):
                    [result] = self._execute(tapes, indices, ledger)
                ledger.deliver(indices, list(_means_of(result).reshape(len(words), len(indices)).T))

    def _run_batch(self, circuits: Sequence[Circuit], indices: Sequence[int], ledger: Ledger) -> None:
        """A dropped connection loses the whole batch. It is then sent one by one, so that no further drop does."""
        try:
            tapes = self._tapes([circuits[index] for index in indices])
            results = self._execute(tapes, indices, ledger)
        except DROPPED:
            results = (self._run_one(circuits[index], index, ledger) for index in indices)
        for index, result in zip(indices, results, strict=True):
            _deliver(circuits[index], index, result, ledger)

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        if ledger.durable:
            self._run_for_journal(circuits, ledger)
        elif all(each.broadcast and not each.sampled for each in circuits):
            self._run_broadcast(circuits, ledger)
        else:
            # A paid device may charge for each batch, and queue each anew.
            size = -(-len(circuits) // (_UPDATES if ledger.watched and not self.is_paid else 1))
            for start in range(0, len(circuits), size):
                self._run_batch(circuits, range(len(circuits))[start : start + size], ledger)
