"""What every runner offers, and what it reports to."""

import abc
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import scipy.sparse

from .._template import Gate, Layout, Word
from .journal import Journal

T = TypeVar("T")

ATTEMPTS = 3
_PAUSE = 0.5  # seconds before the first retry; each further one waits four times as long


class Circuit(NamedTuple):
    """One circuit as the device runs it. No shots asks for exact values."""

    layout: Layout
    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int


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
        layout = {"qubits": self.layout.labels, "gates": self.layout.gates, "wires": self.wires}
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

    def submitted(self, indices: Sequence[int], job_id: str) -> None: ...

    def open_jobs(self) -> dict[str, list[int | None]]:
        """Jobs of an earlier attempt that hold missing circuits. None stands for a circuit that is not missing."""


class Runner(abc.ABC):
    """Runs circuits on one noisy device.

    Attributes:
        twirls: how many Pauli frames the caller must draw for each circuit.
        most_shots: the most that one circuit may ask for.
    """

    most_shots = 2**62

    def __init__(self, device: Any, twirls: int | None) -> None:
        self.device, self.twirls = device, twirls or 0
        self.journal: Journal | None = None

    @abc.abstractmethod
    def has_exact_values(self) -> bool: ...

    @abc.abstractmethod
    def identity(self) -> str:
        """Text that is the same for the same device in any process. It serves only to key the journal."""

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
