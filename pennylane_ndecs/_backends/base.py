"""What every runner offers, and what it reports to."""

import abc
import contextlib
import dataclasses
import enum
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import cachetools
import numpy as np
from pennylane.exceptions import DeviceError

from .._circuit import Ansatz, CircuitTable, Compiled, Counts, DeviceTraits, MeasurementKind, Reported, Word

ATTEMPTS = 3  # a fault that comes three times running is taken to stay
_LARGEST_READING = 1.001  # allows for a simulator in single precision
_KEPT_ANSATZES = 32  # more than a training loop visits


class Circuit(NamedTuple):
    """One circuit as the device runs it. No shots asks for exact values.

    ``layered``, ``decoupled`` and ``broadcast`` are as in ``Packing``, ``sampled`` as in ``Row``, and ``twirled`` and
    ``asked_as`` as in ``CircuitTable``.
    """

    ansatz: Ansatz
    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int
    layered: bool = False
    sampled: bool = False
    decoupled: bool = True
    broadcast: bool = False
    twirled: bool = True
    asked_as: MeasurementKind = MeasurementKind.EXPVAL


def checked_reading(means: np.ndarray, circuit: Circuit) -> np.ndarray:
    """Refuse what no device could have read."""
    if means.shape != (len(circuit.words),) or not np.isfinite(means).all():
        raise DeviceError(f"The noisy device returned {means}, not one finite value for each Pauli word.")
    if (sizes := np.abs(means)).max(initial=0) > _LARGEST_READING:
        raise DeviceError(
            f"The noisy device returned {means[sizes.argmax()]} for a Pauli word, whose mean lies between -1 and 1. "
            "If it rescales or mitigates its results, give the estimator the plain device."
        )
    return means


class Packing(NamedTuple):
    """How a batch is to be sent.

    Attributes:
        most_shots, same_shots: the most that one circuit may ask for, and whether all must ask for the same.
        layered: whether barriers hold the layers apart.
        step: every circuit's shots are a multiple of it.
        decoupled: whether the gaps in those layers get decoupling by default, where a service offers it.
        broadcast: whether circuits that differ only in their angles may run as one tape.
    """

    most_shots: int = 2**62
    same_shots: bool = False
    layered: bool = False
    step: int = 1
    decoupled: bool = True
    broadcast: bool = False


class Quote(NamedTuple):
    """What some circuits cost. ``seconds`` of processor time and ``jobs`` are None on a device that has none."""

    circuits: int
    shots: int
    seconds: float | None = None
    jobs: int | None = None

    def plus(self, other: "Quote") -> "Quote":
        seconds = other.seconds if self.seconds is None else self.seconds + (other.seconds or 0)
        jobs = other.jobs if self.jobs is None else self.jobs + (other.jobs or 0)
        return Quote(self.circuits + other.circuits, self.shots + other.shots, seconds, jobs)

    def times(self, factor: float) -> "Quote":
        """The cost of so many times the circuits, rounded up."""
        seconds, jobs = self.seconds and self.seconds * factor, self.jobs and math.ceil(self.jobs * factor)
        return Quote(math.ceil(self.circuits * factor), math.ceil(self.shots * factor), seconds, jobs)


class JobState(enum.Enum):
    WAITING = enum.auto()
    DONE = enum.auto()
    LOST = enum.auto()  # it has failed or was cancelled
    UNKNOWN = enum.auto()  # the service does not know it, as under another account


class Identity(NamedTuple):
    """What a journal knows a device by.

    Attributes:
        text: the same for the same device in any process.
        detects_changes: whether any change of its noise changes that.
        earlier_text: what journals of earlier formats know it by.
        backend: the processor or simulator and its settings, whichever wires the device was given.
        attributes: for a device of unknown kind, a hash of each attribute. A change may or may not make it another.
    """

    text: str
    detects_changes: bool
    earlier_text: str
    backend: str = ""
    attributes: Mapping[str, str] = {}


