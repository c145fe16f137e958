"""What the Qiskit runners share: the backend, the user's transpiler options, and the tracker."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import cachetools
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target

from ..._circuit import Ansatz, CircuitTable, Compiled, Counts, DeviceTraits, Word, digest, in_cz, pairs_of
from ..._compiler import Hardware, Processor, gates_with_whole_pairs, optimized
from ..._errors import Refusal
from ..._upstream import qiskit_options
from ..base import Circuit, Identity, Packing, Runner, described
from ..pulses import measured_angles, pulse_angles, pulse_ansatz
from .fractional import add_rzz, has_rzz, is_heron, rotation_share, with_rzz, with_zz_rotations
from .parts import coupled_sets, homes_for, layout_on_islands, needed_of
from .placement import (
    FRACTIONAL,
    Part,
    WorkingPart,
    broken_parts,
    good_qubits,
    has_errors,
    islands_of,
    parts_of,
    placing_alike,
    processor_of,
    reduced,
    with_reported_errors,
)
from .real_pulses import add_rotations, angles_in_pulses, pulse_form
from .reported import ReportedNoise
from .transpiling import device_circuit, logical_circuit, read_transpiled

# Frames of our own, where no service twirls. Two runs of four cancel one-qubit errors, and keep the rows few.
DEFAULT_TWIRLS = 8
_KEPT_CIRCUITS = 256  # more than a training loop visits, with its folds and bases
# Backends that run the gates which they are sent, each with one noise at any angle. Other vendors' may compile again.
_RUN_AS_SENT = (
    "qiskit_ibm_runtime.",
    "qiskit_aer.",
    "qiskit.providers.basic_provider.",
    "qiskit.providers.fake_provider.",
)
# With any of these the user has taken the placing of qubits on themselves.
_PLACING = ("initial_layout", "layout_method", "coupling_map", "target", "basis_gates")
_ONLY_ON_SERVICE = ("dynamical_decoupling", "twirling", "execution", "experimental")
# Options of a run that change no reading's distribution.
_INCIDENTAL = ("noise_model", "default_shots", "shots", "memory", "seed_simulator", "max_execution_time", "environment")


def _asks_for_something(options: Any) -> bool:
    """Whether a group of Sampler options turns anything on."""
    given = (
        dataclasses.asdict(options) if dataclasses.is_dataclass(options) and not isinstance(options, type) else options
    )
    return isinstance(given, dict) and given.get("enable") is not False and any(given.values())


def counts_of(counts: dict[str, int], n_bits: int) -> Counts:
    """Read a local backend's counts, which come by hexadecimal outcome."""
    bits = np.array([[int(key, 16) >> k & 1 for k in range(n_bits)] for key in counts], np.uint8)
    return Counts(bits, np.array(list(counts.values())))


