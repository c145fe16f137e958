"""An ansatz as a device will run it, and how the user's angles and words map onto it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .gates import Ansatz, Gate, Labels, without_barriers
from .words import Word


@dataclass(frozen=True)
class Compiled:
    """The ansatz that the device will really run.

    Attributes:
        wires: where each of the user's wires ends up, as a position in the new ansatz. Empty if it was rewritten.
        matrix, offset: its slots' angles are ``matrix @ angles + offset``. None leaves them as they are.
        measured, signs: if it was rewritten, the word to measure for each of the user's, and the sign between them.
    """

    ansatz: Ansatz
    wires: tuple[int, ...]
    matrix: scipy.sparse.coo_array | None = None
    offset: np.ndarray | None = None
    measured: tuple[Word, ...] | None = None
    signs: tuple[int, ...] | None = None

    @classmethod
    def unchanged(cls, ansatz: Ansatz) -> "Compiled":
        return cls(ansatz, tuple(range(len(ansatz.labels))))

    def without_barriers(self) -> "Compiled":
        return replace(self, ansatz=without_barriers(self.ansatz))

    def angles(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.matrix is None else (self.matrix.tocsr() @ rows.T).T + self.offset

    def words(self, words: Sequence[Word]) -> tuple[Word, ...]:
        """What stands for the words for which it was compiled."""
        if self.measured is not None:
            return self.measured
        return tuple(tuple(sorted((self.wires[wire], letter) for wire, letter in word)) for word in words)

    def to_json(self, source: Labels) -> dict[str, Any]:
        """The ansatz and its maps as JSON. Labels that are not numbers are given by their places in ``source``."""
        labels, data = self.ansatz.labels, dict[str, Any]()
        if all(type(label) is int for label in labels):
            data["qubits"] = labels
        else:
            data["places"] = list(map(source.index, labels))
        data.update(gates=[tuple(gate) for gate in self.ansatz.gates], wires=self.wires)
        if self.matrix is not None and self.offset is not None:
            entries = [part.tolist() for part in (self.matrix.data, *self.matrix.coords)]
            data.update(entries=entries, shape=self.matrix.shape, offset=self.offset.tolist())
        return data if self.measured is None else {**data, "measured": self.measured, "signs": self.signs}

    @classmethod
    def from_json(cls, data: dict[str, Any], source: Labels = ()) -> "Compiled":
        gates = tuple(Gate(name, tuple(wires), axis, turns) for name, wires, axis, turns in data["gates"])
        labels = data["qubits"] if "qubits" in data else [source[place] for place in data["places"]]
        made = cls(Ansatz(tuple(labels), gates), tuple(data["wires"]))
        if "entries" in data:
            values, rows, columns = data["entries"]
            matrix = sparse_matrix(values, rows, columns, tuple(data["shape"]))
            made = replace(made, matrix=matrix, offset=np.array(data["offset"], float))
        if "measured" in data:
            measured = tuple(tuple((wire, letter) for wire, letter in word) for word in data["measured"])
            made = replace(made, measured=measured, signs=tuple(data["signs"]))
        return made


def sparse_matrix(
    values: Sequence[float], rows: Sequence[int], columns: Sequence[int], shape: tuple[int, int]
) -> scipy.sparse.coo_array:
    """A sparse matrix from lists of entries, which may be empty."""
    coords = (np.array(rows, np.int64), np.array(columns, np.int64))
    return scipy.sparse.coo_array((np.array(values, float), coords), shape=shape)
