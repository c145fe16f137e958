"""From the form in which the passes see a circuit to an ansatz of a device's gates."""

import collections
import functools
import itertools
import statistics

import numpy as np

from .._circuit import Ansatz, Compiled, Gate, Labels, sparse_matrix
from .circuit import CONSTANT, Angle, Op, PauliCircuit, scaled, sign_of, word_of
from .hardware import Gateset, Hardware
from .paulis import IDENTITY, NAMES, Local, X, Z, gate_as_local, inverse, pulled, then, turned

# The letter that each entangler has on its second wire, beside Z on its first, and the gates that it adds after that.
_ENTANGLERS = {
    "CZ": (Z, (IDENTITY, IDENTITY)),
    "CNOT": (X, (IDENTITY, IDENTITY)),
    "ECR": (X, (then(turned(Z, 1), turned(X, 2)), turned(X, 1))),
}


@functools.cache
def _spellings() -> dict[Local, tuple[Gate, ...]]:
    """Each one-wire Clifford gate in at most one pulse. Those with none come first, as an RZ is free."""
    turns = [(), *((Gate("RZ", (0,), "Z", k),) for k in (1, -1, 2))]
    pulses = [(), (Gate("SX", (0,)),), (Gate("PauliX", (0,)),)]
    spellings: dict[Local, tuple[Gate, ...]] = {}
    for pulse, after, before in itertools.product(pulses, turns, turns):
        gates = (*before, *pulse, *after)
        spellings.setdefault(functools.reduce(then, map(gate_as_local, gates), IDENTITY), gates)
    return spellings


@functools.cache
def _bringing(letter: int, to: int) -> Local:
    """The cheapest gate that takes one letter to another, up to sign."""
    return next(gate for gate in _spellings() if abs(gate[to]) == letter)


class _Writer:
    """Writes a device's gates. Each wire is held in a frame that changes only when a gate needs another letter on Z."""

    def __init__(self, labels: Labels, gateset: Gateset) -> None:
        self._labels, self._gateset = labels, gateset
        self._frames = [IDENTITY] * len(labels)  # the gates by which each wire is ahead of the circuit's
        self.gates: list[Gate] = []
        self.angles: list[Angle] = []

    def seen(self, wire: int, letter: int) -> int:
        """One of the circuit's letters, as the device has it."""
        return pulled(inverse(self._frames[wire]), letter)

    def _apply(self, wire: int, gate: Local) -> None:
        self.gates += (each._replace(wires=(wire,)) for each in _spellings()[gate])
        self._frames[wire] = then(self._frames[wire], gate)

    def bring(self, wire: int, letter: int, to: int) -> int:
        self._apply(wire, _bringing(abs(self.seen(wire, letter)), to))
        return self.seen(wire, letter)

    def _pair_axis(self, op: Op) -> int:
        """The device's axis that most of a rotation's wires already have."""
        held = [abs(self.seen(wire, letter)) for wire, letter in zip(op.wires, op.letters)]
        return max(map(NAMES.index, self._gateset.pair_axes), key=held.count)

    def _rotate(self, op: Op, angle: Angle) -> None:
        if self._gateset.any_axis and len(op.wires) == 1:
            letters = [self.seen(op.wires[0], op.letters[0])]
        else:
            to = Z if len(op.wires) == 1 else self._pair_axis(op)
            letters = [self.bring(wire, letter, to) for wire, letter in zip(op.wires, op.letters)]
        axis = "".join(NAMES[abs(letter)] for letter in letters)
        self.gates.append(Gate(f"R{axis}" if len(axis) == 1 else f"Ising{axis}", op.wires, axis))
        self.angles.append(scaled(angle, sign_of(letters)))

    def _entangle(self, op: Op) -> None:
        name, directions = self._gateset.entangler, self._gateset.directions
        pair, others = tuple(self._labels[wire] for wire in op.wires), self._gateset.others
        if other := others.get(pair) or others.get(pair[::-1]):
            name, directions = other, others
        second, extras = _ENTANGLERS[name]
        if pair not in directions and pair[::-1] in directions:
            op = Op(op.wires[::-1], op.letters[::-1])
        letters = list(map(self.bring, op.wires, op.letters, (Z, second)))
        self.gates.append(Gate(name, op.wires))
        for wire, letter, partner, extra in zip(op.wires, letters, letters[::-1], extras):
            # Where the other letter is negative, the gate differs from the entangler by this one.
            self._frames[wire] = then(then(self._frames[wire], turned(letter, 2 * (partner < 0))), extra)

    def add(self, op: Op) -> None:
        if op.angle is not None:
            self._rotate(op, op.angle)
        elif op.entangles:
            self._entangle(op)
        for wire, gate in zip(op.wires, op.held):
            self._apply(wire, then(inverse(self._frames[wire]), gate))
            self._frames[wire] = IDENTITY


def compiled_of(circuit: PauliCircuit, gateset: Gateset, n_angles: int) -> Compiled:
    """``n_angles`` is the number of the user's slots."""
    writer = _Writer(circuit.labels, gateset)
    for op in circuit.ops:
        writer.add(op)
    for wire, letters in _measured_letters(circuit).items():
        if len(letters) == 1 and gateset.reads_in_z:
            writer.bring(wire, letters.pop(), Z)
    words = [Op(word.wires, tuple(map(writer.seen, word.wires, word.letters))) for word in circuit.words]
    entries = [(k, row, slot) for row, angle in enumerate(writer.angles) for slot, k in angle.items() if slot >= 0]
    values, rows, columns = zip(*entries) if entries else ((), (), ())
    return Compiled(
        Ansatz(circuit.labels, tuple(writer.gates)),
        wires=(),
        matrix=sparse_matrix(values, rows, columns, (len(writer.angles), n_angles)),
        offset=np.array([angle.get(CONSTANT, 0.0) for angle in writer.angles]),
        measured=tuple(map(word_of, words)),
        signs=tuple(sign_of(word.letters) for word in words),
    )


def _measured_letters(circuit: PauliCircuit) -> dict[int, set[int]]:
    letters = collections.defaultdict(set)
    for word in circuit.words:
        for wire, letter in zip(word.wires, word.letters):
            letters[wire].add(abs(letter))
    return letters


def gateset_of(ansatz: Ansatz, hardware: Hardware) -> Gateset:
    """The entangler that an ansatz uses most, as it uses it, since a device may attach its noise to just that."""
    gates = [gate for gate in ansatz.gates if gate.name in _ENTANGLERS]
    name = statistics.mode([gate.name for gate in gates] or ["CNOT"])
    directions = {tuple(ansatz.labels[w] for w in gate.wires) for gate in gates if gate.name == name}
    axes = collections.Counter(
        gate.axis[0] for gate in ansatz.gates if gate.name.startswith("Ising") and hardware.keeps_native
    )
    return Gateset(
        name,
        directions,
        hardware.any_axis,
        "".join(axis for axis, _ in axes.most_common()) or "Z",
        not hardware.keeps_native,
        {tuple(ansatz.labels[w] for w in g.wires): g.name for g in gates if g.name != name and hardware.fixed_couplers},
    )