def described(value: Any) -> str:
    """Options as text that holds all of their content, and no address."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return repr(sorted((str(key), described(part)) for key, part in value.items()))
    if isinstance(value, list | tuple):
        return repr([described(part) for part in value])
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value.tolist() if isinstance(value, np.ndarray) else value))


class Ledger(Protocol):
    """Where a runner reports, naming circuits by their index in the list that it was given."""

    durable: bool  # the user gave a journal, so each reading should be reported as early as it can be
    watched: bool  # a progress bar is showing
    open_jobs: dict[str, list[int | None]]  # earlier jobs that hold some of the circuits; None stands for another

    def deliver(self, indices: Sequence[int], means: Sequence[np.ndarray]) -> None: ...

    def deliver_counts(
        self, indices: Sequence[int], counts: Sequence[Counts], means: Sequence[np.ndarray] = ()
    ) -> None:
        """Report outcomes, for a device that shows them. Their means follow from them, unless it gave those too."""

    def waiting(self) -> AbstractContextManager[None]:
        """A context in which the runner only waits for a service, so that other threads' calls may go on."""

    def sending(self, indices: Sequence[int], tag: str) -> None:
        """Record the tag of a job that is about to be sent, by which it is found if the answer never arrives."""

    def submitted(self, indices: Sequence[int], job_id: str, tag: str | None = None) -> None: ...

    def how_to_abandon(self, job_id: str) -> str:
        """A sentence on how the user can give a job up."""

    def charge(self, indices: Sequence[int]) -> None:
        """Count the shots of circuits that are about to be sent. It raises if they would pass the user's limit."""

    def show(self, status: str) -> None:
        """Tell a user who is watching what is being waited for."""