class QiskitRunner(Runner):
    """Takes the backend out of the user's device, because the device would transpile each circuit anew.

    Attributes:
        transpile_options, run_options: the device's keyword arguments for the transpiler, and its others.
        level: the optimisation level unless the user chose one. Levels 2 and 3 resynthesise blocks of
            Clifford gates with arbitrary angles, which multiplies the paths.
        remote: whether the device is ``qiskit.remote``, whose wires need not be the qubits of their numbers.
        on_service: whether the backend is IBM's own.
        fractional: whether circuits are compiled to ``rzz``, and sent as ``pulses.py`` writes them.
        form: on a backend without a virtual Z, the native gates into which one-qubit gates are merged.
    """

    level, on_service, transpiles, gives_counts = 1, False, True, True

    def __init__(self, device: Any, inner: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, twirls, optimize)
        self._asked = (twirls, optimize)
        self.inner, self.backend, self.remote = inner, inner.backend, hasattr(inner, "session")
        self.transpile_options, self.run_options = qiskit_options(inner)
        self.angles_may_matter = not any(
            each.__module__.startswith(_RUN_AS_SENT) for each in type(self.backend).__mro__
        )
        self.is_paid = self.angles_may_matter
        self._scheduling = self.transpile_options.pop("scheduling_method", None)
        self._coupled = (self.transpile_options.get("coupling_map") or self._compile_backend.coupling_map) is not None
        self.fractional = has_rzz(self._whole_target, self.transpile_options.get("basis_gates"))
        self.form = pulse_form(self.transpile_options.get("basis_gates") or self._whole_target.operation_names)
        self.optimizes_by_default = self._coupled and self.transpile_options.get("optimization_level") != 0
        self.optimizes = self.optimizes_by_default if optimize is None else bool(optimize)
        self._built: cachetools.LRUCache[tuple[Ansatz, Word, bool], QuantumCircuit] = cachetools.LRUCache(
            _KEPT_CIRCUITS
        )

    @property
    def name(self) -> str:
        return str(self.backend.name)

    @property
    def traits(self) -> DeviceTraits:
        """A pulse of ``rzz`` is scaled to its angle, so its noise and its true angle must be measured."""
        traits = super().traits._replace(exact_rotations=self._merges_pulses)
        return traits._replace(angles_may_matter=self.angles_may_matter or (self.fractional and self.on_service))

    @property
    def _merges_pulses(self) -> bool:
        return self.fractional or bool(self.form)

    def gate_by_gate(self) -> "QiskitRunner":
        if not self._merges_pulses:
            return self
        plain = type(self)(self.device, self.inner, *self._asked)
        plain.fractional, plain.form = False, ()
        return plain

    def with_fractional_gates(self, compiled: Compiled, words: tuple[Word, ...]) -> int | None:
        if "rzz" in self._compile_backend.target.operation_names or not is_heron(self._compile_backend):
            return None
        return gates_with_whole_pairs(compiled, words)

    def has_exact_values(self) -> bool:
        return False

    def packing(self, tables: Sequence[CircuitTable]) -> Packing:
        return Packing(layered=True)

    def cautions(self) -> list[str]:
        ignored = [n for n in _ONLY_ON_SERVICE if not self.on_service and _asks_for_something(self.run_options.get(n))]
        return [f"The option {name} has no effect on this backend: only IBM's service applies it." for name in ignored]

    def noise_model(self) -> Any:
        nested = self.run_options.get("simulator")
        model = nested.get("noise_model") if isinstance(nested, dict) else None
        return model or self.run_options.get("noise_model") or getattr(self.backend.options, "noise_model", None)

    def noise_digest(self) -> str:
        """Noise models are told apart by a hash alone. A fake backend's name says which noise it has."""
        if (model := self.noise_model()) is None or hasattr(self.backend, "sim"):
            return ""
        errors = [{k: v for k, v in error.items() if k != "id"} for error in model.to_dict(True)["errors"]]
        return hashlib.sha256(repr(errors).encode()).hexdigest()

    def identity(self, probes: Sequence[Circuit]) -> Identity:
        options = {key: value for key, value in self.run_options.items() if key not in _INCIDENTAL}
        settings = (self.transpile_options, self._scheduling, options, self.noise_digest())
        text = described((self.backend.name, self.device.wires, *settings))
        backend = described((self.backend.name, *settings))
        if isinstance(self.backend, GenericBackendV2):  # its name tells nothing of its random errors
            backend += digest(str(self.backend.target))
        backend += " with rzz" * self.fractional + " with merged pulses" * bool(self.form)
        return Identity(text, detects_changes=not self.is_paid, earlier_text=text, backend=backend)

    @property
    def _compile_backend(self) -> Any:
        return self.inner.compile_backend or self.backend

    @property
    def _whole_target(self) -> Target:
        return self.transpile_options.get("target") or self._compile_backend.target

    @functools.cached_property
    def _dropped_gates(self) -> tuple[str, ...]:
        """Fractional gates that are of no use: ``rx`` without ``rzz``, or both if ``basis_gates`` leaves them out."""
        names = set(self._compile_backend.target.operation_names)
        has_whole_gates = "sx" in names and self._compile_backend.coupling_map and {"cz", "ecr"} & names
        return FRACTIONAL if has_whole_gates and names & set(FRACTIONAL) and not self.fractional else ()

    def _reduced(self, ansatz: Ansatz, broken: frozenset[Part], qubits: list[int]) -> Target:
        """The target for which to compile an ansatz: on some qubits, and without broken parts."""
        target = self._compile_backend.target
        part = reduced(target, ("rzz",) if self.fractional else self._dropped_gates, broken, qubits)
        if self.fractional:
            add_rzz(part, qubits, target, rotation_share(ansatz))
        if self.form:
            add_rotations(part)
        return part

    def _destination(self, ansatz: Ansatz) -> dict[str, Any]:
        target = self._compile_backend.target
        if self._merges_pulses or self._dropped_gates or "measure" not in target.operation_names:
            return {"target": self._reduced(ansatz, frozenset(), list(range(target.num_qubits)))}
        return {"backend": self._compile_backend}

    def native_gates(self) -> set[str]:
        names = set(self._compile_backend.target.operation_names) - set(self._dropped_gates)
        return set(self.transpile_options.get("basis_gates") or names)

    def _properties(self) -> Any:
        """What the backend last reported of itself, if it does."""
        report = getattr(self._compile_backend, "properties", None)
        return report() if callable(report) else None

    def _refresh(self) -> None:
        """Have the backend report its errors anew, if they can change."""

    def _broken(self) -> frozenset[Part]:
        return broken_parts(self._compile_backend.target, self._properties()) if self.remote else frozenset()

    def _places_qubits(self) -> bool:
        chosen = any(self.transpile_options.get(name) is not None for name in _PLACING)
        return self.remote and not chosen and has_errors(self._compile_backend.target)

    def _working_part(self, ansatz: Ansatz, broken: frozenset[Part]) -> WorkingPart:
        """The qubits among which to choose: the largest island, or else those that the ansatz's parts need."""
        target = self._compile_backend.target
        islands = islands_of(target, broken) or [[]]
        if len(working := islands[0]) < len(ansatz.labels):
            sizes = list(map(len, coupled_sets(ansatz)))
            if (homes := homes_for(sizes, islands)) is None:
                needed = sizes[0] if sizes[0] > len(working) else f"parts of {', '.join(map(str, sizes))}"
                raise Refusal(
                    f"{self.backend.name} has {len(working)} connected qubits that work, and {needed} are needed."
                )
            working = sorted(qubit for home in set(homes) for qubit in islands[home])
        without, with_broken = (self._reduced(ansatz, parts, working) for parts in (broken, frozenset[Part]()))
        return WorkingPart(without, working, with_broken)

    def _transpiled(
        self, ansatz: Ansatz, measured: set[int], part: WorkingPart | None, processor: Processor | None
    ) -> Compiled:
        """The ansatz as written, on a working ``part`` of our choice or else where Qiskit's options put it."""
        options = {"optimization_level": self.level, "seed_transpiler": 0, **self.transpile_options}
        fenced = self.transpile_options.get("optimization_level") is None  # a user who sets a level gets all of it
        ansatz = with_zz_rotations(ansatz) if self.fractional else ansatz
        if part is None:
            wires = list(self.device.wires)
            # The plugin's local devices give a wire the qubit of its place, and ``qiskit.remote`` that of its number.
            numbered = self.remote and set(wires) == set(range(len(wires)))
            qubits = [int(label) if numbered else wires.index(label) for label in ansatz.labels]
            options = self._destination(ansatz) | options
            circuit = transpile(logical_circuit(ansatz, qubits, len(wires), fenced), **options)
            return read_transpiled(circuit, len(ansatz.slots))
        size, (target, working, _) = len(ansatz.labels), part
        layout = processor.place(size, pairs_of(ansatz, in_cz), measured) if processor else None
        if not layout and (len(working) == 1 or len(islands_of(target)) > 1):
            layout = layout_on_islands(ansatz, measured, target, options["seed_transpiler"])
        elif not layout:
            # The search for qubits must see every gate, also those that its own level would cancel.
            whole = logical_circuit(ansatz, list(range(size)), size, fenced=True, measured=measured)
            layout = good_qubits(whole, target, options["seed_transpiler"])
        options.update(target=target, initial_layout=layout)
        circuit = logical_circuit(ansatz, list(range(size)), size, fenced)
        compiled = read_transpiled(transpile(circuit, **options), len(ansatz.slots))
        qubits_used = tuple(working[place] for place in compiled.ansatz.labels)
        return replace(compiled, ansatz=Ansatz(qubits_used, compiled.ansatz.gates))

    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled:
        if not self._places:  # the depths of a series are placed by one report
            self._refresh()
        if not self._places_qubits():
            return self._compile_on(None, ansatz, words, one_basis)
        needed = needed_of(ansatz, words)
        part = self._working_part(needed.ansatz, self._broken())
        return needed.restored(self._compile_on(part, needed.ansatz, needed.words, one_basis))

    def without_detours(self, ansatz: Ansatz, words: tuple[Word, ...]) -> Compiled | None:
        if not (self._places_qubits() and (broken := self._broken())):
            return None
        ansatz, words, _ = needed_of(ansatz, words)
        size, pairs = len(ansatz.labels), pairs_of(ansatz, in_cz)
        parts = [self._working_part(ansatz, without) for without in (broken, frozenset[Part]())]
        fits = [bool(processor and processor.place(size, pairs, ())) for processor in map(processor_of, parts)]
        return self._compile_on(parts[1], ansatz, words, False) if fits == [False, True] else None

    def _compile_on(
        self, part: WorkingPart | None, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool
    ) -> Compiled:
        processor = processor_of(part) if part else None
        if processor and self._places is not None:
            processor = placing_alike(processor, self._places)
        measured = {wire for word in words for wire, _ in word} or set(range(len(ansatz.labels)))
        written = self._transpiled(ansatz, measured, part, processor)
        compiled = written.without_barriers()
        if self.optimizes:
            native = self.native_gates()
            any_axis = self._merges_pulses or {"rx", "ry"} <= native
            hardware = Hardware(any_axis, "rzz" in native, processor, one_basis=one_basis, fixed_couplers=self._coupled)
            compiled = optimized(ansatz, words, written, with_reported_errors(hardware, self._compile_backend.target))
        return with_rzz(compiled, self._whole_target) if self.fractional else compiled

    def reported_noise(self) -> ReportedNoise:
        idles = self.on_service or self._scheduling is not None
        return ReportedNoise(self._compile_backend.target, idles, self.twirls > 0, fractional=self.fractional)

    def reported_decays(self) -> Callable[[str, tuple[int, ...]], float] | None:
        return self.reported_noise().decay if has_errors(self._compile_backend.target) else None

    def _has_broken(self, compiled: Compiled) -> bool:
        return self._places_qubits() and bool(self._broken() & parts_of(compiled.ansatz))

    def faults(self, ansatz: Ansatz) -> list[str]:
        used = sorted(sorted(part) for part in self._broken() & parts_of(ansatz))
        return [f"the coupler of qubits {q[0]} and {q[1]}" if len(q) > 1 else f"qubit {q[0]}" for q in used]

    def size(self, ansatz: Ansatz) -> int:
        return int(self.backend.num_qubits or max(ansatz.labels) + 1)

    def build(self, ansatz: Ansatz, basis: Word, layered: bool) -> QuantumCircuit:
        """The circuit to which ``bound_angles`` are bound."""
        if self._merges_pulses:
            ansatz, basis = pulse_ansatz(ansatz), tuple((wire, "Z") for wire, _ in basis)
        if (ansatz, basis, layered) not in self._built:
            circuit = device_circuit(ansatz, basis, self.size(ansatz), self.native_gates(), layered, self.form)
            if self._scheduling is not None:
                placed = {"initial_layout": list(range(circuit.num_qubits)), "routing_method": "none"}
                options = placed | self._destination(ansatz)
                circuit = transpile(circuit, optimization_level=0, scheduling_method=self._scheduling, **options)
            self._built[ansatz, basis, layered] = circuit
        return self._built[ansatz, basis, layered]

    def bound_angles(self, circuits: Sequence[Circuit]) -> np.ndarray:
        """A row for each of some circuits of one ansatz and basis."""
        if not self._merges_pulses:
            return np.array([circuit.angles for circuit in circuits])
        rows = measured_angles(circuits)
        return angles_in_pulses(pulse_ansatz(circuits[0].ansatz), rows, self.form) if self.form else rows

    def as_sent(self, ansatz: Ansatz, angles: np.ndarray) -> tuple[Ansatz, np.ndarray]:
        return (pulse_ansatz(ansatz), pulse_angles(ansatz, angles, True)) if self._merges_pulses else (ansatz, angles)

    def fresh_seed(self, rng: np.random.Generator) -> int | None:
        """A new simulator seed for each job, if the user set one: their own would repeat the shot noise."""
        nested = self.run_options.get("simulator") or {}
        choices = (
            self.run_options.get("seed_simulator"),
            nested.get("seed_simulator") if isinstance(nested, dict) else None,
            getattr(self.backend.options, "seed_simulator", None),
        )
        seed = next((choice for choice in choices if choice is not None), None)
        return None if seed is None else int(np.random.default_rng([abs(seed), rng.integers(2**63)]).integers(1, 2**62))
