"""Pauli twirling that keeps one ansatz for all circuits.

Each copy of a circuit runs in a random Pauli frame. The frame changes at the start, before every gate on several wires,
and before readout. In between it is carried through Clifford gates, and through rotations by negating their angles. At
the end it is taken off the readings.

The copies of a row share out the Paulis evenly, so that most errors cancel exactly to first order in few copies:

* Each two copies cancel a Z error on any wire, as in amplitude damping, and the bias of a readout.
* Each four cancel any error on one wire, and XX, YY, ZZ and ZX errors.
* Each sixteen cancel any error on two wires.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._circuit import Ansatz, CircuitTable, Gate, basis_of, tableau_of

# The two slots of a change of frame that is sent as one gate. Each is at 0 or a half turn.
FRAME_Z, FRAME_X = "FrameZ", "FrameX"
_BITS = {"I": (0, 0), "X": (1, 0), "Y": (1, 1), "Z": (0, 1)}
# The frames after a gate on two wires are products of these Paulis. The first tells two copies apart, the first two
# tell four apart, and so on. An error cancels among copies whose frames do not all commute with it.
_GENERATORS = np.array([[_BITS[letter] for letter in word] for word in ("YX", "XZ", "XI", "ZI")], np.uint8)


class Twirled(NamedTuple):
    """A table in Pauli frames.

    Attributes:
        angles: a row for every copy of every row of the table.
        flips: for each row of the table, the bits that its frames flip, by copy and by wire of its basis.
    """

    ansatz: Ansatz
    angles: np.ndarray
    flips: list[np.ndarray]


Twirl = Callable[[CircuitTable, np.random.Generator], Twirled]


@functools.lru_cache(maxsize=256)
def symplectic(gate: Gate, inverse: bool = False) -> np.ndarray:
    """The matrix that carries the X and Z bits of a frame through a Clifford gate."""
    x2x, x2z, z2x, z2z, _, _ = tableau_of(gate, inverse).to_numpy()
    size = 2 * len(gate.wires)
    return np.array([[x2x, x2z], [z2x, z2z]], np.uint8).transpose(2, 0, 3, 1).reshape(size, size)


def anticommute(frames: np.ndarray, letters: str) -> np.ndarray:
    """For each copy, 1 if its frame anticommutes with a Pauli word, and otherwise 0."""
    dual = np.array([_BITS[letter][::-1] for letter in letters], np.uint8)
    return (frames * dual).sum(axis=(1, 2)).astype(np.int64) % 2


def _carried(frames: np.ndarray, gate: Gate, inverse: bool = False) -> np.ndarray:
    """Frames on a gate's wires, carried forwards or backwards through the gate."""
    if gate.is_slot:
        return frames
    return (frames.reshape(len(frames), -1) @ symplectic(gate, inverse) % 2).reshape(frames.shape)