class Runner(abc.ABC):
    """Runs circuits on one noisy device.

    Attributes:
        twirls: how many Pauli frames the caller must draw for each circuit.
        randomizes: whether the device draws frames of its own.
        optimizes: whether ``compile`` may rewrite an ansatz into fewer gates.
        transpiles: whether it changes an ansatz in any case.
        gives_counts, counts_for_journal: whether it delivers outcomes and not only means, or may for a journal.
        is_paid: whether its shots may cost money. Only a device that is known to be a local simulator is free.
        has_default_shots: whether the device's own shots may be its plugin's default, and not the user's choice.
        has_readout_rules: whether its readout noise may depend on the kind of measurement.
        fetches_jobs: whether a job outlives the process that submitted it.
        submits_ahead: whether it can send jobs without waiting for them.
        same_shots: as in ``Packing``.
        angles_may_matter: as in ``DeviceTraits``.
        optimizes_by_default, default_twirls: what it does if the user does not say. None where a service twirls.
    """

    randomizes = transpiles = gives_counts = counts_for_journal = same_shots = False
    is_paid = has_default_shots = has_readout_rules = fetches_jobs = submits_ahead = False
    angles_may_matter, optimizes_by_default = True, False
    default_twirls: int | None = 0

    def __init__(self, device: Any, twirls: int | None, optimize: bool | None) -> None:
        self.device, self.twirls, self.optimizes = device, twirls or 0, bool(optimize)
        self._places: dict[Hashable, list[int] | None] | None = None
        self._compiled: cachetools.LRUCache[Hashable, Compiled] = cachetools.LRUCache(_KEPT_ANSATZES)

    @contextlib.contextmanager
    def on_the_same_qubits(self) -> Iterator[None]:
        """A context in which ansatzes that couple the same pairs get the qubits that were best for the first."""
        self._places = {}
        try:
            yield
        finally:
            self._places = None

    @property
    def name(self) -> str:
        """The device's name for a reader. It tells of no account."""
        return str(getattr(self.device, "name", "given results"))

    def packing(self, tables: Sequence[CircuitTable]) -> Packing:
        return Packing()

    def quote(self, circuits: Sequence[Circuit]) -> Quote:
        return Quote(len(circuits), self.executions(circuits))

    @property
    def traits(self) -> DeviceTraits:
        return DeviceTraits(
            self.twirls,
            self.randomizes,
            self.shot_step,
            runs_cz=getattr(self.device, "_runs_cz", False),
            same_shots=self.same_shots,
            one_round=self.device is None,
            reported=self.reported_decays(),
            angles_may_matter=self.angles_may_matter,
            default_twirls=self.default_twirls,
        )

    def traits_for(self, probes: Sequence[Circuit], twirls: int | None) -> DeviceTraits:
        """The traits, with those that depend on the circuits. ``twirls`` is the user's option.

        ``probes`` are circuits like those that will run, and are not run.
        """
        traits = self.traits
        return traits._replace(may_over_rotate=traits.angles_may_matter)

    @property
    def shot_step(self) -> int:
        """The device rounds each circuit's shots up to a multiple of it."""
        return 1

    def executions(self, circuits: Iterable[Circuit]) -> int:
        """The shots that the device will really run."""
        step = self.shot_step
        return sum(-(-circuit.shots // step) * step for circuit in circuits)

    def reported_decays(self) -> Reported | None:
        """What a kind of noise site on some qubits takes from a path's logarithm, by the backend's own account."""
        return None

    def state_of(self, job_id: str) -> JobState:
        """The state of a job, for a runner that ``fetches_jobs``."""
        raise NotImplementedError

    def job_tagged(self, tag: str) -> str | None:
        """The id of the job that has this tag, if it reached the service."""
        return None

    def cancel(self, job_id: str) -> None:
        """Cancel a job. This and the next method exist only for a runner that ``submits_ahead``."""
        raise NotImplementedError

    def submit(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> list[str]:
        """Send the jobs that ``run`` would, wait for none, and return the ids of the new ones."""
        raise NotImplementedError

    def cautions(self) -> list[str]:
        """What the user must be told of the device's options."""
        return []

    def objection(self, seconds: float | None) -> str | None:
        """Why the service would not run so much processor time now, if it would not."""
        return None

    def faults(self, ansatz: Ansatz) -> list[str]:
        """The broken parts that a compiled ansatz uses."""
        return []

    def without_detours(self, ansatz: Ansatz, words: tuple[Word, ...]) -> Compiled | None:
        """The ansatz as it would run if nothing were broken, where broken parts are all that forces its routing."""
        return None

    def with_fractional_gates(self, compiled: Compiled, words: tuple[Word, ...]) -> int | None:
        """The two-qubit gates of a compiled ansatz with ``rzz``, on a backend that was loaded without that gate."""
        return None

    def gate_by_gate(self) -> "Runner":
        """A runner for the same device that compiles ``rzz`` away, and merges no gates into pulses."""
        return self

    def as_sent(self, ansatz: Ansatz, angles: np.ndarray) -> tuple[Ansatz, np.ndarray]:
        """A compiled ansatz and rows of its angles in the gates that the device gets, without frames."""
        return ansatz, angles

    def _track(self, **counts: int) -> None:
        if self.device.tracker.active:
            self.device.tracker.update(**counts)
            self.device.tracker.record()

    def track_batch(self, size: int) -> None:
        self._track(batches=1, batch_len=size)

    def track(self, circuits: Sequence[Circuit]) -> None:
        """Count circuits on the user's device, as if they had gone through it."""
        for circuit in circuits:
            self._track(executions=1, shots=circuit.shots)

    @abc.abstractmethod
    def has_exact_values(self) -> bool: ...

    @abc.abstractmethod
    def identity(self, probes: Sequence[Circuit]) -> Identity:
        """What keys the journal. ``probes`` are circuits like those that will run, and are not run."""

    @abc.abstractmethod
    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled: ...

    def _places_qubits(self) -> bool:
        """Whether it chooses the qubits, which then depend on the wires that are measured."""
        return False

    def _has_broken(self, compiled: Compiled) -> bool:
        """Whether a kept ansatz must be compiled again."""
        return False

    def compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool = False) -> Compiled:
        """Prepare an ansatz whose labels are wires of the device. It is kept, so that its calibration can be too.

        ``one_basis`` asks that the words can still be read from the same shots.
        """
        measured = frozenset(wire for word in words for wire, _ in word) if self._places_qubits() else None
        key = (ansatz, words, one_basis) if self.optimizes else (ansatz, measured)
        if key not in self._compiled or self._has_broken(self._compiled[key]):
            self._compiled[key] = self._compile(ansatz, words, one_basis)
        return self._compiled[key]

    @abc.abstractmethod
    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        """Deliver the mean of each circuit's words. Circuits should run roughly in the given order."""
