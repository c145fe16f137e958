"""What every runner offers, and what it reports to."""

import abc
import dataclasses
import re
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.sparse

from .._template import Gate, Layout, Plan, Word

T = TypeVar("T")

ATTEMPTS = 3  # a fault that comes three times running is taken to stay
_PAUSE = 0.5  # seconds before the first retry; each further one waits four times as long


class Circuit(NamedTuple):
    """One circuit as the device runs it. No shots asks for exact values."""

    layout: Layout
    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int


class Counts(NamedTuple):
    """What a circuit's shots read: a row of bits for each outcome, on the wires of its basis, and how often it came.

    Without ``tallies`` each row is one shot.
    """

    outcomes: np.ndarray
    tallies: np.ndarray | None = None


class Packing(NamedTuple):
    """The most shots that one circuit may ask for, and whether all of a batch must ask for the same."""

    most_shots: int = 2**62
    same_shots: bool = False


class Identity(NamedTuple):
    """Text that is the same for the same device in any process, and whether any change of its noise changes that."""

    text: str
    detects_changes: bool


def described(value: Any) -> str:
    """Options as text that holds all of their content, and no address."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return repr(sorted((str(key), described(part)) for key, part in value.items()))
    if isinstance(value, list | tuple):
        return repr([described(part) for part in value])
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value.tolist() if isinstance(value, np.ndarray) else value))


@dataclass(frozen=True)
class Compiled:
    """The layout that the device will really run, and how the user's circuit maps onto it.

    Attributes:
        matrix, offset: its slots' angles are ``matrix @ angles + offset``. None leaves them as they are.
        wires: where each of the user's wires ends up, as a position in the new layout.
    """

    layout: Layout
    wires: tuple[int, ...]
    matrix: scipy.sparse.coo_array | None = None
    offset: np.ndarray | None = None

    @classmethod
    def unchanged(cls, layout: Layout) -> "Compiled":
        return cls(layout, tuple(range(len(layout.labels))))

    def angles(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.matrix is None else (self.matrix.tocsr() @ rows.T).T + self.offset

    def words(self, words: Sequence[Word]) -> tuple[Word, ...]:
        return tuple(tuple(sorted((self.wires[wire], letter) for wire, letter in word)) for word in words)

    def to_json(self) -> dict[str, Any]:
        assert self.matrix is not None and self.offset is not None
        entries = [part.tolist() for part in (self.matrix.data, *self.matrix.coords)]
        layout = {
            "qubits": self.layout.labels,
            "gates": [tuple(gate) for gate in self.layout.gates],
            "wires": self.wires,
        }
        return {**layout, "entries": entries, "shape": self.matrix.shape, "offset": self.offset.tolist()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Compiled":
        gates = tuple(Gate(name, tuple(wires), axis, turns) for name, wires, axis, turns in data["gates"])
        values, rows, columns = data["entries"]
        coords = (np.array(rows, np.int64), np.array(columns, np.int64))
        matrix = scipy.sparse.coo_array((np.array(values, float), coords), shape=tuple(data["shape"]))
        return cls(Layout(tuple(data["qubits"]), gates), tuple(data["wires"]), matrix, np.array(data["offset"], float))


class Ledger(Protocol):
    """Where a runner reports, naming circuits by their index in the list that it was given."""

    durable: bool  # readings outlive the process, so each should be reported as early as it can be
    watched: bool  # a progress bar is showing

    def deliver(self, indices: Sequence[int], means: Sequence[np.ndarray]) -> None: ...

    def deliver_counts(self, indices: Sequence[int], counts: Sequence[Counts]) -> None:
        """In place of ``deliver``, for a device that shows its outcomes."""

    def waiting(self) -> AbstractContextManager[None]:
        """A context in which the runner only waits for a service, so that other threads' calls may go on."""

    def submitted(self, indices: Sequence[int], job_id: str) -> None: ...

    def charge(self, indices: Sequence[int]) -> None:
        """Call it before circuits are sent, each time. It raises if they would pass the user's limit."""

    def show(self, status: str) -> None:
        """Tell a user who is watching what is being waited for."""

    def open_jobs(self) -> dict[str, list[int | None]]:
        """Jobs of an earlier attempt that hold missing circuits. None stands for a circuit that is not missing."""


class Runner(abc.ABC):
    """Runs circuits on one noisy device.

    Attributes:
        twirls: how many Pauli frames the caller must draw for each circuit.
        randomizes: whether the device draws frames of its own.
        transpiles: whether ``compile`` changes a layout, and might do so differently another day.
        gives_counts: whether it delivers outcomes, and not only means.
        fetches_jobs: whether a job outlives the process that submitted it.
    """

    randomizes = transpiles = gives_counts = fetches_jobs = False

    def __init__(self, device: Any, twirls: int | None) -> None:
        self.device, self.twirls = device, twirls or 0

    def packing(self, plans: Sequence[Plan]) -> Packing:
        return Packing()

    def seconds(self, circuits: Sequence[Circuit]) -> float | None:
        """The processor time that IBM would bill for them."""
        return None

    def faults(self, layout: Layout) -> list[str]:
        """The broken parts that a compiled layout uses."""
        return []

    @abc.abstractmethod
    def has_exact_values(self) -> bool: ...

    @abc.abstractmethod
    def identity(self, probes: Sequence[Circuit]) -> Identity:
        """What keys the journal. ``probes`` are circuits like those that will run, and are not run."""

    @abc.abstractmethod
    def compile(self, layout: Layout) -> Compiled:
        """Prepare a layout whose labels are wires of the device."""

    @abc.abstractmethod
    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        """Deliver the mean of each circuit's words. Circuits should run roughly in the given order."""


def with_retries(action: Callable[[], T], passing: tuple[type[BaseException], ...]) -> T:
    """Try again, a bounded number of times, after the kinds of fault that pass."""
    for attempt in range(ATTEMPTS - 1):
        try:
            return action()
        except passing:
            time.sleep(_PAUSE * 4**attempt)
    return action()