class _Framed:
    """The copies of a table's rows, built gate by gate.

    Attributes:
        frames: the X and Z bit of the present frame, by copy and wire.
        gates, columns: the gates so far, and for each of their slots the angle in every copy.
        starts: where each row's copies begin, and where the last row's end.
    """

    def __init__(self, table: CircuitTable, rng: np.random.Generator, fuses: bool, merges: bool) -> None:
        self._rng, self._merges = rng, merges
        self._names = (FRAME_Z, FRAME_X) if fuses else ("RZ", "RX")
        copies = [row.copies for row in table.rows]
        self.starts = np.cumsum([0, *copies])
        first = np.repeat(self.starts[:-1], copies)
        place = np.arange(len(first)) - first
        levels = np.arange(len(_GENERATORS))
        self._place_bits = (place[:, None] >> levels & 1).astype(np.uint8)
        # For each copy, the first copy of its run of 2, 4, 8 and 16.
        self._leaders = first[:, None] + (place[:, None] >> (levels + 1) << (levels + 1))
        self.frames = np.zeros((len(first), len(table.ansatz.labels), 2), np.uint8)
        self.gates: list[Gate] = []
        self.columns: list[np.ndarray] = []
        # The axis and column of each one-wire slot since a wire's last other gate. A Z on the zero state needs no gate.
        self._neighbours: list[list[tuple[str, int | None]]] = [[("Z", None)] for _ in table.ansatz.labels]

    def drawn(self, n_wires: int) -> np.ndarray:
        """Frames on some wires. Each is uniformly random, and a run of copies holds all products of some generators."""
        parts = []
        for _ in range(0, n_wires, 2):
            offsets = self._rng.integers(2, size=self._place_bits.shape, dtype=np.uint8)
            chosen = self._place_bits ^ np.take_along_axis(offsets, self._leaders, axis=0)
            parts.append((chosen @ _GENERATORS.reshape(len(_GENERATORS), -1) % 2).reshape(-1, 2, 2))
        return np.hstack(parts)[:, :n_wires]

    def _merged(self, wire: int, change: np.ndarray) -> bool:
        """Make a change of frame by adding half turns to the wire's last rotations, if they have two axes."""
        neighbours = self._neighbours[wire]
        others = [place for place, (axis, _) in enumerate(neighbours) if axis != neighbours[-1][0]]
        if not (self._merges and others):
            return False
        (earlier_axis, earlier), (last_axis, last) = neighbours[others[-1]], neighbours[-1]
        turns_earlier = anticommute(change[:, None], last_axis)
        turns_last = anticommute(change[:, None], earlier_axis)
        for _, column in neighbours[others[-1] + 1 :]:
            assert column is not None
            self.columns[column] = self.columns[column] * (1 - 2 * turns_earlier)
        for column, turns in ((earlier, turns_earlier), (last, turns_last)):
            if column is not None:
                self.columns[column] = self.columns[column] + np.pi * turns
        return True

    def change(self, wires: Sequence[int], wanted: np.ndarray) -> None:
        """Move some wires into the ``wanted`` frames."""
        for place, wire in enumerate(wires):
            change = self.frames[:, wire] ^ wanted[:, place]
            if not self._merged(wire, change):
                self.gates += [Gate(self._names[0], (wire,), "Z"), Gate(self._names[1], (wire,), "X")]
                self.columns += [np.pi * change[:, 1], np.pi * change[:, 0]]
            self.frames[:, wire] = wanted[:, place]
            self._neighbours[wire] = []

    def is_unframed(self, wire: int) -> bool:
        """Whether a wire has had nothing but rotations of its own so far."""
        return self._neighbours[wire][:1] == [("Z", None)]

    def add(self, gate: Gate, angles: np.ndarray | None) -> None:
        """Add a gate, with its angle in every copy if it is a slot."""
        frames = self.frames[:, gate.wires]
        self.frames[:, gate.wires] = _carried(frames, gate)
        self.gates.append(gate)
        if angles is not None:
            self.columns.append(angles * (1 - 2 * anticommute(frames, gate.axis)))
        if angles is not None and len(gate.wires) == 1:
            self._neighbours[gate.wires[0]].append((gate.axis, len(self.columns) - 1))
        else:
            for wire in gate.wires:
                self._neighbours[wire] = []


def twirl(table: CircuitTable, rng: np.random.Generator, fuses: bool = False, merges: bool = False) -> Twirled:
    """Give every copy of every row its own Pauli frames.

    Args:
        fuses: whether each change of frame is to be sent as one gate.
        merges: whether a change may be merged into the rotations before it. That is for devices on which one-wire
            rotations have no error. On others it would give some gates less noise than their folded copies have.
    """
    ansatz, framed = table.ansatz, _Framed(table, rng, fuses, merges)
    wires, bases = range(len(ansatz.labels)), [basis_of(row.words) for row in table.rows]
    by_slot = iter(np.vstack([np.broadcast_to(row.angles, (row.copies, len(ansatz.slots))) for row in table.rows]).T)
    for wire in () if merges else wires:
        framed.change([wire], framed.drawn(1))
    for gate in ansatz.gates:
        if len(gate.wires) > 1:  # most noise follows a gate, so the frames are drawn to be even after it
            framed.change(gate.wires, _carried(framed.drawn(len(gate.wires)), gate, inverse=True))
        elif not gate.is_slot and framed.is_unframed(gate.wires[0]):
            framed.change(gate.wires, framed.drawn(1))
        framed.add(gate, next(by_slot) if gate.is_slot else None)
    # Two copies differ by a Y on each wire, which flips a reading of X or Z. Where Y is read they must differ by an X.
    reads_y = np.zeros(framed.frames.shape[:2], np.uint8)
    rows = list(map(slice, framed.starts, framed.starts[1:]))
    for copies, basis in zip(rows, bases):
        reads_y[copies, [wire for wire, letter in basis if letter == "Y"]] = 1
    for wire in wires:
        wanted = framed.drawn(1)
        wanted[:, 0, 1] ^= wanted[:, 0, 0] & reads_y[:, wire]
        framed.change([wire], wanted)
    flips = [
        np.transpose([anticommute(framed.frames[copies, [wire]], letter) for wire, letter in basis])
        for copies, basis in zip(rows, bases)
    ]
    return Twirled(Ansatz(ansatz.labels, tuple(framed.gates)), np.transpose(framed.columns), flips)
